"""The grid of bins that ``freq`` lays over the times."""

import datetime as dt
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.frequencies import to_offset

from ...core.errors import InputError
from ..cells.levels import code_integers, index
from ..notes import show

Numbers = NDArray[np.int64]

_DAY = pd.Timedelta(days=1)
_OLD_NAMES = {"A": "YE", "AS": "YS", "BA": "BYE", "BAS": "BYS", "T": "min", "L": "ms", "U": "us"}
_OLD_NAMES |= {name: f"{name}E" for name in ("M", "Q", "Y", "BM", "BQ", "BY", "SM", "CBM")}
_OLD_NAMES |= {"N": "ns"} | {name.upper(): name for name in ("h", "s", "bh", "cbh", "min")}
_MONTH_NUMBERS = {"Month": 1, "Quarter": 3, "Year": 12}
_CLOSING = (pd.offsets.BMonthEnd, pd.offsets.BQuarterEnd, pd.offsets.BYearEnd)
"""These name a bin's last day, as they do to ``pandas.Grouper``; other offsets name its first."""


class Grid:
    """Numbers the bins, and labels each: ``t // freq`` for numbers, and its start for the rest.

    The bins of dates count from the one that holds ``first``, an index of the earliest time.
    """

    def __init__(self, freq: Any, first: pd.Index) -> None:
        self._freq, self._first = freq, _stamps(first)
        if first.dtype.kind in "iuf":
            _check_width(freq, first[0])
            return
        if isinstance(freq, Real):
            raise InputError(
                f"freq={freq!r} is a width for numbers, but the times are dates or durations. "
                "Give a pandas frequency, such as freq='D', '12h', 'W' or 'MS'."
            )
        self._offset = _offset(freq)
        self._width = _width(self._offset)
        if isinstance(first, pd.TimedeltaIndex) and self._width is None:
            raise InputError(f"Durations need a fixed width, such as freq='7D', not {freq!r}.")
        self._even = isinstance(first, pd.TimedeltaIndex) or not by_day(freq)
        if isinstance(first, pd.TimedeltaIndex):
            self._origin = pd.Timedelta(0)
        else:
            day = pd.DatetimeIndex(_days(self._first).view("M8[D]").astype("M8[s]"))
            self._origin = self._localized(day)[0] if self._even else day[0]

    def continued(self) -> "Grid":
        """The grid on which ``first`` is the label of a bin."""
        if self._first.dtype.kind == "M" and self._even:
            self._origin = self._first[0]
        return self

    def numbers(self, times: pd.Index) -> Numbers:
        """The bin of each time."""
        if self._first.dtype.kind in "iuf":
            return _divided(times.to_numpy(), self._freq)
        times = self._on_our_clock(_stamps(times))
        if self._even and self._width is not None:
            if self._width % pd.Timedelta(1, times.unit):
                times = times.as_unit("ns")
            return np.asarray((times - self._origin) // self._width)
        if self._even:
            return self._edges(times.max()).searchsorted(times, side="right") - 1
        # Whole days follow the wall clock, so that a change to summer time moves no boundary.
        if self._width is not None:
            numbers = _days(times)
            numbers -= self._first_day().astype(np.int64)
            numbers //= self._width.days
            return numbers
        days = code_integers(_days(times), sort=False)
        return self._of_days(days.levels.to_numpy().view("M8[D]"))[days.codes]

    def labels(self, numbers: Numbers) -> pd.Index:
        if self._first.dtype.kind in "iuf":
            return index(numbers)
        if self._even and self._width is not None:
            starts = index(self._origin + pd.TimedeltaIndex(numbers * self._width))
            exact = not self._width % pd.Timedelta(1, self._first.unit)
            return starts.as_unit(self._first.unit) if exact else starts
        if self._width is not None:
            days = self._first_day() + numbers * self._width.days
        elif months := self._months():
            days = (months[0] + numbers * months[1]).astype("M8[M]")
        else:
            edges = self._edges(count=int(numbers.max()) + 1)[numbers.clip(0)]
            return edges.as_unit(self._first.unit) if self._even else self._localized(edges)
        return self._localized(pd.DatetimeIndex(days.astype("M8[s]")))

    def _of_days(self, days: NDArray[np.datetime64]) -> Numbers:
        if months := self._months():
            return (days.astype("M8[M]").view(np.int64) - months[0]) // months[1]
        stamps = pd.DatetimeIndex(days.astype("M8[s]"))
        return self._edges(stamps.max()).searchsorted(stamps, side="right") - 1

    def _first_day(self) -> np.datetime64:
        """The first day of bin 0, for bins of days or weeks."""
        day = self._origin
        if isinstance(self._offset, pd.offsets.Week):
            last_weekday = 6 if self._offset.weekday is None else self._offset.weekday
            day -= (day.weekday() - last_weekday - 1) % 7 * _DAY
        return np.datetime64(day.date())

    def _months(self) -> tuple[int, int] | None:
        """The first month of bin 0 and the months in a bin, for bins of whole months."""
        offset = self._offset
        if not (match := re.fullmatch(r"(Month|Quarter|Year)(Begin|End)", type(offset).__name__)):
            return None
        span = _MONTH_NUMBERS[match[1]]
        anchor = getattr(offset, "startingMonth", getattr(offset, "month", 1))
        month = (self._origin.year - 1970) * 12 + self._origin.month - 1
        return month - (month - anchor + (match[2] == "Begin")) % span, span * offset.n

    def _edges(self, last: Any = None, count: int | None = None) -> pd.DatetimeIndex:
        """The starts of the bins of any other offset, up to a time or in this number."""
        shift = _DAY * int(isinstance(self._offset, _CLOSING))
        start = self._offset.rollback(self._origin - shift)
        if self._even:  # business hours, which roll back to a day's close
            start = self._offset.rollforward(self._offset.rollback(start).normalize())
        end = None if last is None else max(last, self._origin)
        return pd.date_range(start, end, count, freq=self._offset) + shift

    def _localized(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        earlier, like = np.ones(len(days), dtype=bool), self._first
        days = pd.DatetimeIndex(days, freq=None).as_unit(like.unit)
        return days.tz_localize(like.tz, earlier, nonexistent="shift_forward")

    def _on_our_clock(self, times: pd.Index) -> pd.Index:
        """Times of another table in this one's zone. Days under fixed offsets stay as written."""
        if not isinstance(times, pd.DatetimeIndex) or times.tz == (zone := self._first.tz):
            return times
        fixed = all(isinstance(tz, dt.timezone) for tz in (times.tz, zone))
        if times.tz and zone and (self._even or not fixed):
            return times.tz_convert(zone)
        wall = times.tz_localize(None)
        earlier = np.ones(len(wall), dtype=bool)
        return wall.tz_localize(zone, earlier, nonexistent="shift_forward") if self._even else wall


def by_day(freq: Any) -> bool:
    """Whether ``freq`` makes bins of whole days."""
    if freq is None or isinstance(freq, Real):
        return False
    offset = _offset(freq)
    if (width := _width(offset)) is not None:
        return not width % _DAY
    return not isinstance(offset, pd.offsets.BusinessHour)


def _stamps(times: pd.Index) -> pd.Index:
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def _days(times: pd.DatetimeIndex) -> Numbers:
    """Days from 1970 on the wall clock."""
    wall = times if times.tz is None else times.tz_localize(None)
    return wall.asi8 // (_DAY // pd.Timedelta(1, times.unit))


def _check_width(freq: Any, example: Any) -> None:
    if not isinstance(freq, Real) or isinstance(freq, bool):
        size = abs(float(example))
        unit = (
            "excel" if 2e4 < size < 8e4 else ("s", "ms", "us", "ns")[int(np.digitize(size, _SIZES))]
        )
        raise InputError(
            f"freq={freq!r} is not a number, but the times are numbers, such as {show(example)}. "
            f"If they count dates, say how with unit=, such as unit={unit!r} or "
            "date_format='%Y%m%d'. Otherwise give a width in their unit, such as freq=86400 for "
            "days counted in seconds."
        )
    if not 0 < float(freq) < np.inf:
        raise InputError(f"freq must be a positive width, not {freq!r}.")


_SIZES = (1e11, 1e14, 1e17)


def _divided(values: NDArray, freq: Any) -> Numbers:
    width = float(freq)
    if values.dtype.kind in "iu" and width.is_integer() and width < 2**63:
        return (values if values.itemsize == 8 else values.astype(np.int64)) // int(width)
    with np.errstate(over="ignore", invalid="ignore"):
        bins = values.astype(np.float64, copy=False) // width
    if not np.abs(bins).max() < 2**62:
        raise InputError(f"freq={freq!r} is too narrow for these times. Give a wider one.")
    return bins.astype(np.int64)


def _offset(freq: Any) -> pd.DateOffset:
    """The frequency, from the spelling of any pandas version, so that none warns of it."""

    def current(match: re.Match[str]) -> str:
        name = match[0] if match[0] in ("ms", "us", "ns") else match[0].upper()
        return _OLD_NAMES.get(name, name)

    name = pd.Timedelta(freq) if isinstance(freq, dt.timedelta | np.timedelta64) else freq
    if isinstance(freq, str):
        unit, dash, anchor = freq.partition("-")
        name = re.sub("[A-Za-z]+", current, unit) + dash + anchor.upper()
    try:
        offset = to_offset(name)
    except (ValueError, TypeError):
        offset = None
    if offset is None or offset.n <= 0:
        raise InputError(
            f"freq={freq!r} is not a positive pandas frequency. Use one such as '6h', 'D', "
            "'W', 'MS' (months), 'QS' (quarters) or 'YS' (years)."
        )
    return offset


def _width(offset: pd.DateOffset) -> pd.Timedelta | None:
    if isinstance(offset, pd.offsets.Day | pd.offsets.Week):
        return offset.n * _DAY * (7 if isinstance(offset, pd.offsets.Week) else 1)
    return pd.Timedelta(offset) if isinstance(offset, pd.offsets.Tick) else None
