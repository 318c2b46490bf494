"""Fetch the needed columns from a frame, an Arrow object or files."""

import glob
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from ..core.errors import InputError
from . import limits
from .columns import Column, Wanted, choose, describe
from .notes import Notes, counted, listing, show
from .text import TextFile

Table = dict[str, Column]

_FORMATS = {b"PAR1": "parquet", b"ARRO": "feather"}
_SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".feather": "feather", ".arrow": "feather"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".tab", ".edges", ".edgelist"}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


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
        table = _from_files(
            [file for path in source for file in _files(path)], wanted, options, notes
        )
    elif isinstance(source, ds.Dataset):
        table = _from_dataset(source, wanted, notes, what)
    elif hasattr(source, "read") and hasattr(source, "seek"):
        table = _from_buffer(source, wanted, options, notes)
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
    return _columns(table, chosen, lambda row: f"row {row}")


def _from_dataset(dataset: ds.Dataset, wanted: Wanted, notes: Notes, what: str) -> Table:
    names = dataset.schema.names
    chosen = choose(names, wanted, what)
    limits.check_rows(dataset.count_rows())
    notes.add(describe(names, chosen))
    table = dataset.to_table(columns=[names[k] for k in chosen.values()])
    return _columns(table, chosen, lambda row: f"row {row}")


def _from_buffer(buffer: Any, wanted: Wanted, options: Options, notes: Notes) -> Table:
    content = buffer.read()
    if isinstance(content, str):
        content, options = content.encode(), Options(options.decimal, "utf-8")
    return _from_files([(Path("the file"), content)], wanted, options, notes)


def _columns(table: pa.Table, roles: Any, locate: Callable[[int], str]) -> Table:
    """Arrow columns in the dtypes that pandas would give them."""
    columns = {}
    for k, role in enumerate(roles):
        part = table.select([k])
        kind, name = part.schema.types[0], part.column_names[0]
        if pa.types.is_dictionary(kind):
            values = pa.large_string() if kind.value_type == pa.string_view() else kind.value_type
            chunks = [
                pa.DictionaryArray.from_arrays(
                    chunk.indices.cast(pa.int32()),
                    chunk.dictionary.cast(values),
                    ordered=kind.ordered,
                )
                for chunk in part.column(0).chunks
            ]
            part = pa.table([pa.chunked_array(chunks)], [name]) if chunks else part
        elif kind == pa.string_view():
            part = pa.table([part.column(0).cast(pa.large_string())], [name])
        frame = part.to_pandas()
        series = frame.iloc[:, 0] if frame.shape[1] else frame.index.to_series()
        columns[role] = Column(name, series, locate)
    return columns


def _files(given: Any) -> list[tuple[Path, dict[str, str]]]:
    """The data files that a path stands for, each with the Hive partitions above it."""
    path = Path(given).expanduser()
    if path.is_dir():
        inside = [(file, file.relative_to(path).parts) for file in sorted(path.rglob("*"))]
        files = [
            file
            for file, parts in inside
            if file.is_file() and not any(part[0] in "._~" and "=" not in part for part in parts)
        ]
        for suffixes in (set(_SUFFIXES), _TEXT_SUFFIXES):
            tables = [file for file in files if suffixes & {s.lower() for s in file.suffixes}]
            if tables := [
                file for file in tables if file.stem.lower() not in ("readme", "license")
            ]:
                files = tables
                break
        if not files:
            raise InputError(f"The folder {str(path)!r} holds no data file. Check the path.")
        return [(file, _partitions(file.relative_to(path))) for file in files]
    if path.exists():
        return [(path, {})]
    if matches := [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]:
        return [(file, _partitions(file)) for file in matches if file.is_file()]
    hint = "Download it first." if "://" in str(given) else "Check the path."
    raise MissingFileError(f"There is no file or folder {str(given)!r}. {hint}")


class MissingFileError(InputError, FileNotFoundError):
    """A path leads nowhere."""


def _partitions(path: Path) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in path.parts[:-1] if "=" in folder)
    return {key: "" if value == _NULL_PARTITION else unquote(value) for key, value in pairs}


class _BinaryFile:
    """A Parquet or Feather file, with the same face as a ``TextFile``."""

    decimal = None

    def __init__(self, source: Path | bytes, kind: str) -> None:
        form = ds.ParquetFileFormat() if kind == "parquet" else ds.IpcFileFormat()
        opened = pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))
        self._source, self._form, self.kind = source, form, kind.capitalize()
        with opened:
            fragment = form.make_fragment(opened)
            self.names, self.rows = fragment.physical_schema.names, fragment.count_rows()

    def read(self, positions: Sequence[int]) -> pa.Table:
        source = self._source
        with (
            pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source)) as file
        ):
            names = [self.names[k] for k in positions]
            return self._form.make_fragment(file).to_table(columns=names, batch_size=2**20)

    def locate(self, row: int) -> str:
        return f"row {row}"


def _open(path: Path, content: Any, wanted: Wanted, options: Options, notes: Notes) -> Any:
    source = content if isinstance(content, bytes) else path
    if isinstance(source, Path) and not source.is_file():
        source = source.read_bytes()  # a pipe can be read only once
    if isinstance(source, bytes):
        magic = source[:4]
    else:
        with source.open("rb") as file:
            magic = file.read(4)
    if kind := _SUFFIXES.get(path.suffix.lower()) or _FORMATS.get(magic):
        return _BinaryFile(source, kind)
    return TextFile(source, path.name, wanted, options.encoding, notes)


def _from_files(
    files: Sequence[tuple[Path, Any]], wanted: Wanted, options: Options, notes: Notes
) -> Table:
    """Each file finds its own columns, so their order and case may differ between files."""
    parts: list[tuple[Path, Any, Table]] = []
    rows = 0
    for path, extra in files:
        partitions = extra if isinstance(extra, dict) else {}
        try:
            file = _open(path, extra, wanted, options, notes)
            limits.check_rows(rows := rows + file.rows)
            if file.rows or len(files) == 1 and file.names:
                parts.append((path, file, _read_file(file, path, partitions, wanted, notes)))
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"The file {str(path)!r} cannot be read: {str(error).rstrip('.')}. "
                "Check that it is complete and readable."
            ) from None
    if not parts:
        return {}
    kinds = " and ".join(sorted({file.kind for _, file, _ in parts}))
    what = repr(parts[0][0].name) if len(parts) == 1 else counted(len(parts), "file")
    notes.lines.insert(0, f"Read {what} as {kinds}.")
    return _stack([(path, table) for path, _, table in parts])


def _read_file(
    file: Any, path: Path, partitions: dict[str, str], wanted: Wanted, notes: Notes
) -> Table:
    names = [*file.names, *(key for key in partitions if key not in file.names)]
    chosen = choose(names, wanted, f"The file {path.name!r}")
    if not any(line.startswith("Columns: ") for line in notes.lines):
        notes.add(describe(names, chosen))
    stored = {role: k for role, k in chosen.items() if k < len(file.names)}
    data = file.read(list(stored.values()))

    def locate(row: int) -> str:
        return f"{file.locate(row)} of {path.name!r}"

    table = _columns(data, stored, locate)
    for role, k in chosen.items():
        if role in stored:
            untyped = isinstance(file, TextFile)
            table[role] = Column(names[k], table[role].values, locate, untyped, file.decimal)
        else:
            value = pd.Categorical.from_codes(np.zeros(len(data), np.int8), [partitions[names[k]]])
            table[role] = Column(names[k], pd.Series(value), locate, untyped=True)
    return table


def _stack(parts: Sequence[tuple[Path, Table]]) -> Table:
    first_path, first = parts[0]
    if len(parts) == 1:
        return first
    for path, table in parts:
        if odd := table.keys() ^ first.keys():
            raise InputError(
                f"Only one of {first_path.name!r} and {path.name!r} has a column for "
                f"{listing(sorted(odd))}. Give all files the same columns, or pass y=None."
            )
    starts = np.cumsum([0] + [len(next(iter(table.values())).values) for _, table in parts])

    def locate(row: int) -> str:
        k = int(np.searchsorted(starts, row, side="right")) - 1
        return next(iter(parts[k][1].values())).locate(row - int(starts[k]))

    stacked = {}
    for role, column in first.items():
        columns = [table[role] for _, table in parts]
        untyped = any(part.untyped for part in columns)
        series = [part.values for part in columns]
        if untyped:
            series = [p.values if p.untyped else p.values.astype("string") for p in columns]
        if all(isinstance(part.dtype, pd.CategoricalDtype) for part in series) and not all(
            part.dtype == series[0].dtype for part in series
        ):
            values = pd.Series(pd.api.types.union_categoricals(series, ignore_order=True))
        else:
            if len({part.dtype.kind for part in series}) > 1:
                series = [part.astype(object) for part in series]
            values = pd.concat(series, ignore_index=True)
        decimal = next((part.decimal for part in columns if part.decimal), None)
        stacked[role] = Column(column.name, values, locate, untyped, decimal)
    return stacked
