"""Sort rows into dyads: merge repeats, and decide whether the ties have a direction.

A row is packed into one integer key, so that sorting needs no comparison of several columns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from .notes import Notes, counted, show

Keys = NDArray[np.int64]
Codes = NDArray[np.int32]
Values = NDArray[np.float64]

ONE_WAY_SHARE = 0.01
"""A table with at most this share of its pairs listed both ways is taken as undirected."""


@dataclass
class Merger:
    """Merges the rows of one table."""

    n_actors: int
    additive: bool
    """Rows are events, which add up; otherwise each states its dyad's value."""
    unlisted: float
    """The value of a pair without a row: zero or NaN."""
    name_dyad: Callable[[int, int, int], str]
    notes: Notes

    def merge(
        self, t: Codes, i: Codes, j: Codes, y: Values | None, directed: bool | None
    ) -> tuple[Codes, Codes, Codes, Values, bool]:
        """Sorted ``t, i, j, y`` with each dyad once, and whether they are directed."""
        keys, values = self._merge_repeats(*_sort(self._pack(t, i, j), y))
        if directed is None and self._plainly_directed(keys, values):
            self.notes.add("Directed, as the table is not symmetric.")
        elif not directed and (folded := self._fold(keys, values, directed is False)):
            return *self._unpack(folded[0]), folded[1], False
        return *self._unpack(keys), values, True

    @property
    def _bits(self) -> int:
        return (self.n_actors - 1).bit_length()

    def _pack(self, t: Codes, i: Codes, j: Codes) -> Keys:
        keys = np.left_shift(t, self._bits, dtype=np.int64)
        keys |= i
        keys <<= self._bits
        keys |= j
        return keys

    def _unpack(self, keys: Keys) -> tuple[Codes, Codes, Codes]:
        t, i, j = (np.empty(len(keys), dtype=np.int32) for _ in range(3))
        for place, part in enumerate((j, i, t)):
            np.right_shift(keys, place * self._bits, out=part, casting="unsafe")
        i &= (1 << self._bits) - 1
        j &= (1 << self._bits) - 1
        return t, i, j

    def _name(self, key: Keys) -> str:
        return self.name_dyad(*(int(part[0]) for part in self._unpack(key[:1])))

    def _merge_repeats(self, keys: Keys, y: Values | None) -> tuple[Keys, Values]:
        first = np.ones(len(keys), dtype=bool)
        np.not_equal(keys[1:], keys[:-1], out=first[1:])
        if first.all():
            return keys, np.ones(len(keys)) if y is None else y
        starts = np.flatnonzero(first)
        if y is None:
            return keys[starts], np.diff(starts, append=len(keys)).astype(np.float64)
        if self.additive:
            return keys[starts], _add_up(y, starts)
        repeats = np.flatnonzero(~first)
        if len(clash := repeats[~_same(y[repeats], y[repeats - 1], 0.0)]):
            raise InputError(
                f"One dyad is listed with conflicting values: {self._name(keys[clash])} has "
                f"{show(y[clash[0] - 1])} and {show(y[clash[0]])} "
                f"({counted(len(np.unique(keys[clash])), 'such dyad')} in all). Keep one row for "
                "each. If the rows are events, freq= adds them up: freq=1 keeps whole-number "
                "times as they are, and freq='D' days."
            )
        self.notes.warn(
            f"Dropped {counted(len(repeats), 'duplicate row')}, such as "
            f"{self._name(keys[repeats])}. If the rows are events, add them up with freq=."
        )
        return keys[starts], y[starts]

    def _plainly_directed(self, keys: Keys, y: Values) -> bool:
        """Whether a sample already rules out both signs of an undirected table."""
        step = len(keys) // 2000
        if step < 5:
            return False
        t, i, j = self._unpack(keys[::step])
        mirrors = self._pack(t, j, i)
        at = np.minimum(np.searchsorted(keys, mirrors), len(keys) - 1)
        listed = keys[at] == mirrors
        symmetric = _same(y[::step], np.where(listed, y[at], self.unlisted)).all()
        return bool(listed.mean() > 5 * ONE_WAY_SHARE and not symmetric)

    def _fold(self, keys: Keys, y: Values, asked: bool) -> tuple[Keys, Values] | None:
        """Each pair once, with ``i < j``; or None if the table turns out to be directed."""
        t, i, j = self._unpack(keys)
        if (backward := i > j).any():
            keys = self._pack(t, np.minimum(i, j), np.maximum(i, j))
            del t, i, j
            keys <<= 1
            keys |= backward
            keys, sorted_y = _sort(keys, y)
            y = y if sorted_y is None else sorted_y
            keys >>= 1
        twins = np.flatnonzero(keys[1:] == keys[:-1])
        there, back = y[twins], y[twins + 1]
        agree = _same(there, back)
        symmetric = len(twins) > 0 and agree.all() and self._singles_are_blank(y, there)
        if symmetric:
            self.notes.add("Undirected: the table is symmetric, and each pair counts once.")
        elif not asked:
            pairs = len(keys) - len(twins)
            if len(twins) > ONE_WAY_SHARE * pairs:
                self.notes.add("Directed, as the table is not symmetric.")
                return None
            self.notes.warn(
                f"Read as undirected, as {len(twins):,} of {counted(pairs, 'pair')} are listed "
                "both ways. Pass directed=False to confirm it, or directed=True."
            )
        if not len(twins):
            return keys, y
        known = ~np.isnan(there) & ~np.isnan(back)
        merged = np.where(np.isnan(there), back, there)
        if self.additive and not symmetric:
            merged[known] += back[known]
            self.notes.add("The events in the two directions of a pair add up.")
        elif len(clash := twins[known & ~agree]):
            raise InputError(
                f"One undirected pair is listed with conflicting values: {self._name(keys[clash])} "
                f"has {show(y[clash[0]])} one way and {show(y[clash[0] + 1])} the other "
                f"({counted(len(clash), 'such pair')} in all). Pass directed=True, or combine "
                "the two directions into one row."
            )
        y[twins] = merged
        return np.delete(keys, twins + 1), np.delete(y, twins + 1)

    def _singles_are_blank(self, y: Values, twin_values: Values) -> bool:
        """Whether the pairs listed one way only say what a pair without a row says."""

        def filled(values: Values) -> int:
            return int(np.count_nonzero(values != 0 if self.unlisted == 0 else ~np.isnan(values)))

        return filled(y) == 2 * filled(twin_values)


def _same(a: Values, b: Values, tolerance: float = 1e-12) -> NDArray[np.bool_]:
    same = a == b
    rest = np.flatnonzero(~same)
    same[rest] = np.isclose(a[rest], b[rest], rtol=tolerance, atol=0, equal_nan=True)
    return same


def _sort(keys: Keys, y: Values | None) -> tuple[Keys, Values | None]:
    """Sort ``keys`` in place, and a copy of ``y`` along with them."""
    if (keys[1:] >= keys[:-1]).all():
        return keys, None if y is None else y.copy()
    if y is None or y.min() == y.max():
        keys.sort()
        return keys, None if y is None else y.copy()
    # Sorting values is several times faster than argsort, so the row rides in the spare bits.
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        order = np.argsort(keys)
        return keys[order], y[order]
    order = np.arange(len(keys))
    keys <<= bits
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=order)
    keys >>= bits
    return keys, y[order]


def _add_up(y: Values, starts: NDArray[np.intp]) -> Values:
    """Sums of the observed values in each run, the same to the last bit in any order of rows.

    Values are split on a grid so coarse that adding the parts is exact (Demmel and Nguyen's
    reproducible summation), twice over, which keeps more digits than a float64 has.
    """
    unobserved = np.isnan(y)
    rest = np.where(unobserved, 0.0, y)
    sizes = np.diff(starts, append=len(y))
    total = np.zeros(len(starts))
    for _ in range(2):
        largest = np.frexp(np.maximum.reduceat(np.abs(rest), starts))[1]
        exponent = np.minimum(largest + np.frexp(sizes)[1] + 1, 1022)
        grid = np.repeat(np.ldexp(1.0, exponent), sizes)
        part = (rest + grid) - grid
        total += np.add.reduceat(part, starts)
        rest -= part
        if not rest.any():
            break
    total[np.logical_and.reduceat(unobserved, starts)] = np.nan
    return total
