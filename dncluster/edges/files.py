"""Read one table from a file, a folder, a pattern or a list of files."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.errors import InputError
from . import limits
from .arrow import to_columns
from .columns import USUAL, Column, Table, Wanted, choose, describe, plain
from .notes import Notes, counted, listing
from .text import TextFile

_KINDS = {b"PAR1": "Parquet", b"ARROW1": "Feather"}
_SUFFIXES = {".parquet": "Parquet", ".pq": "Parquet", ".feather": "Feather", ".arrow": "Feather"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".tab", ".edges", ".edgelist"}
_DOCUMENTS = ("readme", "license", "licence")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_FILE_NAME = "file name"


class MissingFileError(InputError, FileNotFoundError):
    """A path leads nowhere."""


@dataclass
class _Entry:
    path: Path
    label: str
    """The file's name in messages: its path below the folder that was given."""
    partitions: dict[str, str] = field(default_factory=dict)
    content: bytes | None = None


class _BinaryFile:
    """A Parquet or Feather file, with the same face as a ``TextFile``."""

    decimal = None

    def __init__(self, source: Path | bytes, kind: str) -> None:
        self._source, self.kind = source, kind
        with self._open() as stream:
            if kind == "Parquet":
                file = pq.ParquetFile(stream)
                self.names, self.rows = file.schema_arrow.names, file.metadata.num_rows
            else:
                self._table = pa.ipc.open_file(stream).read_all()
                self.names, self.rows = self._table.column_names, len(self._table)

    def _open(self) -> pa.NativeFile:
        source = self._source
        return pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))

    def read(self, positions: Sequence[int]) -> pa.Table:
        if self.kind == "Feather":
            return self._table.select(positions)
        names = [self.names[k] for k in positions]
        with self._open() as stream:
            return pq.ParquetFile(stream).read(names).select(names)

    def locate(self, row: int) -> str:
        return f"row {row}"


def read_paths(paths: Iterable[Any], wanted: Wanted, encoding: str | None, notes: Notes) -> Table:
    entries = [entry for path in paths for entry in _find(path, notes)]
    seen = set()
    for entry in entries:
        if (real := entry.path.resolve()) in seen:
            raise InputError(f"The file {str(entry.path)!r} is given twice. List each file once.")
        seen.add(real)
    return _read(entries, wanted, encoding, notes)


def read_open_file(file: Any, wanted: Wanted, encoding: str | None, notes: Notes) -> Table:
    content = file.read()
    if isinstance(content, str):
        content, encoding = content.encode(), "utf-8"
    name = Path(str(getattr(file, "name", "<stream>"))).name
    return _read([_Entry(Path(name), name, content=content)], wanted, encoding, notes)


def _find(given: Any, notes: Notes) -> list[_Entry]:
    """The data files that a path stands for, each with the Hive partitions above it."""
    path = Path(os.path.expanduser(given))
    if str(given) and os.path.isdir(path):
        inside = [file.relative_to(path) for file in _data_files(path, notes)]
        return [_Entry(path / file, file.as_posix(), _partitions(file)) for file in inside]
    if str(given) and os.path.exists(path):
        return [_Entry(path, path.name)]
    matches = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    if files := [file for file in matches if file.is_file()]:
        return [_Entry(file, file.name, _partitions(file)) for file in files]
    hint = "Download it first." if "://" in str(given) else "Check the path."
    raise MissingFileError(f"There is no file or folder {str(given)[:200]!r}. {hint}")


def _data_files(folder: Path, notes: Notes) -> list[Path]:
    """The files that look like tables; if none does, all that are not hidden."""
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and file.stem.lower() not in _DOCUMENTS
        if not any(part[0] in "._~" and "=" not in part for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise InputError(f"The folder {str(folder)!r} holds no data file. Check the path.")
    for suffixes in (set(_SUFFIXES), _TEXT_SUFFIXES):
        if tables := {file for file in files if suffixes & {s.lower() for s in file.suffixes}}:
            if others := [file.name for file in files if file not in tables]:
                notes.warn(f"Left out the folder's files of another kind: {listing(others, 4)}.")
            return sorted(tables)
    return files


def _partitions(path: Path) -> dict[str, str]:
    pairs = (folder.split("=", 1) for folder in path.parts[:-1] if "=" in folder)
    return {key: "" if value == _NULL_PARTITION else unquote(value) for key, value in pairs}


def _open(
    entry: _Entry, wanted: Wanted, encoding: str | None, notes: Notes
) -> TextFile | _BinaryFile:
    source = entry.path if entry.content is None else entry.content
    if isinstance(source, Path) and not source.is_file():
        source = source.read_bytes()  # a pipe can be read only once
    if isinstance(source, bytes):
        start = source[:8]
    else:
        with source.open("rb") as file:
            start = file.read(8)
    kinds = [kind for magic, kind in _KINDS.items() if start.startswith(magic)]
    if kinds and not start[4:].decode("latin-1").isprintable():
        return _BinaryFile(source, kinds[0])
    if kind := _SUFFIXES.get(entry.path.suffix.lower()):
        return _BinaryFile(source, kind)
    return TextFile(source, entry.label, wanted, encoding, notes)


def _read(entries: Sequence[_Entry], wanted: Wanted, encoding: str | None, notes: Notes) -> Table:
    """Each file finds its own columns, so their order and case may differ between files."""
    parts: list[tuple[str, Table]] = []
    kinds, rows = set(), 0
    for entry, stem in zip(entries, _distinct_stems(entries), strict=True):
        try:
            file = _open(entry, wanted, encoding, notes)
            limits.check_rows(rows := rows + file.rows)
            if not file.rows:
                if isinstance(file, TextFile):
                    notes.warn(f"The file {entry.label!r} has no rows.")
                continue
            own, names = wanted, [*file.names, *entry.partitions]
            if stem and wanted["t"] == "t" and not {*map(plain, names)} & {*USUAL["t"]}:
                entry.partitions[_FILE_NAME], own = stem, wanted | {"t": _FILE_NAME}
            parts.append((entry.label, _fetch(file, entry, own, notes if not parts else Notes())))
            kinds.add(file.kind)
        except (OSError, pa.ArrowException) as error:
            raise InputError(
                f"The file {str(entry.path)!r} cannot be read: {str(error).strip().rstrip('.')}. "
                "Check that it is complete and readable."
            ) from None
    if not parts:
        return {}
    what = repr(parts[0][0]) if len(parts) == 1 else counted(len(parts), "file")
    notes.lines.insert(0, f"Read {what} as {' and '.join(sorted(kinds))}.")
    return parts[0][1] if len(parts) == 1 else _stack(parts)


def _distinct_stems(entries: Sequence[_Entry]) -> list[str]:
    """The part of each name that may be a time: 2019 and 2020 of net_2019.csv and net_2020.csv."""
    stems = [re.sub(r"(\.[A-Za-z][A-Za-z0-9]*)+$", "", entry.path.name) for entry in entries]
    matches = [re.fullmatch(r"(\D*)(\d(?:.*\d)?)(\D*)", stem) for stem in stems]
    found = [match for match in matches if match]
    numbered = len(found) == len(stems) > 1 and len({m.group(1, 3) for m in found}) == 1
    if not numbered or len(set(stems)) < len(stems) or any("part" in s.lower() for s in stems):
        return [""] * len(stems)
    return [match[2].replace("_", "-") for match in found]


def _fetch(file: TextFile | _BinaryFile, entry: _Entry, wanted: Wanted, notes: Notes) -> Table:
    names = [*file.names, *(key for key in entry.partitions if key not in file.names)]
    chosen = choose(names, wanted, f"The file {entry.label!r}")
    if _FILE_NAME in entry.partitions:
        notes.warn("The files have no column of times, so each is a snapshot, named by its number.")
    notes.add(describe(names, chosen))
    stored = {role: k for role, k in chosen.items() if k < len(file.names)}
    data = file.read(list(stored.values()))

    def locate(row: int) -> str:
        return f"{file.locate(row)} of {entry.label!r}"

    table = to_columns(data, stored, locate)
    for role, k in chosen.items():
        if role in stored:
            untyped = isinstance(file, TextFile)
            table[role] = Column(names[k], table[role].values, locate, untyped, file.decimal)
        else:
            same = np.zeros(len(data), np.int8)
            values = pd.Categorical.from_codes(same, [entry.partitions[names[k]]])
            table[role] = Column(names[k], pd.Series(values), locate, untyped=True)
    return table


def _stack(parts: Sequence[tuple[str, Table]]) -> Table:
    first_name, first = parts[0]
    for name, table in parts:
        if odd := table.keys() ^ first.keys():
            raise InputError(
                f"Only one of {first_name!r} and {name!r} has a column for "
                f"{listing(sorted(odd))}. Give all files the same columns, or pass y=None."
            )
    leads = [next(iter(table.values())) for _, table in parts]
    locators = [column.locate for column in leads]
    starts = np.cumsum([0] + [len(column.values) for column in leads])

    def locate(row: int) -> str:
        k = int(np.searchsorted(starts, row, side="right")) - 1
        return locators[k](row - int(starts[k]))

    stacked = {}
    for role, column in first.items():
        columns = [table[role] for _, table in parts]
        decimal = next((part.decimal for part in columns if part.decimal), None)
        untyped = any(part.untyped for part in columns)
        series = [c.values if c.untyped == untyped else c.values.astype("string") for c in columns]
        stacked[role] = Column(column.name, _concatenated(series), locate, untyped, decimal)
    return stacked


def _concatenated(series: list[pd.Series]) -> pd.Series:
    dtypes = {part.dtype for part in series}
    if len(dtypes) > 1 and all(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
        if len({dtype.categories.dtype for dtype in dtypes}) == 1:
            return pd.Series(pd.api.types.union_categoricals(series, ignore_order=True))
    elif {dtype.kind for dtype in dtypes} == {"i", "u"}:
        series = [part.astype(object) for part in series]  # a common float would round the ids
    return pd.concat(series, ignore_index=True)
