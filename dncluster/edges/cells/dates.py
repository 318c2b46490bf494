"""Read text as dates, and never guess between day and month."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from ..notes import Notes, show
from ..settings import Settings

_MONTHS = "january february march april may june july august september october november december"
MONTHS = _MONTHS.split()
_NAME = "(?:" + "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS) + "|sept)"
_CLOCK = r"(?:(?:,? +|T)[0-9]{1,2}(?::[0-9]{2}.*| ?[ap]m))?"
_YEAR_FIRST = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}" + _CLOCK + r"|[0-9]{8}T[0-9]{4}.*"
_DAY = r"[0-9]{1,2}[-/.] ?[0-9]{1,2}[-/.] ?(?:[0-9]{4}|[0-9]{2})"
_NAMED = (
    rf"(?:[a-z]{{3,9}},? )?(?:[0-9]{{1,2}}(?:st|nd|rd|th|\.)?[- /]?{_NAME}\.?,?[- /]?[0-9]{{2,4}}"
    rf"|{_NAME}\.? +[0-9]{{1,2}}(?:st|nd|rd|th)?,? (?:[0-9:]{{8}} (?:\S+ )?)?[0-9]{{4}}){_CLOCK}"
)
_ATTEMPTS = ("ISO8601", "%Y-%m-%d %I:%M:%S %p", "%Y-%m-%d %I:%M %p", "mixed")
_NO_MONTH = r"[0-9]{4}[-/.](?:1[3-9]|[2-9][0-9])"
_UNREADABLE = "holds a date that cannot be read"
_MONTH_FORMATS = ("%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y-%b")
_OFFSET = r"(?:Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)"
_ZONED = rf":[0-9]{{2}}(?:[.,][0-9]+)? ?(?:[ap]m ?)?{_OFFSET}$"
_ZONE_NAME = r"(?<=[0-9]) (?:[CEWM]ES?T|[ECMPA][SD]T|BST|IST|JST|MSK|A[ECW][SD]T|NZ[SD]T)$"
WRITTEN_CLOCK = "The times have different offsets, and their days follow the written clock."
_EPOCHS = {"s": 10**6, "ms": 10**3, "us": 1, "ns": 1e-3, "D": 86400 * 10**6}
"""Microseconds in each unit."""
_EXCEL_1970 = 25569


def parse_dates(
    text: pd.Index, name: object, settings: Settings, by_day: bool, notes: Notes
) -> pd.DatetimeIndex | None:
    """The dates that these distinct cells spell, or None if none of them is a full date.

    ``by_day`` says that they will be binned into whole days.
    """
    column, date_format = f"Column {show(name)}", settings.date_format
    if date_format is not None:
        dates = _convert(text, date_format, column, by_day, notes)
        return _complete(dates, text, f"{column} does not fit date_format={date_format!r}")
    year_last = text.str.fullmatch(_DAY + _CLOCK, case=False)
    dated = year_last | text.str.fullmatch(f"(?:{_YEAR_FIRST}|{_NAMED})", case=False)
    if not dated.any():
        return None
    if not dated.all():
        raise InputError(
            f"{column} holds dates, such as {show(text[dated].min())}, but also "
            f"{show(text[~dated].min())}. Correct or drop the rows that have no date."
        )
    problem = f"{column} {_UNREADABLE}"
    if not year_last.any():
        return _complete(_convert(text, None, column, by_day, notes), text, problem)
    if not year_last.all():
        raise InputError(
            f"{column} spells its dates in several ways, such as {show(text[year_last].min())} "
            f"and {show(text[~year_last].min())}. Write them all as year-month-day."
        )
    ordered = _year_to_front(text, column, settings.day_first, notes)
    return _complete(_convert(ordered, None, column, by_day, notes), text, problem)


def parse_months(text: pd.Index, name: object) -> pd.DatetimeIndex | None:
    """The first days of the months or quarters that the cells name, or None."""
    if text.str.fullmatch(r"[0-9]{4}[- ]?Q[1-4]", case=False).all():
        return pd.PeriodIndex(text.str.replace(" ", "").str.upper(), freq="Q").to_timestamp()
    for form in (*_MONTH_FORMATS, "%b-%y", "%b %y"):
        dates = pd.to_datetime(text, format=form, errors="coerce")
        if dates.hasnans:
            continue
        if "%Y" in form or dates.year.nunique() == 1 or (dates.year % 100 > 31).any():
            return dates
        if "-" in form:
            raise InputError(
                f"Column {show(name)} has times such as {show(text.min())}, in which the number "
                "may be a year or a day. Say which with date_format='%b-%y' or '%b-%d'."
            )
    return None


def _year_to_front(text: pd.Index, column: str, known: bool | None, notes: Notes) -> pd.Index:
    """Rewrite dates that end in the year as year-month-day, if only one order fits them all."""
    codes, days = pd.factorize(text.str.replace(f"^({_DAY}).*", r"\1", regex=True))
    fields = days.str.extract(r"(\d+)\D+(\d+)\D+(\d+)").astype(int).to_numpy()
    first, second, last = fields.T

    def reading(year: NDArray, month: NDArray, day: NDArray) -> pd.DatetimeIndex:
        year = year + np.where(year < 69, 2000, np.where(year < 100, 1900, 0))
        spelled = [f"{y:04}-{m:02}-{d:02}" for y, m, d in zip(year, month, day, strict=True)]
        return pd.to_datetime(spelled, format="%Y-%m-%d", errors="coerce")

    day_first, month_first = reading(last, second, first), reading(last, first, second)
    if days.str.fullmatch(r"\d\d-\d\d-\d\d").all() and not reading(first, second, last).hasnans:
        raise InputError(
            f"{column} has dates such as {show(days.min())}, in which the year may come first or "
            "last. Say which with date_format=, such as '%y-%m-%d' or '%d-%m-%y'."
        )
    plain = day_first.hasnans or month_first.hasnans
    if known is None and not (plain or day_first.equals(month_first)):
        raise InputError(
            f"{column} has dates such as {show(days[day_first != month_first].min())}, in which "
            "the day or the month may come first. Say which with date_format=, such as "
            "'%d/%m/%Y' or '%m/%d/%Y', or write the dates as year-month-day."
        )
    by_day = bool(day_first.isna().sum() <= month_first.isna().sum()) if known is None else known
    if plain:
        notes.learned["day_first"] = by_day
    notes.add(f"Dates are read with the {'day' if by_day else 'month'} first.")
    dates = _complete(day_first if by_day else month_first, days, f"{column} {_UNREADABLE}")
    return dates.strftime("%Y-%m-%d")[codes] + text.str.replace(f"^{_DAY},?", "", regex=True)


def _convert(
    text: pd.Index, form: str | None, column: str, by_day: bool, notes: Notes
) -> pd.DatetimeIndex:
    """Dates, with NaT for what cannot be read.

    Where offsets differ, days follow the written clock, and shorter times are converted to UTC.
    """
    if form is None:
        text = text.str.replace(r" \([A-Z]+\)$", "", regex=True)  # e-mail's "-0700 (PDT)"
        if text.str.contains(_ZONE_NAME).any():
            notes.add("Zones given by name, such as CET, are left out: the written clock holds.")
            text = text.str.replace(_ZONE_NAME, "", regex=True)
    zoned = text.str.contains(_ZONED, case=False)
    if zoned.any() and not zoned.all():
        raise InputError(
            f"{column} mixes times with a zone, such as {show(text[zoned].min())}, and without, "
            f"such as {show(text[~zoned].min())}. Give all of them a zone, or none."
        )
    offset = r"^.*:[0-9]{2}[0-9.,]*([^0-9:].*)$"
    utc = bool(zoned.any()) and text.str.replace(offset, r"\1", regex=True).nunique() > 1
    if utc and (by_day or text.str.contains(r"[ T]00:00(?::00(?:\.0+)?)? ?[Z+-]").all()):
        notes.add(WRITTEN_CLOCK)
        text, utc = text.str.replace(f"(?i) ?{_OFFSET}$", "", regex=True), False
        form = form and re.sub(" ?%[zZ]$", "", form)
    elif utc:
        notes.add("Times with different offsets are converted to UTC.")
    try:
        readings = []
        for attempt in _ATTEMPTS if form is None else (form,):
            # pandas swaps the month and the day of 2024-13-01 when it has to guess.
            if attempt != "mixed" or not text.str.match(_NO_MONTH).any():
                readings.append(pd.to_datetime(text, format=attempt, errors="coerce", utc=utc))
            if not readings[-1].hasnans:
                break
        return pd.DatetimeIndex(min(readings, key=lambda dates: dates.isna().sum()))
    except ValueError as error:
        raise InputError(
            f"{column} cannot be read as dates ({error}). Check date_format=, or convert the "
            "column with pandas.to_datetime."
        ) from None


def from_numbers(numbers: pd.Index, unit: str, name: object, notes: Notes) -> pd.DatetimeIndex:
    """The dates that numbers count in ``unit`` from 1970, or in a spreadsheet's days."""
    values = numbers.to_numpy()
    rough = values.astype(np.float64) * _EPOCHS.get(unit, _EPOCHS["D"])
    if unit == "excel":
        rough -= _EXCEL_1970 * _EPOCHS["D"]
    years = 1970 + np.array([rough.min(), rough.max()]) / (365.25 * _EPOCHS["D"])
    if not (years[0] > 1000 and years[1] < 3000):
        worst = values[np.argmax(np.abs(rough))]
        raise InputError(
            f"With unit={unit!r}, the time {show(worst)} in column {show(name)} is no date of our "
            "era. Give 's', 'ms', 'us', 'ns' or 'D' for seconds to days from 1970, or 'excel'."
        )
    if unit in ("ms", "us", "ns") and 1970 < years[0] <= years[1] < 1970.2:
        notes.warn(f"With unit={unit!r}, all times are in early 1970. Check the unit.")
    if unit == "excel":  # a fraction of a day holds a time to about a microsecond
        return pd.DatetimeIndex((np.round(rough / 1000).astype(np.int64) * 1000).view("M8[us]"))
    if values.dtype.kind == "f":
        return pd.DatetimeIndex(np.round(rough).astype(np.int64).view("M8[us]"))
    stamps = values.astype(np.int64).view(f"M8[{unit}]")
    return pd.DatetimeIndex(stamps if unit == "ns" else stamps.astype("M8[us]"))


def _complete(dates: pd.DatetimeIndex, text: pd.Index, problem: str) -> pd.DatetimeIndex:
    if dates.hasnans:
        raise InputError(
            f"{problem}: {show(text[dates.isna()].min())}. Write all dates in one way, and give "
            "that way as date_format= (such as '%d/%m/%Y') unless it is year-month-day."
        )
    return dates
