"""pandas frames, and Stata files, which pandas reads."""

import io
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ..cells.columns import Column, Table
from ..notes import show
from .arrow import decode, is_encoded
from .sheet import SAMPLE, Sheet


class FrameSheet(Sheet):
    """A frame, whose named index levels count as columns."""

    def __init__(self, frame: pd.DataFrame, untyped: bool = False) -> None:
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        self._frame, self._untyped = frame, untyped
        self.names, self.rows = [*frame.columns, *levels], len(frame)

    def read(self, chosen: dict[str, int]) -> Table:
        decimal = "." if self._untyped else None
        return {
            role: Column(self.names[k], self._values(k), self.locate, self._untyped, decimal)
            for role, k in chosen.items()
        }

    def sample(self, position: int) -> pd.Series:
        return self._values(position, slice(None, None, self.rows // SAMPLE + 1))

    def locate(self, row: int) -> str:
        labels = self._frame.index
        if self.name:
            return f"row {row + 1} of {self.name!r}"
        return f"row {show(labels[row])}" if labels.is_unique else f"the row at position {row}"

    def _values(self, k: int, rows: slice = slice(None)) -> pd.Series:
        frame = self._frame
        inside = k < frame.shape[1]
        column = frame.iloc[:, k] if inside else frame.index.get_level_values(self.names[k])
        return usable(pd.Series(column, copy=False).iloc[rows], self.names[k])


def usable(values: pd.Series, name: Any) -> pd.Series:
    """The values in a dtype that pandas can hash and sort."""
    dtype = values.dtype
    if isinstance(dtype, pd.SparseDtype):
        return pd.Series(np.asarray(values))
    if isinstance(dtype, pd.ArrowDtype) and is_encoded(dtype.pyarrow_dtype):
        return decode(values.array.__arrow_array__(), name)
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        values = pd.Series(values.to_numpy().astype(dtype.newbyteorder("=")))
    return values.astype(np.float32) if values.dtype == np.float16 else values


def as_frame(source: Any) -> pd.DataFrame:
    """A Series, a dict of columns, a list of rows or an array, as a frame."""
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("y")
    try:
        if isinstance(source, Mapping | list | tuple) or getattr(source, "ndim", 3) < 3:
            return pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The {type(source).__name__} is not a table: {error}.") from None
    hint = ""
    if hasattr(source, "collect") or hasattr(source, "compute"):
        hint = f" Call its {'collect' if hasattr(source, 'collect') else 'compute'}() first."
    elif hasattr(source, "edges"):
        hint = " Pass its edges as a table."
    raise InputError(
        f"Cannot read edges from a {type(source).__name__}. Give a DataFrame, an Arrow table or "
        f"stream, graphs, matrices, or the path of a file.{hint}"
    )


class StataSheet(FrameSheet):
    """Values and times are Stata's numbers. Ids and attributes are their value labels.

    ``encode`` numbers each variable by itself, so one actor may have two numbers.
    """

    kind = "Stata"

    def __init__(self, content: bytes, name: str) -> None:
        self._content, self.name = content, name
        try:
            super().__init__(pd.read_stata(io.BytesIO(content), convert_categoricals=False))
        except (ValueError, struct.error, IndexError, KeyError, OverflowError) as error:
            raise InputError(
                f"The Stata file {name!r} cannot be read ({error}). Check that it is complete."
            ) from None

    def read(self, chosen: dict[str, int]) -> Table:
        table = super().read(chosen)
        labelled = {role: self._labels(role, column) for role, column in table.items()}
        if any(
            labelled.get(end) is None and table[end].values.dtype.kind in "iuf"
            for end in "ij"
            if end in table
        ):
            labelled["i"] = labelled["j"] = None  # an actor must have one id at both ends
        for role, column in table.items():
            if (labels := labelled[role]) is not None:
                column.values = labels
        return table

    def _labels(self, role: str, column: Column) -> pd.Series | None:
        """The value labels, if each number has one. For values and times, if they spell numbers."""
        if column.values.dtype.kind not in "iuf":
            return None
        try:
            labels = pd.read_stata(io.BytesIO(self._content), columns=[column.name]).iloc[:, 0]
            if labels.dtype != "category" or not all(
                isinstance(v, str) for v in labels.cat.categories
            ):
                return None
            measured = role in ("t", "end", "y", "=t")
            return pd.to_numeric(labels.astype(object)) if measured else labels.cat.as_unordered()
        except ValueError:  # two numbers share a label, or a label is no number
            return None
