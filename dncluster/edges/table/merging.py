"""Sort rows into dyads: merge repeats, and decide whether the ties have a direction."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core import team
from ...core.errors import InputError
from ..bulk import each, empty
from ..notes import Notes, counted, show
from . import _rows

Keys = NDArray[np.int64]
Codes = NDArray[np.int32]
Values = NDArray[np.float64]

ONE_WAY_SHARE = 0.01
"""A table with at most this share of its pairs listed both ways is taken as undirected."""

ONE_WAY = "Read as undirected, as"

SAMPLED_ROWS = 200_000
"""From this length, a sample is asked first, which spares a directed table a second sort."""


def _parts(size: int) -> list[slice]:
    """The rows in four parts, for threads to share."""
    return team.blocks(size, size // 4 + 1)


class Rows(NamedTuple):
    t: Codes
    i: Codes
    j: Codes
    y: Values | None
    """None if each row is one event."""

    def take(self, some: slice | NDArray[np.intp]) -> "Rows":
        y = None if self.y is None else self.y[some]
        return Rows(self.t[some], self.i[some], self.j[some], y)

    def ties(self) -> "Rows":
        """The rows that are neither zero, unobserved nor self-loops."""
        tied = True if self.y is None else np.nan_to_num(self.y) != 0
        return self.take(np.flatnonzero(tied & (self.i != self.j)))


@dataclass
class Merger:
    """Merges the rows of one table."""

    n_actors: int
    n_times: int
    additive: bool
    """Rows are events, which add up; otherwise each states its dyad's value."""
    unlisted: float
    """The value of a pair without a row: zero or NaN."""
    name_dyad: Callable[[int, int, int], str]
    notes: Notes

    def merge(self, rows: Rows, directed: bool | None) -> tuple[Codes, Codes, Codes, Values, bool]:
        """Sorted ``t, i, j, y`` with each dyad once and no self-loop, and whether directed.

        The arrays of ``t``, ``i`` and ``j`` are written over.
        """
        if (rows.i[:1] == rows.j[:1]).all() and (rows.i == rows.j).all():
            return rows.t[:0], rows.i[:0], rows.j[:0], np.empty(0), bool(directed)
        if directed is None and self._plainly_directed(rows):
            self.notes.add("Directed, as the table is not symmetric.")
            directed = True
        keys, y = self._distinct(rows, fold=not directed)
        if not directed:
            if pairs := self._merge_directions(keys, y, asked=directed is False):
                keys, y = keys[:pairs], y[:pairs]
            else:
                self.notes.add("Directed, as the table is not symmetric.")
                directed = True
                keys, y = self._distinct(Rows(*self._unpack(keys, rows, True), y), fold=False)
        t, i, j = self._unpack(keys, rows, False)
        if len(keys) < 0.4 * len(rows.t):
            t, i, j, y = t.copy(), i.copy(), j.copy(), y.copy()
        return t, i, j, y, bool(directed)

    @property
    def _bits(self) -> int:
        return (self.n_actors - 1).bit_length()

    def _unpack(self, keys: Keys, into: Rows, unflip: bool) -> tuple[Codes, Codes, Codes]:
        out = into.take(slice(len(keys)))

        def unpack(part: slice) -> None:
            _rows.unpack(keys[part], self._bits, unflip, *out.take(part)[:3])

        each(unpack, _parts(len(keys)), len(keys))
        return out[:3]

    def _name(self, key: int) -> str:
        t, i, j = np.empty((3, 1), dtype=np.int32)
        _rows.unpack(np.array([key], dtype=np.int64), self._bits, True, t, i, j)
        return self.name_dyad(int(t[0]), int(i[0]), int(j[0]))

    def _sorted(self, rows: Rows, fold: bool) -> tuple[Keys, Values]:
        size, top = len(rows.t), (self.n_times << (2 * self._bits + 1)) - 1
        shift = max(0, top.bit_length() - min(11, (size >> 10).bit_length()))
        parts = [rows.take(block) for block in _parts(size)]
        counts = np.zeros((len(parts), (top >> shift) + 1), dtype=np.int64)
        form, numbers = (self._bits, fold, shift), range(len(parts))
        each(lambda k: _rows.count_buckets(*parts[k][:3], *form, counts[k]), numbers, size)
        bounds = np.append(0, counts.sum(axis=0).cumsum())
        places = bounds[:-1] + counts.cumsum(axis=0) - counts
        keys, y = empty(size, np.int64), empty(size, np.float64)
        each(lambda k: _rows.scatter(*parts[k], *form, places[k], keys, y), numbers, size)
        step, values = len(bounds) // 16 + 1, None if rows.y is None else y
        shares = [bounds[k : k + step + 1] for k in range(0, len(bounds), step)]
        each(lambda share: _rows.sort_buckets(keys, values, share, shift), shares, size)
        return keys[: bounds[-1]], y[: bounds[-1]]

    def _distinct(self, rows: Rows, fold: bool) -> tuple[Keys, Values]:
        keys, y = self._sorted(rows, fold)
        rule = "count" if rows.y is None else "add" if self.additive else "same"
        count, repeated = _rows.merge_repeats(keys, y, rule)
        if count < 0:
            raise InputError(
                f"One dyad is listed with conflicting values: {self._name(repeated)} has "
                f"{show(y[0])} and {show(y[1])}. Keep one row for each dyad. If the rows are "
                "events, freq= adds them up: freq=1 keeps whole-number times as they are, and "
                "freq='D' days."
            )
        if repeated >= 0:
            self.notes.warn(
                f"Dropped {counted(len(keys) - count, 'duplicate row')}, such as "
                f"{self._name(repeated)}. If the rows are events, add them up with freq=."
            )
        return keys[:count], y[:count]

    def _plainly_directed(self, rows: Rows) -> bool:
        """Whether one pair in 64 already rules out both signs of an undirected table."""
        if len(rows.t) < SAMPLED_ROWS:
            return False
        sums = np.add(rows.i, rows.j, dtype=np.uint8, casting="unsafe")
        sample = rows.take(np.flatnonzero(sums & 63 == 33))
        keys, y = replace(self, notes=Notes())._distinct(sample, fold=True)
        both, symmetric, _ = _rows.census(keys, y, self.unlisted)
        return both > max(100, 3 * ONE_WAY_SHARE * len(keys)) and not symmetric

    def _merge_directions(self, keys: Keys, y: Values, asked: bool) -> int:
        """Merge in place and return the number of pairs, or 0 if the table is directed."""
        both, symmetric, clash = _rows.census(keys, y, self.unlisted)
        pairs = len(keys) - both
        if symmetric:
            self.notes.add("Undirected: the table is symmetric, and each pair counts once.")
        elif not asked and both > ONE_WAY_SHARE * pairs:
            return 0
        elif not asked:
            self.notes.warn(
                f"{ONE_WAY} {both:,} of {counted(pairs, 'pair')} are listed both "
                "ways. Pass directed=False to confirm it, or directed=True."
            )
        if not both:
            return pairs
        if add := self.additive and not symmetric:
            self.notes.add("The events in the two directions of a pair add up.")
        elif clash >= 0:
            raise InputError(
                f"One undirected pair is listed with conflicting values: {self._name(keys[clash])} "
                f"has {show(y[clash])} one way and {show(y[clash + 1])} the other. Pass "
                "directed=True, or combine the two directions into one row."
            )
        return _rows.merge_directions(keys, y, add)
