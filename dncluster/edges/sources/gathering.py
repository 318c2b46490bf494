"""Take the needed columns from each sheet of a source, and stack them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from .. import limits
from ..cells.columns import (
    USUAL,
    Column,
    MissingColumnError,
    Table,
    Wanted,
    choose,
    describe,
    is_position,
    plain,
    stack,
)
from ..cells.ids import spelled
from ..notes import Notes, counted, listing, show
from ..settings import Settings
from . import gephi
from .files import names_nodes
from .matrices import TWO_MODE, MatrixSheet
from .opening import open_sheets
from .sheet import Nodes, Sheet, repeated
from .unused import warn_of_unused


@dataclass
class Contents:
    """All that a source says."""

    edges: Table = field(default_factory=dict)
    """``i`` and ``j``; perhaps ``t``, ``y``, ``end``, ``closed`` and ``type`` (is it directed?)."""
    nodes: list[Nodes] = field(default_factory=list)
    labels: Column | None = None
    """The time of each sheet that is one snapshot, even an empty one."""
    label_from: str = ""
    shape: str = "table"
    directed: bool | None = None
    parallel: bool = False
    one_way: str | None = None
    """An entry of a matrix that differs from its mirror."""
    triangular: bool = False
    numbered: int = 0
    """The number of actors, if they are the rows of matrices without labels."""
    workbook: bool = False
    unit: str | None = None
    """What the format says that its times count."""


def gather(sheets: Iterable[Sheet], settings: Settings, notes: Notes) -> Contents:
    """The edges of these sheets. Each finds its own columns, whose order and case may differ."""
    contents, rows = Contents(), 0
    tables: list[tuple[str, Table]] = []
    names: list[str] = []
    files: list[tuple[Mapping[str, str], list[Table]]] = []
    matrices: list[tuple[bool, pd.Index]] = []
    labels, skipped, kinds, directions, triangles = [], [], set(), set(), set()
    for sheet in sheets:
        limits.check_rows(rows := rows + sheet.rows)
        if not sheet.rows and sheet.shape == "table" and sheet.label_from != "key":
            if sheet.kind.startswith("text") or sheet.optional:
                notes.warn(f"The file {sheet.name!r} has no rows.")
            continue
        try:
            table, own_times = _edges_of(sheet, settings, notes if not tables else notes.warnings())
        except MissingColumnError as error:
            if not sheet.optional:
                raise
            if not _take_nodes(sheet, contents, notes):
                skipped.append((sheet.name, error))
            continue
        label = None if own_times or settings.t is None else sheet.label
        if label is not None:
            labels.append(label)
            contents.label_from = sheet.label_from
        if own_times and sheet.shape == "graph" and sheet.label_from == "position":
            _warn_of_overruled_places(table, settings, notes)
        if sheet.shape == "graph" and sheet.kind and table:
            files.append((sheet.ids, [table, *(nodes.table for nodes in sheet.nodes)]))
        if table:
            tables.append((sheet.name or f"snapshot {len(names)}", _timed(table, label)))
        contents.nodes += [replace(n, table=_timed(n.table, label)) for n in sheet.nodes]
        if isinstance(sheet, MatrixSheet):
            contents.one_way = contents.one_way or sheet.one_way()
            triangles.add(sheet.triangle())
            _check_numbering(matrices := [*matrices[:1], (sheet.numbered, sheet.labels)], sheet)
        if names and sheet.shape != contents.shape:
            raise InputError(
                f"The source mixes a {contents.shape} and a {sheet.shape}, such as "
                f"{sheet.name or len(names)!r}. Give all the snapshots in one form."
            )
        names.append(sheet.name)
        kinds.add(sheet.kind)
        directions.add(sheet.directed)
        contents.shape, contents.parallel = sheet.shape, contents.parallel or sheet.parallel
    if skipped and not names:
        raise skipped[0][1]
    if skipped:
        notes.warn(f"Left out {listing((name for name, _ in skipped), 4)}, which hold no edges.")
    if not tables and not contents.nodes:
        raise InputError("The table is empty: it has no rows. Check the file or filter behind it.")
    if {True, False} <= directions:
        raise InputError("Some snapshots are directed and some are not. Make them all alike.")
    _name_alike(files, notes)
    contents.directed = next(iter(directions - {None}), None)
    contents.triangular = triangles - {0} in ({1}, {-1})
    contents.numbered = len(matrices[0][1]) if matrices and matrices[0][0] else 0
    contents.workbook = "a workbook" in kinds
    contents.unit = "s" if kinds == {"KONECT"} else None
    contents.labels = stack(labels) if labels else None
    contents.edges = stack_tables(tables, weightless=contents.shape == "graph") if tables else {}
    if tables and "t" not in contents.edges and any("t" in n.table for n in contents.nodes):
        cell = Column("timeset", pd.Series([""]), str, untyped=True)
        always = repeated(cell, len(contents.edges["i"].values))
        closed = replace(always, values=pd.Series(np.ones(len(always.values), bool)), untyped=False)
        contents.edges |= {"t": always, "end": always, "closed": closed}
    _note_origin(contents, names, kinds, notes)
    return contents


def _name_alike(files: list[tuple[Mapping[str, str], list[Table]]], notes: Notes) -> None:
    """Names stand for the nodes' ids in all the files or in none."""
    if len({bool(ids) for ids, _ in files}) < 2:
        return
    notes.warn(
        "The nodes are matched between the files by their ids, not their labels. If each file "
        "numbers its nodes anew, give every node a label of its own, or lasting ids."
    )
    for ids, tables in files:
        for column in (
            t[role] for t in tables for role in ("i", "j", "actor") if ids and role in t
        ):
            column.values = column.values.map(ids).fillna(column.values)


def _warn_of_overruled_places(table: Table, settings: Settings, notes: Notes) -> None:
    if table and settings.t == "t" and "closed" not in table and table["t"].values.nunique() > 1:
        name = show(table["t"].name)
        notes.warn(
            f"The edges' {name} is taken as the time, not the place of their graph in the list. "
            f"Pass t={name} to confirm it, or a dict from each time to its graph."
        )


def _check_numbering(matrices: list[tuple[bool, pd.Index]], sheet: Sheet) -> None:
    """A matrix without labels can be matched only to one of the same actors, by position."""
    (numbered, labels), (also, others) = matrices[0], matrices[-1]
    if (numbered or also) and not spelled(labels).equals(spelled(others)):
        raise InputError(
            f"The matrices are ragged: {sheet.name or 'a later one'} differs from the first in its "
            "size or its labels, and one of the two has no labels to match by. Give each the "
            "actors' ids on both axes, in a file or a DataFrame."
        )


def _note_origin(contents: Contents, names: list[str], kinds: set[str], notes: Notes) -> None:
    if any(kinds):
        unit = "sheet" if contents.workbook else "file"
        what = repr(names[0]) if len(names) == 1 else counted(len(names), unit)
        notes.lines.insert(0, f"Read {what} as {' and '.join(sorted(filter(None, kinds)))}.")
    if contents.label_from == "number" and contents.shape == "table":
        notes.warn("The files have no column of times, so each is a snapshot, named by its number.")
    elif contents.labels is not None:
        notes.add(f"Each {contents.shape} is a snapshot, under its {contents.labels.name}.")
    elif contents.workbook and len({name.rpartition(": ")[0] for name in names}) < len(names):
        notes.warn(
            f"The sheets {listing(names, 4)} are read as one table. If they hold different "
            "relations, choose one with sheet=."
        )


def _edges_of(sheet: Sheet, settings: Settings, notes: Notes) -> tuple[Table, bool]:
    """A sheet's columns by role, and whether it has times of its own."""
    if not sheet.rows:
        return {}, any("t" in nodes.table for nodes in sheet.nodes) and sheet.label is None
    names = [*sheet.names, *(key for key in sheet.constants if key not in sheet.names)]
    chosen = _choose(sheet, names, settings, notes)
    stored = {role: k for role, k in chosen.items() if k < len(sheet.names)}
    if sheet.shape != "matrix":
        unused = [k for k in range(len(sheet.names)) if k not in chosen.values()]
        if "type" not in chosen and (k := gephi.direction_column(sheet, unused)) is not None:
            chosen["type"] = stored["type"] = k
        warn_of_unused(sheet, stored, settings, notes)
        if "closed" not in chosen:
            notes.add(describe(names, chosen))
    table = _read(sheet, names, chosen, settings)
    if "type" in table:
        table["type"] = gephi.read_directions(table["type"])
    table = gephi.unfold(table)
    return table if len(table["i"].values) else {}, "t" in table


def _read(sheet: Sheet, names: list[Any], chosen: dict[str, int], settings: Settings) -> Table:
    table = sheet.read({role: k for role, k in chosen.items() if k < len(sheet.names)})
    first = next(iter(table.values()))
    for role, k in chosen.items():
        if role not in table:
            cell = Column(names[k], pd.Series([sheet.constants[names[k]]]), first.locate, True)
            table[role] = repeated(cell, len(first.values))
        elif sheet.shape == "table" or not sheet.kind:
            table[role].decimal = settings.decimal or table[role].decimal
    return table


def _choose(sheet: Sheet, names: list[Any], settings: Settings, notes: Notes) -> dict[str, int]:
    if sheet.shape == "matrix":
        if settings.wanted["end"] is not None:
            raise InputError("end= names a column of a table, and this is a matrix. Leave it out.")
        return {r: k for r, k in sheet.declared.items() if r != "y" or settings.y is not None}
    wanted, defaults = settings.wanted, Settings().wanted
    if "closed" in sheet.declared and wanted["t"] == "start" and wanted["end"] in (None, "end"):
        wanted = wanted | {"t": "t", "end": None}  # the format's own spells, named
    fixed = {
        role: k
        for role, k in sheet.declared.items()
        if wanted.get(role) == defaults.get(role) or (sheet.shape == "graph" and role in "ij")
        if k not in [r for r in wanted.values() if is_position(r)] or sheet.shape == "graph"
    }
    if wanted["t"] != "t" and sheet.shape == "graph":
        fixed = {role: k for role, k in fixed.items() if role not in ("end", "closed")}
    wanted = {role: request for role, request in wanted.items() if role not in fixed}
    if wanted.get("t") == "t" and (sheet.label is not None or sheet.shape != "table" or fixed):
        wanted["t"] = ...
    keyed = sheet.label_from in ("key", "axis") and wanted.get("t") is ... and "t" not in names
    if keyed:
        wanted["t"] = None
        _warn_of_overruled_times(sheet, notes)
    free = [None if k in fixed.values() else name for k, name in enumerate(names)]
    try:
        chosen = choose(free if fixed else names, wanted, _title(sheet, "The table"))
    except MissingColumnError as error:
        raise _explained(sheet, error) from None
    if "end" in chosen and "t" not in chosen | fixed:
        raise InputError("end= needs the column at which a spell starts. Name it with t=.")
    return dict(sorted((fixed | chosen).items(), key=lambda item: _ROLES.index(item[0])))


_ROLES = ("i", "j", "t", "end", "y", "closed", "type")


def _title(sheet: Sheet, otherwise: str) -> str:
    return f"The file {sheet.name!r}" if sheet.name else otherwise


def _explained(sheet: Sheet, error: MissingColumnError) -> MissingColumnError:
    """The error, with a word on what the sheet may be instead."""
    if sheet.name and sheet.names == list(range(len(sheet.names))) and error.by_name:
        first = ", ".join(str(sheet.sample(k).iloc[0]) for k in range(min(len(sheet.names), 6)))
        return MissingColumnError(
            f"The file {sheet.name!r} seems to have no header: its first row is {show(first)}. "
            "Give the columns by position from 0, such as i=0, j=1, t=2, or add a header."
        )
    if error.role in ("i", "j") and len(sheet.names) > 5:
        return MissingColumnError(
            f"{error} A matrix needs a file or a sheet of its own, and its rows and its columns "
            f"must name the same actors. {TWO_MODE}"
        )
    return error


def _warn_of_overruled_times(sheet: Sheet, notes: Notes) -> None:
    for k, name in enumerate(sheet.names):
        if plain(name) in USUAL["t"] and sheet.sample(k).nunique() > 1:
            notes.warn(
                f"The keys are taken as the times, and the column {show(name)} is not used. To "
                f"use it instead, pass t={show(name)}."
            )


def _timed(table: Table, label: Column | None) -> Table:
    if label is None or "t" in table:
        return table
    return table | {"t": repeated(label, len(next(iter(table.values())).values))}


def _take_nodes(sheet: Sheet, contents: Contents, notes: Notes) -> bool:
    """Keep a table of nodes that stands beside the edges, as Gephi exports them."""
    found = [
        k for name in USUAL["actor"] for k, own in enumerate(sheet.names) if plain(own) == name
    ]
    if not found or not names_nodes(sheet.name):
        return False
    roles = {f"={name}": k for k, name in enumerate(sheet.names) if k != found[0]}
    if timesets := [role for role in roles if plain(role) in gephi.TIMESETS]:
        roles["t"] = roles.pop(timesets[0])
    table = gephi.unfold(sheet.read({"actor": found[0], **roles}))
    if "t" in table and "end" not in table:
        table[timesets[0]] = table.pop("t")
    contents.nodes.append(Nodes(table, listed="t" in table))
    notes.add(f"The actors and their attributes are in {sheet.name!r}.")
    return True


def stack_tables(parts: Sequence[tuple[str, Table]], weightless: bool = False) -> Table:
    """One table from several. A graph that is ``weightless`` among others has weights of 1."""
    if len(parts) == 1:
        return parts[0][1]
    order = dict.fromkeys(role for _, table in parts for role in table)
    owners = {role: name for name, table in parts[::-1] for role in table}
    return {
        role: stack(
            [_column(role, table, (owners[role], name), weightless) for name, table in parts]
        )
        for role in order
    }


def _column(role: str, table: Table, names: tuple[str, str], weightless: bool) -> Column:
    """A table's column, or what it means that the table has none."""
    if role in table:
        return table[role]
    first = next(iter(table.values()))
    count = len(first.values)
    if role == "end" and "t" in table:
        return table["t"]
    if role == "closed":
        return Column(role, pd.Series(np.full(count, "end" not in table)), first.locate)
    if role == "y" and weightless:
        return Column("weight", pd.Series(np.ones(count)), first.locate)
    if role.startswith("="):
        return Column(role[1:], pd.Series([None] * count, dtype=object), first.locate)
    raise InputError(
        f"Only one of {listing(sorted(names)).replace(', ', ' and ')} has a column for {role!r}. "
        "Give all of them the same columns" + (", or pass y=None." if role == "y" else ".")
    )


def read_columns(source: Any, wanted: Wanted | None, settings: Settings, what: str) -> Table:
    """A table beside the edges: the ``wanted`` columns, or all, under the roles ``=name``.

    The label of a sheet, such as its key in a dict, has the role ``t``.
    """
    settings = Settings(decimal=settings.decimal, encoding=settings.encoding)
    parts = []
    for sheet in open_sheets(source, wanted or {}, settings, Notes()):
        limits.check_rows(sheet.rows)
        if not sheet.rows:
            continue
        names = [*sheet.names, *(key for key in sheet.constants if key not in sheet.names)]
        if wanted is None:
            _check_header(sheet, names, what)
            chosen = {f"={name}": k for k, name in enumerate(names) if str(name)}
        else:
            own = wanted | ({"t": ...} if wanted["t"] and sheet.label is not None else {})
            chosen = choose(names, own, _title(sheet, what))
        parts.append((sheet, _read(sheet, names, chosen, settings)))
    if not parts:
        raise InputError(f"{what} is empty: it has no rows. Check the file or filter behind it.")
    if wanted is None and any(sheet.optional for sheet, _ in parts):
        parts = _sheets_for(parts, what)
    labelled = [
        (s.name, _timed(t, s.label if len(parts) > 1 or s.label_from == "key" else None))
        for s, t in parts
    ]
    return stack_tables(labelled)


def _check_header(sheet: Sheet, names: list[Any], what: str) -> None:
    if sheet.name and names == list(range(len(names))) and not sheet.optional:
        raise InputError(f"The file {sheet.name!r} of {what} has no header. Name its columns.")
    if (labels := pd.Index([str(name) for name in names if str(name)])).has_duplicates:
        twice = labels[labels.duplicated()][0]
        raise InputError(f"{what} has two columns named {twice!r}. Rename or drop one.")


def _sheets_for(parts: list[tuple[Sheet, Table]], what: str) -> list[tuple[Sheet, Table]]:
    """Of a workbook's sheets, those that are keyed as ``what`` is."""
    usual = USUAL["actor" if what.startswith("actor") else "i"]
    return [part for part in parts if {*map(plain, part[0].names)} & {*usual}] or parts[:1]
