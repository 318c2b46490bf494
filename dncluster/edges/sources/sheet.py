"""What every source becomes: one or more sheets of named columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..cells.columns import Column, Table
from ..cells.levels import index

SAMPLE = 10_000
"""Rows from which a column that was not asked for is judged."""


@dataclass
class Nodes:
    """Actors that a source names apart from its edges.

    ``table`` has the role ``actor``, perhaps times, and the role ``=name`` for each attribute.
    """

    table: Table
    listed: bool = True
    """Where the rows have times, they say who is present."""


class Sheet:
    """A frame, a file, a workbook's sheet, a graph or a matrix."""

    names: list[Any]
    rows: int
    """The number of rows, or a close bound."""
    name = ""
    """The file's or the sheet's name in messages; empty for an object in memory."""
    kind = ""
    """The format of a file."""
    shape = "table"
    """``"graph"`` and ``"matrix"`` have the ends first, and need no times. A graph lists an
    undirected edge once, and a matrix both ways."""
    directed: bool | None = None
    """The direction that the source declares."""
    parallel = False
    """Repeated rows are the parallel edges of a multigraph."""
    nodes: Sequence[Nodes] = ()
    label: Column | None = None
    """The time of the whole sheet, as one row, should it have no column of times."""
    label_from = ""
    """``"key"``, ``"axis"``, ``"position"``, ``"sheet"``, ``"number"`` or ``"name"``."""
    constants: Mapping[str, str] = {}
    """Columns that the file's folders spell."""
    optional = False
    """One of several sheets or files, which may hold something other than edges."""
    ids: Mapping[str, str] = {}
    """The file's own id of each node, where their names have been put in place of the ids."""
    declared: Mapping[str, int] = {}
    """The columns whose roles the format fixes."""

    def read(self, chosen: dict[str, int]) -> Table:
        """The columns at these positions, under their roles."""
        raise NotImplementedError

    def sample(self, position: int) -> pd.Series:
        """Up to ``SAMPLE`` values of a column."""
        raise NotImplementedError

    def is_text(self, position: int) -> bool:
        """Whether a column is known to be text without reading it."""
        return False

    def locate(self, row: int) -> str:
        return f"row {row} of {self.name!r}" if self.name else f"row {row}"

    def labelled(self, label: Any, origin: str) -> "Sheet":
        """Give the sheet a time: a value, or an index of one. Those from files are text."""
        values = pd.Series(label if isinstance(label, pd.Index) else index([label]))
        untyped = origin in ("sheet", "number", "name")
        self.label = Column(_LABELS[origin], values, lambda _: self.name or "the list", untyped)
        self.label_from = origin
        return self


_LABELS = {"key": "key", "axis": "times", "position": "position", "sheet": "sheet name"}
_LABELS |= dict.fromkeys(("number", "name"), "file name")


def repeated(column: Column, count: int) -> Column:
    """A column of one row, repeated."""
    if column.untyped:
        values = pd.Categorical.from_codes(np.zeros(count, np.int8), column.values.tolist())
    else:
        values = column.values.array.repeat(count)
    series = pd.Series(values, dtype=None if column.untyped else column.values.dtype)
    return Column(column.name, series, column.locate, column.untyped)
