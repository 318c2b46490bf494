"""Gephi's tables: a column that gives each edge's direction, and cells that hold spells."""

import re

import numpy as np
import pandas as pd

from ..cells.columns import Column, Table, plain
from .sheet import Sheet

Spell = tuple[str, str, bool]
"""The start and the end as text, empty if open, and whether the end belongs to the spell."""

ALWAYS: Spell = ("", "", True)

_DIRECTED = {"directed": True, "undirected": False, "mutual": False, "": True}
_FLAGS = {"true": True, "false": False, "1": True, "0": False, "yes": True, "no": False}
_GROUP = re.compile(r"[\[(]([^\[\]()]*)([\])])")
TIMESETS = ("timeset", "interval", "timeinterval", "timestamps")
_ZONE = re.compile(r"(?<=[0-9Z])\[[A-Za-z][\w/+-]*\]")


def direction_column(sheet: Sheet, unused: list[int]) -> int | None:
    """The position of a column that says of each edge whether it is directed."""
    for k in unused:
        name = plain(sheet.names[k])
        if name in ("type", "edgetype", "direction", "directed"):
            words = set(_words(sheet.sample(k)))
            if words & (_meanings(name).keys() - {"", "mutual"}):
                return k
    return None


def _meanings(name: object) -> dict[str, bool]:
    return _DIRECTED | _FLAGS if plain(name) == "directed" else _DIRECTED


def _words(values: pd.Series) -> pd.Series:
    return values.astype("string").fillna("").str.strip().str.lower()


def read_directions(column: Column) -> Column:
    """Whether each edge is directed."""
    directed = _words(column.values).map(_meanings(column.name))
    if (unknown := directed.isna().to_numpy()).any():
        raise column.refuse(
            unknown,
            "no direction",
            "Write Directed or Undirected, or rename the column if it means something else.",
        )
    return Column(column.name, directed.astype(bool), column.locate)


def spells_of(cell: str, stamps: bool, valued: bool) -> list[tuple[Spell, str]]:
    """The spells in a cell such as ``<[1, 3]; [5, 6)>``, each with its value if ``valued``."""
    spells = []
    for inside, bracket in _GROUP.findall(_ZONE.sub("", cell)):
        items = [item.strip(" \"'") for item in inside.split(",")]
        value = items.pop() if valued else ""
        items = ["" if item.lower().lstrip("+-") in ("infinity", "inf") else item for item in items]
        if stamps or len(items) != 2:
            spells += [((item, item, True), value) for item in items]
        else:
            spells.append(((items[0], items[1], bracket == "]"), value))
    return list(zip(apart([spell for spell, _ in spells]), (v for _, v in spells), strict=True))


def apart(spells: list[Spell]) -> list[Spell]:
    """Where one spell ends as the next starts, that moment belongs to the next alone."""
    starts = {start for start, _, _ in spells}
    return [(a, b, closed and (a == b or not b or b not in starts)) for a, b, closed in spells]


def _holds_spells(column: Column | None) -> bool:
    if column is None or column.values.dtype.kind != "O":
        return False
    named = plain(column.name) in TIMESETS
    cells = (cell for cell in column.values.iloc[:1000] if isinstance(cell, str))
    return any(re.match(r"\s*<?[\[(]" if named else r"\s*<[\[(]", cell) for cell in cells)


def unfold(table: Table) -> Table:
    """A row for each spell, if the times or the weights are cells of spells."""
    valued = _holds_spells(table.get("y"))
    if not valued and not _holds_spells(times := table.get("t")):
        # Gephi exports the column for a static graph too.
        void = times and plain(times.name) in TIMESETS and (_words(times.values) == "").all()
        return {role: column for role, column in table.items() if role != "t" or not void}
    column = table["y" if valued else "t"]
    codes, cells = pd.factorize(column.values.astype("string").fillna("").str.strip())
    # Two timestamps look like an interval, so the whole column decides.
    counts = {inside.count(",") for cell in cells for inside, _ in _GROUP.findall(cell)}
    stamps = not valued and ("timestamp" in plain(column.name) or counts != {1})
    found = [spells_of(cell, stamps, valued) if cell else [(ALWAYS, "")] for cell in cells]
    if not all(known := [bool(f) or c == "<empty>" for f, c in zip(found, cells, strict=True)]):
        remedy = "Write each as Gephi does, such as <[2001.0, 2003.0]>."
        raise column.refuse(~np.array(known)[codes], "no interval", remedy)
    rows = np.repeat(np.arange(len(codes)), np.array([len(spells) for spells in found])[codes])
    parts = zip(*((*spell, value) for code in codes for spell, value in found[code]), strict=True)
    unfolded = {role: part.take(rows) for role, part in table.items()}
    locate = next(iter(unfolded.values())).locate
    for role, values in zip(("t", "end", "closed", "y")[: 3 + valued], parts, strict=False):
        unfolded[role] = Column(column.name, pd.Series(values), locate, role != "closed", ".")
    return unfolded
