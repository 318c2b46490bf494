"""Bin times into snapshots."""

import datetime as dt
import re
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from ..core.errors import InputError
from .levels import Coded, code_integers, index
from .notes import show

_DAY = pd.Timedelta(days=1)
_OLD_NAMES = {"M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "H": "h", "T": "min", "S": "s", "d": "D"}
_MONTH_NUMBERS = {"Month": 1, "Quarter": 3, "Year": 12}


def bin_times(times: pd.Index, freq: Any) -> Coded:
    """Each time's bin, named ``t // freq`` for numbers and by its start for the rest."""
    if times.dtype.kind in "iuf":
        return _bin_numbers(times, freq)
    if isinstance(freq, Real):
        raise InputError(
            f"freq={freq!r} is a width for numbers, but the times are dates or durations. "
            "Give a pandas frequency, such as freq='D', '12h', 'W' or 'MS'."
        )
    offset = _offset(freq)
    width = _width(offset)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.TimedeltaIndex):
        if isinstance(offset, pd.offsets.Week):
            width = 7 * offset.n * _DAY
        if width is None:
            raise InputError(f"Durations need a fixed width, such as freq='7D', not {freq!r}.")
        return _bin_evenly(times, pd.Timedelta(0), width)
    if width is not None and width % _DAY:
        return _bin_evenly(
            times, _localized(_days(times[[times.argmin()]]).levels, times)[0], width
        )
    # Whole days follow the wall clock, so that a change to summer time moves no boundary.
    days = _days(times)
    if width is None:
        starts = _calendar_starts(days.levels, offset, freq)
    else:
        starts = days.levels[0] + (days.levels - days.levels[0]) // width * width
    codes, levels = pd.factorize(starts, sort=True)
    return Coded(days.recode(codes), _localized(levels, times))


def _bin_numbers(times: pd.Index, freq: Any) -> Coded:
    if not isinstance(freq, Real) or isinstance(freq, bool):
        raise InputError(
            f"freq={freq!r} is not a number, but the times are numbers, such as {show(times[0])}. "
            "Give a width in their unit, such as freq=86400 for days counted in seconds, or "
            "convert them with pandas.to_datetime."
        )
    width = float(freq)
    if not 0 < width < np.inf:
        raise InputError(f"freq must be a positive width, not {freq!r}.")
    values = times.to_numpy()
    if values.dtype.kind in "iu" and width.is_integer() and width < 2**63:
        return code_integers(
            (values if values.itemsize == 8 else values.astype(np.int64)) // int(width)
        )
    bins = values.astype(np.float64, copy=False) // width
    if np.abs(bins).max() >= 2**62:
        raise InputError(f"freq={freq!r} is too narrow for these times. Give a wider one.")
    return code_integers(bins.astype(np.int64))


def _offset(freq: Any) -> pd.DateOffset:
    """The frequency, in the spelling of any pandas version."""
    name = pd.Timedelta(freq) if isinstance(freq, dt.timedelta | np.timedelta64) else freq
    if isinstance(freq, str) and (match := re.fullmatch(r"(\d*) ?([A-Za-z]+)(-\w+)?", freq)):
        name = match[1] + _OLD_NAMES.get(match[2], match[2]) + (match[3] or "")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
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
    if isinstance(offset, pd.offsets.Day):
        return offset.n * _DAY
    return pd.Timedelta(offset) if isinstance(offset, pd.offsets.Tick) else None


def _bin_evenly(times: pd.Index, origin: Any, width: pd.Timedelta) -> Coded:
    if width % pd.Timedelta(1, times.unit):
        times = times.as_unit("ns")
    bins = code_integers(np.asarray((times - origin) // width))
    return Coded(bins.codes, index(origin + bins.levels * width).as_unit(times.unit))


def _days(times: pd.DatetimeIndex) -> Coded:
    wall = times if times.tz is None else times.tz_localize(None)
    days = code_integers(wall.asi8 // (_DAY // pd.Timedelta(1, times.unit)))
    return Coded(days.codes, pd.DatetimeIndex(days.levels.to_numpy().astype("M8[D]")))


def _localized(days: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    earlier = np.ones(len(days), dtype=bool)
    return days.as_unit(like.unit).tz_localize(like.tz, earlier, nonexistent="shift_forward")


def _calendar_starts(days: pd.DatetimeIndex, offset: pd.DateOffset, freq: Any) -> pd.DatetimeIndex:
    """The first day of each day's bin. The first bin is the one that holds the first day."""
    if isinstance(offset, pd.offsets.Week):
        last_weekday = 6 if offset.weekday is None else offset.weekday
        origin = days[0] - (days[0].weekday() - last_weekday - 1) % 7 * _DAY
        width = 7 * offset.n * _DAY
        return origin + (days - origin) // width * width
    if match := re.fullmatch(r"(Month|Quarter|Year)(Begin|End)", type(offset).__name__):
        span = _MONTH_NUMBERS[match[1]]
        anchor = getattr(offset, "startingMonth", getattr(offset, "month", 1))
        months = days.to_numpy().astype("M8[M]").view(np.int64)
        origin = months[0] - (months[0] - anchor + (match[2] == "Begin")) % span
        months = origin + (months - origin) // (span * offset.n) * (span * offset.n)
        return pd.DatetimeIndex(months.astype("M8[M]").astype("M8[s]"))
    starts = pd.date_range(offset.rollback(days[0]), days[-1], freq=offset)
    if not starts.is_normalized:
        raise InputError(f"freq={freq!r} cannot be used. Give a fixed width, such as '6h'.")
    return starts[starts.searchsorted(days, side="right") - 1]
