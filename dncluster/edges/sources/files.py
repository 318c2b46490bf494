"""Find the files that a path, a folder, a pattern or a list of them stands for."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ...core.errors import InputError
from ..cells.columns import USUAL, Wanted, plain
from ..notes import Notes, listing
from ..settings import Settings
from .formats import ARROW_SUFFIXES, open_file
from .sheet import Sheet

_KINDS = (
    set(ARROW_SUFFIXES),
    {".csv", ".tsv", ".txt", ".dat", ".tab", ".edges", ".edgelist"},
    {".gexf", ".graphml", ".gml", ".mtx"},
    {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dta"},
)
_DOCUMENTS = ("readme", "license", "licence")
_SIDECAR = re.compile(r"_(?:(?:common_)?metadata|SUCCESS|(?:started|committed)_\w+)|.*\.crc")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_VERSIONED = {
    "_delta_log": ("Delta", "deltalake.DeltaTable(path).to_pyarrow_dataset()"),
    "metadata/*.metadata.json*": ("Iceberg", "PyIceberg's table.scan().to_arrow()"),
    ".hoodie": ("Hudi", "the Arrow table that its own reader gives"),
}


class MissingFileError(InputError, FileNotFoundError):
    """A path leads nowhere."""


@dataclass
class _Entry:
    path: Path
    name: str
    """The file's name in messages: its path below the folder that was given."""


def read_paths(
    paths: Sequence[Any], wanted: Wanted, settings: Settings, notes: Notes
) -> Iterator[Sheet]:
    """The sheets of each file, which is opened only when its turn comes."""
    if len(paths) > 1:  # a shell has expanded dir/*
        paths = [path for path in paths if not _SIDECAR.fullmatch(Path(path).name)]
    entries = [entry for path in paths for entry in _find(path, notes)]
    if len(entries) > 1:
        _check_versioned(folder for entry in entries for folder in _folders_above(entry.path))
    seen = set()
    for entry in entries:
        if (real := entry.path.resolve()) in seen:
            raise InputError(f"The file {str(entry.path)!r} is given twice. List each file once.")
        seen.add(real)
    partitions = [_partitions(entry.path) for entry in entries]
    shared = set.intersection(*(set(part.items()) for part in partitions)) if entries else set()
    stems = _stems([entry.path for entry in entries if not names_nodes(entry.name)])
    numbers = _numbers(stems, settings)
    for entry, own in zip(entries, partitions, strict=True):
        number = numbers.get(entry.path)
        for sheet in open_file(entry.path, entry.name, wanted, settings, notes):
            sheet.optional |= len(entries) > 1 and names_nodes(entry.name)
            if number and (sheet.label is None or (not sheet.optional and sheet.kind != "GEXF")):
                sheet.labelled(number, "number")
            elif sheet.label is None and sheet.shape != "table" and len(entries) > 1:
                sheet.labelled(stems.get(entry.path) or _stem(entry.path), "name")
            # A folder above all the files is a column only if nothing else gives the time.
            timed = sheet.label is not None or {*map(plain, sheet.names)} & {*USUAL["t"]}
            asked = {
                plain(request) for role, request in wanted.items() if request != "t" or not timed
            }
            sheet.constants = {
                key: value
                for key, value in own.items()
                if (key, value) not in shared or plain(key) in asked or not timed
            }
            yield sheet


def read_open_file(file: Any, wanted: Wanted, settings: Settings, notes: Notes) -> list[Sheet]:
    content = file.read()
    if isinstance(content, str):
        content, settings = content.encode(), replace(settings, encoding="utf-8")
    return open_file(
        content, Path(str(getattr(file, "name", "<stream>"))).name, wanted, settings, notes
    )


def names_nodes(name: str) -> bool:
    """Whether a file or a sheet is named as a table of actors."""
    last = re.split(r"/|: ", name)[-1].lower()
    return bool(re.search(r"node|vertices|vertex|(?<![a-z])actors|attributes", last))


def _find(given: Any, notes: Notes) -> list[_Entry]:
    path = Path(os.path.expanduser(given))
    if str(given) and os.path.isdir(path):
        return [_Entry(f, f.relative_to(path).as_posix()) for f in _data_files(path, notes)]
    if str(given) and os.path.exists(path):
        return [_Entry(path, path.name)]
    matches = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    _check_versioned(match.parent for match in matches)
    # The pattern may name hidden files on purpose, but its wildcards do not find them.
    spelled = {part for part in path.parts if not glob.has_magic(part)}
    if path.name.startswith(tuple("._~")):
        spelled |= {match.name for match in matches}
    matches = [m for m in matches if not any(_is_hidden(p) for p in set(m.parts) - spelled)]
    files = [file for match in matches for file in (_walk(match) if match.is_dir() else [match])]
    if files := sorted({file for file in files if file.stem.lower() not in _DOCUMENTS}):
        return [_Entry(file, file.name) for file in files]
    hint = "Download it first." if "://" in str(given) else "Check the path."
    raise MissingFileError(f"There is no file or folder {str(given)[:200]!r}. {hint}")


def _is_hidden(name: str) -> bool:
    return name[0] in "._~" and "=" not in name


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The files that are not hidden, through links too.

    PyArrow's own discovery skips a broken link in silence, and does not end on a circle of links.
    """
    _check_versioned([folder])
    above = (*above, folder.resolve())
    for path in sorted(path for path in folder.iterdir() if not _is_hidden(path.name)):
        if not path.exists():
            raise MissingFileError(f"The link {str(path)!r} leads nowhere. Mend or remove it.")
        if not path.is_dir():
            yield path
        elif path.resolve() not in above:
            yield from _walk(path, above)


def _data_files(folder: Path, notes: Notes) -> list[Path]:
    """The files that look like tables; if none does, all that are not hidden."""
    _check_versioned(_folders_above(folder))
    files = [file for file in _walk(folder) if file.stem.lower() not in _DOCUMENTS]
    if not files:
        raise InputError(f"The folder {str(folder)!r} holds no data file. Check the path.")
    if {"out", "meta"} <= {file.name.partition(".")[0] for file in files}:  # KONECT's folders
        return [file for file in files if file.name.startswith("out.")]
    for suffixes in _KINDS:
        if tables := {file for file in files if suffixes & {s.lower() for s in file.suffixes}}:
            if others := [file.name for file in files if file not in tables]:
                notes.warn(f"Left out the folder's files of another kind: {listing(others, 4)}.")
            return sorted(tables)
    return files


def _folders_above(path: Path) -> Iterator[Path]:
    """The folders up to the root of the data set to which a path belongs."""
    path = path.absolute()
    for folder in (path, *path.parents) if path.is_dir() else path.parents:
        yield folder
        if "=" not in folder.name and folder.name != "data":
            return


def _check_versioned(folders: Any) -> None:
    for folder in set(folders):
        for mark, (kind, reader) in _VERSIONED.items():
            if any(folder.glob(mark)):
                raise InputError(
                    f"The folder {str(folder)!r} holds a table in the {kind} format, whose files "
                    f"include rows that have been replaced or deleted. Pass it through Arrow: "
                    f"give read_edges {reader}."
                )


def _partitions(path: Path) -> dict[str, str]:
    """The columns that Hive spells as folders, such as ``t=2020/``."""
    pairs = (folder.split("=", 1) for folder in path.parts[:-1] if "=" in folder)
    return {key: "" if value == _NULL_PARTITION else unquote(value) for key, value in pairs}


def _stem(path: Path) -> str:
    return re.sub(r"(\.[A-Za-z][A-Za-z0-9]*)+$", "", path.name)


def _stems(paths: Sequence[Path]) -> dict[Path, str]:
    """The names that tell the files apart, with their folders if need be: 2019/net, 2020/net."""
    stems = {path: _stem(path) for path in paths}
    if len(set(stems.values())) == len(stems):
        return stems
    folders = {path: path.absolute().parent.parts for path in paths}
    shared = len(list(takewhile(_alike, zip(*folders.values(), strict=False))))
    return {path: "/".join([*folders[path][shared:], stems[path]]) for path in paths}


def _alike(letters: tuple[str, ...]) -> bool:
    return len(set(letters)) == 1


def _numbers(names: dict[Path, str], settings: Settings) -> dict[Path, str]:
    """The part of each name that may be a time: 2019 and 2020 of net_2019.csv and net_2020.csv."""
    stems = list(names.values())
    if len(set(stems)) < len(stems) or any(
        "=" in s.rpartition("/")[0] or "part" in re.split(r"[\W_\d]", s.lower()) for s in stems
    ):
        return {}
    # A number that all the names share, as in s50-network1, is no part of the time.
    shared = "".join(column[0] for column in takewhile(_alike, zip(*stems, strict=False)))
    prefix = re.sub(r"[\d_.-]*$", "", shared) if len(stems) > 1 else ""
    if len(stems) == 1 and (
        title := re.match(r"[a-zA-Z]+\d{1,2}[\W_]+(?=[a-zA-Z]{2}.*\d)", stems[0])
    ):
        prefix = title[0]
    matches = [re.fullmatch(r"(\D*)(\d(?:.*\d)?)(\D*)", stem[len(prefix) :]) for stem in stems]
    found = [match for match in matches if match]
    enough = len(found) == len(stems) > (not settings.continued)
    if not enough or len({match.group(1, 3) for match in found}) > 1:
        return {}
    numbers = [match[2].replace("_", "-") for match in found]
    return dict(zip(names, numbers, strict=True))
