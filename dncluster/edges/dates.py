"""Read text as dates, and never guess between day and month."""

import re
import warnings

import pandas as pd

from ..core.errors import InputError
from .notes import Notes, show

_MONTHS = "january february march april may june july august september october november december"
MONTHS = _MONTHS.split()
_NAME = "(?:" + "|".join(f"{name[:3]}(?:{name[3:]})?" for name in MONTHS) + "|sept)"
_CLOCK = r"(?:(?:,? +|T)[0-9]{1,2}(?::[0-9]{2}.*| ?[ap]m))?"
_YEAR_FIRST = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}" + _CLOCK + r"|[0-9]{8}T[0-9]{4}.*"
_YEAR_LAST = r"^([0-9]{1,2})[-/.] ?([0-9]{1,2})[-/.] ?([0-9]{4}|[0-9]{2})(" + _CLOCK + ")$"
_NAMED = (
    rf"(?:[a-z]{{3,9}},? )?(?:[0-9]{{1,2}}(?:st|nd|rd|th|\.)?[- /]?{_NAME}\.?,?[- /]?[0-9]{{2,4}}"
    rf"|{_NAME}\.? +[0-9]{{1,2}}(?:st|nd|rd|th)?,? (?:[0-9:]{{8}} (?:[a-z]+ )?)?[0-9]{{4}}){_CLOCK}"
)
_MONTH_FORMATS = ("%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y-%b")
_ZONED = r":[0-9]{2}(?:[.,][0-9]+)? ?(?:[ap]m ?)?(?:Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)$"


def parse_dates(
    text: pd.Index, name: object, date_format: str | None, notes: Notes
) -> pd.DatetimeIndex | None:
    """The dates that these distinct cells spell, or None if none of them is a full date."""
    column = f"Column {show(name)}"
    if date_format is not None:
        dates = _convert(text, date_format, column, notes)
        return _complete(dates, text, f"{column} does not fit date_format={date_format!r}")
    year_last = text.str.match(_YEAR_LAST, case=False)
    dated = year_last | text.str.fullmatch(f"(?:{_YEAR_FIRST}|{_NAMED})", case=False)
    if not dated.any():
        return None
    if not dated.all():
        raise InputError(
            f"{column} holds dates, such as {show(text[dated].min())}, but also "
            f"{show(text[~dated].min())}. Correct or drop the rows that have no date."
        )
    problem = f"{column} holds a date that cannot be read"
    if not year_last.any():
        return _complete(_convert(text, None, column, notes), text, problem)
    day_first, month_first = (
        _convert(_year_to_front(text, order), None, column, notes) for order in ((2, 1), (1, 2))
    )
    if not (day_first.hasnans or month_first.hasnans or day_first.equals(month_first)):
        raise InputError(
            f"{column} has dates such as {show(text[day_first != month_first].min())}, in which "
            "the day or the month may come first. Say which with date_format=, such as "
            "'%d/%m/%Y' or '%m/%d/%Y', or write the dates as year-month-day."
        )
    by_day = day_first.isna().sum() <= month_first.isna().sum()
    notes.add(f"Dates are read with the {'day' if by_day else 'month'} first.")
    return _complete(day_first if by_day else month_first, text, problem)


def parse_months(text: pd.Index) -> pd.DatetimeIndex | None:
    """The first days of the months or quarters that the cells name, or None."""
    if text.str.fullmatch(r"[0-9]{4}[- ]?Q[1-4]", case=False).all():
        return pd.PeriodIndex(text.str.replace(" ", "").str.upper(), freq="Q").to_timestamp()
    for form in (*_MONTH_FORMATS, "%b-%y", "%b %y"):
        if pd.notna(pd.to_datetime(text[0], format=form, errors="coerce")):
            dates = pd.to_datetime(text, format=form, errors="coerce")
            # "Jan-05" may be a day of January: a short year is believed only if no day fits it.
            if not dates.hasnans and ("%Y" in form or (dates.year % 100 > 31).any()):
                return dates
    return None


def _year_to_front(text: pd.Index, order: tuple[int, int]) -> pd.Index:
    """Rewrite as year-month-day, given the places of the month and the day."""
    pattern = re.compile(_YEAR_LAST, re.IGNORECASE)

    def rewrite(match: re.Match[str]) -> str:
        year = match[3] if len(match[3]) == 4 else ("20" if match[3] < "69" else "19") + match[3]
        return f"{year}-{match[order[0]]:0>2}-{match[order[1]]:0>2}{match[4]}"

    return pd.Index([pattern.sub(rewrite, cell) for cell in text.tolist()])


def _convert(text: pd.Index, form: str | None, column: str, notes: Notes) -> pd.DatetimeIndex:
    """Dates, with NaT for what cannot be read. Offsets that differ are converted to UTC."""
    zoned = text.str.contains(_ZONED, case=False)
    if zoned.any() and not zoned.all():
        raise InputError(
            f"{column} mixes times with a zone, such as {show(text[zoned].min())}, and without, "
            f"such as {show(text[~zoned].min())}. Give all of them a zone, or none."
        )
    offsets = text.str.replace(r"^.*:[0-9]{2}[0-9.,]*([^0-9:].*)$", r"\1", regex=True)
    utc = bool(zoned.any()) and offsets.nunique() > 1
    if utc:
        notes.add("Times with different offsets are converted to UTC.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = pd.to_datetime(text, format=form or "ISO8601", errors="coerce", utc=utc)
            impossible = text.str.match(r"[0-9]{4}[-/.](?:1[3-9]|[2-9][0-9])")
            if form is None and dates.hasnans and not impossible.any():
                dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=utc)
        return pd.DatetimeIndex(dates)
    except ValueError as error:
        raise InputError(
            f"{column} cannot be read as dates ({error}). Check date_format=, or convert the "
            "column with pandas.to_datetime."
        ) from None


def _complete(dates: pd.DatetimeIndex, text: pd.Index, problem: str) -> pd.DatetimeIndex:
    if dates.hasnans:
        raise InputError(
            f"{problem}: {show(text[dates.isna()].min())}. Write all dates in one way, and give "
            "that way as date_format= (such as '%d/%m/%Y') unless it is year-month-day."
        )
    return dates
