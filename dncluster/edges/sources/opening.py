"""Turn whatever the user gives into sheets."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping, ValuesView
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from ...core.errors import InputError
from ..cells.columns import Wanted
from ..cells.levels import index
from ..notes import Notes, show
from ..settings import Settings
from . import graphs, matrices
from .arrow import DatasetSheet, StreamSheet
from .files import read_open_file, read_paths
from .frames import FrameSheet, as_frame
from .sheet import Sheet


def open_sheets(source: Any, wanted: Wanted, settings: Settings, notes: Notes) -> Iterable[Sheet]:
    """The sheets of a table, a graph, a matrix or a file, or of a list or a dict of them."""
    source = _collected(source)
    if _is_path(source):
        return read_paths([source], wanted, settings, notes)
    if isinstance(source, list | tuple) and all(map(_is_path, source)):
        return read_paths(source, wanted, settings, notes)
    if isinstance(source, io.IOBase):
        return read_open_file(source, wanted, settings, notes)
    if (parts := _snapshots(source)) is not None:
        return _labelled(parts, lambda part: open_sheets(part, wanted, settings, notes))
    if settings.sheet is not None and not settings.continued:
        raise InputError(f"sheet= is for workbooks, not a {type(source).__name__}. Leave it out.")
    if graphs.is_graph(source):
        return [graphs.from_graph(source)]
    # Naming the columns of the ends says that the source is a table.
    if (wanted.get("i"), wanted.get("j")) == ("i", "j"):
        if matrices.is_matrix(source):
            return matrices.from_array(source, None, settings, notes)
        if isinstance(source, pd.DataFrame) and matrices.as_square(source) is not None:
            return [matrices.from_frame(source, None, settings, notes)]
    return [_table(source)]


def open_matrices(
    source: Any, actors: Any, times: Any, settings: Settings, notes: Notes
) -> list[Sheet]:
    """The sheets for ``Network``, to which every array and frame is a matrix."""
    for name, labels in (("actors", actors), ("times", times)):
        if labels is not None and not pd.api.types.is_list_like(labels):
            raise InputError(f"{name}= must be a list of labels, to match the array.")
    labels = None if actors is None else index(actors)

    def sheets_of(part: Any) -> Iterable[Sheet]:
        if isinstance(part, pd.DataFrame):
            return [matrices.from_frame(part, labels, settings, notes)]
        if not graphs.is_graph(part):
            return matrices.from_array(part, labels, settings, notes)
        if labels is not None:
            raise InputError("A graph has ids of its own. Leave actors= out.")
        return [graphs.from_graph(part)]

    parts = _snapshots(source := _collected(source))
    sheets = list(sheets_of(source) if parts is None else _labelled(parts, sheets_of))
    if times is not None:
        matrices.check_count(times := index(times), len(sheets), "times")
        if times.has_duplicates:
            raise InputError("times= must not repeat a label.")
        for k, sheet in enumerate(sheets):
            sheet.labelled(times[k : k + 1], "axis")
    return sheets


def _collected(source: Any) -> Any:
    """Any other collection of snapshots as a list, or as a dict by time."""
    if isinstance(source, Iterator | ValuesView):
        return source if isinstance(source, io.IOBase | pa.RecordBatchReader) else list(source)
    if isinstance(source, pd.Series | np.ndarray) and source.ndim == 1 and source.dtype == object:
        keyed = isinstance(source, pd.Series) and source.index.is_unique
        if _is_snapshot(next(iter(source), pd.Series())):
            return dict(pd.Series(source).items()) if keyed else list(source)
    if isinstance(source, pd.DataFrame) and source.index.nlevels == 2:
        # pandas.concat stacks matrices, and gives each the columns of the others' actors.
        actors = source.index.levels[1]
        if len(actors) <= 2 * source.shape[1] and matrices.overlap(actors, source.columns):
            waves = {t: part.droplevel(0) for t, part in source.groupby(level=0, sort=False)}
            return {
                t: w.loc[:, w.notna().any() | w.columns.isin(w.index)] for t, w in waves.items()
            }
    return source


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_snapshot(part: Any) -> bool:
    if isinstance(part, pd.Series | pa.Array | pa.ChunkedArray) or getattr(part, "ndim", 2) < 2:
        return False
    whole = hasattr(part, "ndim") or hasattr(part, "schema") or isinstance(part, os.PathLike)
    return whole or graphs.is_graph(part)


def _snapshots(source: Any) -> list[tuple[Any, str, Any]] | None:
    """The label, its origin and the content of each part of a list or a dict of snapshots."""
    if isinstance(source, pd.api.typing.DataFrameGroupBy):
        source = dict(iter(source))
    if isinstance(source, dict) or (isinstance(source, Mapping) and not hasattr(source, "coords")):
        parts = [(key, "key", part) for key, part in source.items()]
        whole = all(_is_snapshot(part) or _is_path(part) for part in source.values())
        return parts if parts and whole else None
    if isinstance(source, list | tuple) and source and _is_snapshot(source[0]):
        return [(k, "position", part) for k, part in enumerate(source)]
    return None


def _labelled(parts: list[tuple[Any, str, Any]], sheets_of: Any) -> Iterator[Sheet]:
    for label, origin, part in parts:
        for sheet in sheets_of(part):
            if sheet.label_from in ("position", "axis"):
                raise InputError(f"The snapshot {show(label)} holds several. Give one for each.")
            yield sheet.labelled(label, origin)


def _table(source: Any) -> Sheet:
    try:
        if isinstance(source, ds.Dataset):
            return DatasetSheet(source)
        if hasattr(type(source), "collect_schema") and hasattr(type(source), "collect"):
            return StreamSheet(source.collect())  # a lazy Polars frame
        if hasattr(source, "__arrow_c_stream__") and not isinstance(
            source, pd.DataFrame | pd.Series
        ):
            return StreamSheet(source)
    except pa.ArrowException as error:
        raise InputError(f"The {type(source).__name__} cannot be read: {error}") from None
    return FrameSheet(as_frame(source))
