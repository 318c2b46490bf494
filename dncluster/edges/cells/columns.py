"""Decide which of a table's columns are i, j, t and y."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from ..notes import counted, listing, show

_ENDS = (
    "i j, source target, from to, src dst, src dest, sender receiver, sender recipient, "
    "ego alter, origin destination, exporter importer, u v, node1 node2, actor1 actor2, id1 id2, "
    "sourceid targetid, fromid toid, fromnodeid tonodeid, tail head"
)
_PAIRS = [pair.split() for pair in _ENDS.split(",")]
_TIMES = "time timestamp date datetime year quarter month week day period wave season snapshot"
USUAL = {
    "i": [first for first, _ in _PAIRS],
    "j": [second for _, second in _PAIRS],
    "t": ["t", *_TIMES.split()],
    "y": ["y", "weight", "weights", "value", "count", "rank"],
    "actor": ["actor", "id", "node", "name"],
    "end": [],
}
SPELL_STARTS = ["timeset", "timeinterval", "interval", "timestamps", "onset", "start", "begin"]
SPELL_STARTS += ["startdate", "starttime", "startyear"]
"""Names for the times of edges, if no column has a usual one."""
_MEANING = {
    "i": "the first actor",
    "j": "the second actor",
    "t": "the time",
    "y": "the value",
    "actor": "the actor",
    "end": "the end of a spell",
}

Wanted = dict[str, Any]
"""For each role a column's name or position; None for no column; ``...`` for one if it is there."""


class MissingColumnError(InputError):
    """No column fits a role."""

    role = ""
    by_name = False


@dataclass
class Column:
    """One column of the user's table."""

    name: Any
    values: pd.Series
    locate: Callable[[int], str]
    """Words for the row at a position."""
    untyped: bool = False
    """The values are a file's text, so their type is ours to work out."""
    decimal: str | None = None
    """The decimal mark: ``.``, ``,``, ``?`` if "1.234" is in doubt too, or None if unknown."""

    def take(self, rows: NDArray[np.intp]) -> "Column":
        """The rows at these positions."""
        locate = self.locate
        return replace(self, values=self.values.iloc[rows], locate=lambda k: locate(int(rows[k])))

    def refuse(self, bad: NDArray[np.bool_], problem: str, remedy: str) -> InputError:
        """The error for the rows in ``bad``."""
        first = int(np.argmax(bad))
        value = self.values.iloc[first]
        shown = "" if pd.isna(value) is True or value == "" else f"{show(value)}, "
        return InputError(
            f"Column {show(self.name)} has {problem} in {counted(int(bad.sum()), 'row')}; "
            f"the first is {shown}in {self.locate(first)}. {remedy}"
        )


Table = dict[str, Column]
"""The column of each role."""


def stack(columns: Sequence[Column]) -> Column:
    """The columns, one below the other. If any is a file's text, all are."""
    filled = [column for column in columns if len(column.values)] or columns[:1]
    if len(filled) == 1:
        return filled[0]
    locators = [column.locate for column in filled]
    starts = np.cumsum([0] + [len(column.values) for column in filled])

    def locate(row: int) -> str:
        k = int(np.searchsorted(starts, row, side="right")) - 1
        return locators[k](row - int(starts[k]))

    decimal = next((column.decimal for column in filled if column.decimal), None)
    untyped = any(column.untyped for column in filled)
    series = [c.values if c.untyped == untyped else _as_text(c.values, decimal) for c in filled]
    return Column(filled[0].name, _concatenated(series), locate, untyped, decimal)


def _as_text(values: pd.Series, decimal: str | None) -> pd.Series:
    text = values.astype("string")
    return text.str.replace(".", ",") if decimal == "," and values.dtype.kind == "f" else text


def _concatenated(series: list[pd.Series]) -> pd.Series:
    dtypes = {part.dtype for part in series}
    if len(dtypes) > 1 and all(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
        if len({dtype.categories.dtype for dtype in dtypes}) == 1:
            return pd.Series(pd.api.types.union_categoricals(series, ignore_order=True))
    elif {dtype.kind for dtype in dtypes} == {"i", "u"}:
        series = [part.astype(object) for part in series]  # a common float would round the ids
    return pd.concat(series, ignore_index=True)


def plain(name: Any) -> str:
    """A header without its case, spaces and punctuation."""
    return _plain(str(name))


@lru_cache(maxsize=2**14)  # the cells of a wide matrix are tried as a header many times
def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


def is_position(request: Any) -> bool:
    return isinstance(request, Integral) and not isinstance(request, bool)


def choose(names: Sequence[Any], wanted: Wanted, where: str = "The table") -> dict[str, int]:
    """The position of the column for each role that has one."""
    chosen: dict[str, int] = {}
    open_roles = []
    for role, request in wanted.items():
        if request is None:
            continue
        default = request is ... or (isinstance(request, str) and request == role)
        found = _named(names, role if default else request)
        if default:
            taken = [other for key, other in wanted.items() if key != role]
            claimed = {k for other in taken if other is not ... for k in _named(names, other)}
            found = [k for k in found if k not in claimed]
        if found:
            chosen[role] = _only(found, names, role, where)
        elif default:
            open_roles.append(role)
        else:
            raise _missing(names, role, request, where)
    for role in open_roles:
        usual = USUAL[role]
        if role == "i" and "j" in open_roles:
            usual = [a for a, b in _PAIRS if _named(names, b)]
        elif role == "j" and "i" in open_roles:
            usual = [b for a, b in _PAIRS if a == plain(names[chosen["i"]])]
        found = [k for k, name in enumerate(names) if plain(name) in usual]
        found = [k for k in found if k not in chosen.values()]
        if not found and role == "t" and "actor" not in wanted:
            starts = (_named(names, name) for name in SPELL_STARTS)
            found = [k for named in starts for k in named if k not in chosen.values()][:1]
        if found:
            chosen[role] = _only(found, names, role, where)
        elif wanted[role] is not ...:
            raise _missing(names, role, role, where, "actor" in wanted)
    for role, position in chosen.items():
        first = next(other for other in chosen if chosen[other] == position)
        if first != role:
            raise InputError(
                f"{first}= and {role}= both name column {show(names[position])}. "
                "Give each its own column."
            )
    return {role: chosen[role] for role in wanted if role in chosen}


def has_ends(names: Sequence[Any]) -> bool:
    """Whether a header names the two ends of an edge."""
    try:
        return bool(choose(names, {"i": "i", "j": "j"}))
    except InputError as error:
        return not isinstance(error, MissingColumnError)


def describe(names: Sequence[Any], chosen: dict[str, int]) -> str:
    """A sentence that says which columns were used."""
    used = ", ".join(f"{role} = {show(names[k])}" for role, k in chosen.items())
    rest = [name for k, name in enumerate(names) if k not in chosen.values()]
    return f"Columns: {used}" + (f"; not used: {listing(rest, 6)}." if rest else ".")


def _named(names: Sequence[Any], request: Any) -> list[int]:
    """Columns with this very name; failing that, at this position or with a like name."""
    if request is None or isinstance(request, bool):
        return []
    exact = [k for k, name in enumerate(names) if name == request]
    if exact:
        return exact
    if is_position(request):
        return [request % len(names)] if -len(names) <= request < len(names) else []
    sought = plain(request)
    return [k for k, name in enumerate(names) if name and plain(name) == sought != ""]


def _only(found: list[int], names: Sequence[Any], role: str, where: str) -> int:
    if len(found) > 1:
        raise InputError(
            f"{where} has several columns that could be {_MEANING[role]}: "
            f"{listing(names[k] for k in found)}. Choose one with {role}=, by name or position."
        )
    return found[0]


def _missing(
    names: Sequence[Any], role: str, request: Any, where: str, roster: bool = False
) -> InputError:
    remedy = f"Name the column of {_MEANING[role]} with {role}=, or give its position from 0"
    if roster:
        remedy = "It needs a row for each actor and time, under the names actor and t"
    elif role == "t":
        remedy += "; t=None reads a single snapshot"
    shown = listing(name for name in names if name is not None) or "only the two ends"
    error = MissingColumnError(
        f"{where} has no column {show(request)}. Its columns are {shown}. {remedy}."
    )
    error.role, error.by_name = role, not is_position(request) and role != "t"
    return error
