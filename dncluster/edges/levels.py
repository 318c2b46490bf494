"""A column as its distinct values and a code for each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..core.errors import InputError
from . import _rows
from .bulk import empty
from .columns import Column
from .notes import show


@dataclass
class Coded:
    """Row ``k`` holds ``levels[codes[k]]``. Every level is used."""

    codes: NDArray[np.int32]
    levels: pd.Index

    def recode(self, new_codes: NDArray[np.integer]) -> NDArray[np.int32]:
        """Give each level a new code, in place, and return the rows' codes."""
        if not np.array_equal(new_codes, np.arange(len(new_codes))):
            _rows.recode(self.codes, new_codes.astype(np.int32))
        return self.codes

    def rows(self, flags: Any) -> NDArray[np.bool_]:
        """Which rows hold a flagged level."""
        return np.asarray(flags, dtype=bool)[self.codes]


def index(values: Any, dtype: Any = None) -> pd.Index:
    """A flat, unnamed index, even of tuples."""
    return pd.Index(values, dtype=dtype, tupleize_cols=False).rename(None)


def is_text(levels: pd.Index) -> bool:
    return pd.api.types.infer_dtype(levels) == "string"


def decoded(levels: pd.Index) -> pd.Index:
    """The values of a categorical in their own dtype; any other index as it is."""
    if isinstance(levels.dtype, pd.CategoricalDtype):
        return levels.categories[levels.codes]
    return levels


def code_integers(values: NDArray[np.integer], sort: bool = True) -> Coded:
    codes = empty(len(values), np.int32)
    wide = np.ascontiguousarray(values.view(np.int64) if values.dtype == "u8" else values, np.int64)
    levels = _rows.factorize(wide, codes).astype(values.dtype)
    if sort and (levels[1:] < levels[:-1]).any():
        levels, ranks = np.unique(levels, return_inverse=True)
        _rows.recode(codes, ranks.astype(np.int32))
    return Coded(codes, index(levels))


def code(column: Column, what: str) -> Coded:
    """Code a column that may have no empty cell. ``what`` is the word for one of its values."""
    values = column.values
    if isinstance(values.dtype, pd.ArrowDtype) and pa.types.is_dictionary(
        kind := values.dtype.pyarrow_dtype
    ):
        # pandas cannot sort these, so an ordered one becomes a categorical, and the rest plain.
        plain = pd.ArrowDtype(kind.value_type)
        values = pa.array(values).to_pandas() if kind.ordered else values.astype(plain)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return code_integers(values.to_numpy(), sort=False)
    try:
        codes, levels = pd.factorize(values)
    except (TypeError, NotImplementedError):
        raise InputError(
            f"Column {show(column.name)} holds lists or other nested values. "
            f"Give each row a single {what}, with DataFrame.explode for instance."
        ) from None
    coded = Coded(
        codes.astype(np.int32), index(levels, values.dtype if values.dtype == object else None)
    )
    void = codes < 0
    if not void.any() and is_text(bare := decoded(coded.levels)):
        trimmed = bare.str.strip()
        if (blank := np.asarray(trimmed == "")).any():
            void = coded.rows(blank)
        elif column.untyped:
            merged, levels = pd.factorize(trimmed)
            coded = Coded(coded.recode(merged), index(levels).astype(str))
    if void.any():
        raise column.refuse(void, f"no {what}", "Fill in or drop such rows.")
    return coded
