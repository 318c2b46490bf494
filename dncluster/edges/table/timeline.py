"""Turn a column of times into an ordered index of snapshots."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from ..cells.columns import Column
from ..cells.levels import code, code_integers, decoded, index, is_text
from ..cells.times import Clock, check_spacing, native, order_is_plain, spelling
from ..notes import Notes, listing, show
from ..settings import Settings
from .binning import Grid, by_day


class Timeline:
    """The snapshots of a table, whose ``labels`` are in order once ``read`` has run.

    ``earlier`` holds the snapshots that the table continues, on whose grid its bins lie.
    """

    labels: pd.Index
    grid: Grid | None = None

    def __init__(self, settings: Settings, earlier: pd.Index | None = None) -> None:
        self.freq, self.earlier = settings.freq, earlier
        self.clock = Clock(settings, by_day(settings.freq))
        self._named = False

    def read(
        self, column: Column, notes: Notes, order: Column | None = None, insist: bool = False
    ) -> NDArray[np.int32]:
        """Each row's snapshot. Text keeps ``order`` if it has no plain one, or if we ``insist``."""
        if self.freq is not None:
            levels, keys = self.clock.read(column, notes, coded=False)
            codes = self.bin(self.lay_grid(keys, column).numbers(keys), notes)
            return codes if levels is None else levels.recode(codes)
        given = None if order is None else index(order.values).unique()
        if given is not None and is_text(decoded(given)) and insist:
            return self._in_order(given, column)
        coded, keys = self.clock.read(column, notes, coded=True)
        assert coded is not None
        ranks = np.lexsort((spelling(coded.levels), pd.factorize(keys, sort=True)[0]))
        kept = ranks[~keys[ranks].duplicated()]
        self.labels, self._keys = coded.levels[kept], keys[kept]
        if not is_text(self._keys):
            check_spacing(self._keys, self.labels, notes)
        elif order_is_plain(decoded(self.labels).astype(str).tolist()):
            notes.add(f"The times are text and are put in the order {listing(self.labels, 8)}.")
        elif given is not None and len(given) == len(self.labels):
            notes.add(f"The times keep the order in which they were given: {listing(given, 8)}.")
            return self._in_order(given, column)
        else:
            notes.warn(
                f"The times are text and are put in the order {listing(self.labels, 8)}. If that "
                "is wrong, number them or give them as an ordered pandas.Categorical."
            )
        return coded.recode(self._keys.get_indexer(keys))

    def _in_order(self, labels: pd.Index, column: Column) -> NDArray[np.int32]:
        self.labels, self._keys, self._named = labels, decoded(labels), True
        return self.find(column).astype(np.int32)

    def lay_grid(self, keys: pd.Index, column: Column) -> Grid:
        """The bins for these times, which must be numbers or dates."""
        if keys.dtype.kind not in "iufMm" and not isinstance(keys, pd.PeriodIndex):
            raise InputError(
                f"freq= bins numbers or dates, but column {show(column.name)} holds values such "
                f"as {show(column.values.iloc[0])}. Leave freq out, or give date_format=."
            )
        if self.earlier is None or family(self.earlier) != family(keys):
            first = 0 if family(keys) == "f" else int(keys.asi8.argmin())
            self.grid = Grid(self.freq, keys[first : first + 1])
        else:
            self.grid = Grid(self.freq, self.earlier[:1]).continued()
        return self.grid

    def bin(self, numbers: NDArray[np.int64], notes: Notes) -> NDArray[np.int32]:
        """Make a snapshot of each bin that occurs, and return the snapshot of each number."""
        assert self.grid is not None
        bins = code_integers(numbers)
        self._keys, self.labels = bins.levels, self.grid.labels(bins.levels.to_numpy())
        notes.add(f"Times are binned by freq={self.freq!r}, and the events of a bin add up.")
        if (np.diff(self._keys) > 1).any():
            check_spacing(self._keys, self.labels, notes)
        return bins.codes

    def find(self, column: Column) -> NDArray[np.intp]:
        """The snapshot of each row of another table, or -1."""
        return self.place(column)[0]

    def place(self, column: Column, later: bool = False) -> tuple[NDArray[np.intp], list[str]]:
        """As ``find``; with ``later``, times after the last count on, and are returned as text."""
        if self.grid is None:
            coded = code(column, "time")
            labels, levels = (native(decoded(part)) for part in (self.labels, coded.levels))
            if column.untyped and not is_text(labels):
                levels = self.clock.keys(coded, column, Notes())
            found = labels.get_indexer(levels)
            if ordered := getattr(self.labels.dtype, "ordered", False):
                keys = index(self.labels.categories.get_indexer(levels))
                return self._with_later(found, keys, levels, coded.codes, later)
            if (found >= 0).all() or ordered or self._named:
                return found[coded.codes], []
        rows, keys = self.clock.read(column, Notes(), coded=False)
        codes = np.arange(len(keys)) if rows is None else rows.codes
        if self.grid is None:
            keys = in_zone(keys, self._keys)
            names = rows.levels if rows is not None and is_text(decoded(self.labels)) else keys
            return self._with_later(self._keys.get_indexer(keys), keys, names, codes, later)
        if family(keys) != family(self.labels):
            return np.full(len(codes), -1), []
        readings = [index(self.grid.numbers(keys))]
        if family(keys) == "f":
            # Numbers may be times or the labels t // freq: take the reading that fills more bins.
            readings.insert(0, keys)
        keys = max(readings, key=lambda numbers: self._keys.isin(numbers).sum())
        return self._with_later(self._keys.get_indexer(keys), keys, None, codes, later)

    def _with_later(
        self, found: NDArray[np.intp], keys: pd.Index, names: Any, codes: NDArray, later: bool
    ) -> tuple[NDArray[np.intp], list[str]]:
        if not later or family(keys) != family(self._keys):
            return found[codes], []
        after = np.flatnonzero((found < 0) & np.asarray(keys > self._keys[-1]))
        ranks, distinct = pd.factorize(keys[after], sort=True)
        found[after] = len(self.labels) + ranks
        if self.grid is not None and len(after):
            labels = self.grid.labels(distinct.to_numpy().astype(np.int64))
        else:
            labels = [] if names is None else names[after[np.unique(ranks, return_index=True)[1]]]
        return found[codes], [show(label) for label in labels]


def family(times: pd.Index) -> str:
    """A letter that numbers share, and another that dates share."""
    kind = "M" if isinstance(times, pd.PeriodIndex) else times.dtype.kind
    return "f" if kind in "iuf" else kind


def in_zone(keys: pd.Index, like: pd.Index) -> pd.Index:
    """Dates without a zone are on the clock of the others."""
    if isinstance(keys, pd.DatetimeIndex) and isinstance(like, pd.PeriodIndex):
        return keys.tz_localize(None).to_period(like.freq)
    if not (isinstance(keys, pd.DatetimeIndex) and isinstance(like, pd.DatetimeIndex)):
        return keys
    if keys.tz and like.tz:
        return keys.tz_convert(like.tz)
    return keys.tz_localize(None).tz_localize(like.tz, "NaT", nonexistent="shift_forward")
