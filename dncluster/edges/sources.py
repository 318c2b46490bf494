"""Fetch the needed columns from a frame, an Arrow object or files."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from ..core.errors import InputError
from . import limits
from .arrow import to_columns
from .columns import Column, Table, Wanted, choose, describe
from .files import read_open_file, read_paths
from .notes import Notes, show


@dataclass(frozen=True)
class Options:
    """What the caller said about text."""

    decimal: str | None = None
    encoding: str | None = None


def is_path(text: str) -> bool:
    return any(mark in text for mark in "./\\") or os.path.exists(text)


def open_table(
    source: Any, wanted: Wanted, options: Options, notes: Notes, what: str = "The table"
) -> Table:
    """The column for each role that has one. The table has at least one row."""
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, list | tuple) and all(isinstance(p, str | os.PathLike) for p in source):
        table = read_paths(source, wanted, options.encoding, notes)
    elif isinstance(source, ds.Dataset):
        table = _from_dataset(source, wanted, notes, what)
    elif isinstance(source, io.IOBase):
        table = read_open_file(source, wanted, options.encoding, notes)
    elif hasattr(type(source), "collect_schema") and hasattr(type(source), "collect"):
        table = _from_stream(source.collect(), wanted, notes, what)  # a lazy Polars frame
    elif not isinstance(source, pd.DataFrame | pd.Series) and hasattr(source, "__arrow_c_stream__"):
        table = _from_stream(source, wanted, notes, what)
    else:
        table = _from_frame(_as_frame(source), wanted, notes, what)
    if not table or not len(next(iter(table.values())).values):
        raise InputError(f"{what} is empty: it has no rows. Check the file or filter behind it.")
    for column in table.values():
        column.decimal = options.decimal or column.decimal
    return table


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("y")
    try:
        if isinstance(source, list | tuple) and isinstance(source[0], pd.DataFrame):
            return pd.concat(source, ignore_index=True)
        if isinstance(source, Mapping | list | tuple) or getattr(source, "ndim", 3) < 3:
            return pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise InputError(f"The {type(source).__name__} is not a table: {error}.") from None
    hint = ""
    if isinstance(source, np.ndarray):
        hint = " For an array of snapshots, use Network(array)."
    elif hasattr(source, "collect") or hasattr(source, "compute"):
        hint = f" Call its {'collect' if hasattr(source, 'collect') else 'compute'}() first."
    elif hasattr(source, "edges"):
        hint = " Pass its edges as a table."
    raise InputError(
        f"Cannot read edges from a {type(source).__name__}. Give a DataFrame, an Arrow table or "
        f"stream, or the path of a Parquet or text file.{hint}"
    )


def _from_frame(frame: pd.DataFrame, wanted: Wanted, notes: Notes, what: str) -> Table:
    if not len(frame):
        return {}
    limits.check_rows(len(frame))
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    names = [*frame.columns, *levels]
    chosen = choose(names, wanted, what)
    notes.add(describe(names, chosen))
    labels = frame.index

    def values(k: int) -> pd.Series:
        column = frame.iloc[:, k] if k < frame.shape[1] else labels.get_level_values(names[k])
        if isinstance(column.dtype, pd.SparseDtype):
            column = np.asarray(column)
        return pd.Series(column, copy=False)

    def locate(row: int) -> str:
        return f"row {show(labels[row])}" if labels.is_unique else f"the row at position {row}"

    return {role: Column(names[k], values(k), locate) for role, k in chosen.items()}


def _from_stream(source: Any, wanted: Wanted, notes: Notes, what: str) -> Table:
    try:
        reader = pa.RecordBatchReader.from_stream(source)
        names = reader.schema.names
        chosen = choose(names, wanted, what)
        batches, rows, checked = [], 0, 0
        for batch in reader:
            batches.append(batch.select(list(chosen.values())))
            if (rows := rows + len(batch)) > checked + 10**6:
                limits.check_rows(checked := rows)
    except pa.ArrowException as error:
        raise InputError(f"The {type(source).__name__} cannot be read: {error}") from None
    if not batches:
        return {}
    notes.add(describe(names, chosen))
    table = pa.Table.from_batches(batches).replace_schema_metadata(reader.schema.metadata)
    return to_columns(table, chosen, lambda row: f"row {row}")


def _from_dataset(dataset: ds.Dataset, wanted: Wanted, notes: Notes, what: str) -> Table:
    names = dataset.schema.names
    chosen = choose(names, wanted, what)
    limits.check_rows(dataset.count_rows())
    notes.add(describe(names, chosen))
    table = dataset.to_table(columns=[names[k] for k in chosen.values()])
    return to_columns(table, chosen, lambda row: f"row {row}")
