"""Read a column of times, and find their order."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ...core.errors import InputError
from .. import limits
from ..notes import Notes, listing, show
from ..settings import Settings
from .columns import Column
from .dates import MONTHS, WRITTEN_CLOCK, from_numbers, parse_dates, parse_months
from .ids import spelled, whole_numbers
from .levels import Coded, code, decoded, index, is_text
from .values import EMPTY, parse_numbers

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CALENDAR = {
    word: number
    for names, first in ((MONTHS, 0), (_WEEKDAYS, 100))
    for number, name in enumerate(names, first)
    for word in (name, name[:3])
} | {"sept": 8}
_WORD = re.compile(r"[^\W\d_]+")
_DIGITS = re.compile(r"[0-9]+")
_YEAR = re.compile(r"(?<![0-9])(?:1[5-9]|2[01])[0-9]{2}(?![0-9])")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


@dataclass
class Clock:
    """Reads columns of times as keys that sort: numbers, dates, or text in its natural order."""

    settings: Settings
    by_day: bool
    """The times will be binned into whole days."""

    def read(self, column: Column, notes: Notes, coded: bool) -> tuple[Coded | None, pd.Index]:
        """The coded column and a key for each level; or, unless ``coded``, perhaps None and a
        key for each row. A file's levels become what they spell."""
        values, levels = column.values, None
        if not coded and values.dtype.kind in "iufMm" and not self.settings.date_format:
            keys = native(index(values))
            if keys.hasnans:
                raise column.refuse(keys.isna(), "no time", "Fill in or drop such rows.")
        else:
            levels = code(column, "time")
            if coded:
                limits.check_distinct_times(len(levels.levels))
            keys = self.keys(levels, column, notes, ordered=coded)
        if keys.dtype.kind == "f" and (infinite := np.isinf(keys)).any():
            rows = infinite if levels is None else levels.rows(infinite)
            raise column.refuse(rows, "an infinite time", "Correct or drop such rows.")
        if self.settings.unit and keys.dtype.kind in "iuf":
            keys = from_numbers(keys, self.settings.unit, column.name, notes)
            if levels is not None:
                levels.levels = keys
        return levels, keys

    def keys(self, coded: Coded, column: Column, notes: Notes, ordered: bool = True) -> pd.Index:
        levels, date_format = coded.levels, self.settings.date_format
        if ordered and getattr(levels.dtype, "ordered", False) and not self.settings.unit:
            return index(levels.codes)
        bare = native(decoded(levels))
        if date_format is not None and bare.dtype.kind in "iuf":
            bare = spelled(bare)
        if self.settings.unit == "excel" and bare.dtype.kind == "O":
            bare = _serials_as_dates(bare, column, notes)
        if not is_text(bare):
            return _comparable(bare, column, self.by_day, notes) if bare.dtype == object else bare
        text = bare.astype(str).str.strip()
        if (empty := text.str.lower().isin(EMPTY)).any():
            raise column.refuse(coded.rows(empty), "no time", "Fill in or drop such rows.")
        keys = None if date_format else _numbers(text, column, notes)
        if keys is None:
            keys = parse_dates(text, column.name, self.settings, self.by_day, notes)
        if keys is not None and column.untyped:
            coded.levels = keys
        if keys is None:
            keys = parse_months(text, column.name)
        return _natural_keys(text) if keys is None else keys


def _serials_as_dates(cells: pd.Index, column: Column, notes: Notes) -> pd.Index:
    """A spreadsheet shows some days of a column as dates and others as numbers."""
    text = index([str(cell).strip() for cell in cells], str)
    serial = np.asarray(text.str.fullmatch(r"[0-9]+(?:\.[0-9]+)?"))
    if serial.all() or not serial.any():
        return cells
    dates = from_numbers(text[serial].astype(float), "excel", column.name, notes)
    spelt = text.to_numpy(dtype=object, copy=True)
    spelt[serial] = dates.strftime("%Y-%m-%d %H:%M:%S")
    return index(spelt, str)


def check_spacing(keys: pd.Index, labels: pd.Index, notes: Notes) -> None:
    """Warn if sorted times are not evenly spaced, by the clock or by the calendar."""
    if len(keys) < 3:
        return
    if isinstance(keys, pd.DatetimeIndex):
        wall = keys.tz_localize(None)
        scales = [keys.asi8, wall.asi8]
        if wall.day.nunique() == 1 or wall.is_month_end.all():
            scales.insert(0, np.asarray(wall.year * 12 + wall.month))
    elif isinstance(keys, pd.PeriodIndex | pd.TimedeltaIndex):
        scales = [keys.asi8]
    elif keys.dtype.kind in "iuf":
        scales = [keys.to_numpy()]
    else:
        return
    gaps = [np.diff(scale.astype(np.float64)) for scale in scales]
    if not any(0.99 * gap.max() <= gap.min() > 0 for gap in gaps):
        widest = int(np.argmax(gaps[-1]))
        notes.warn(
            f"The snapshots are unevenly spaced: the widest gap is from {show(labels[widest])} "
            f"to {show(labels[widest + 1])}. The models treat every step as equally long."
        )


def native(values: pd.Index) -> pd.Index:
    """Nullable and Arrow numbers and dates in their NumPy dtypes."""
    if isinstance(values.dtype, pd.ArrowDtype):
        return index(pa.array(values.array).to_pandas(date_as_object=False))
    if values.dtype.kind in "iuf" and not isinstance(values.dtype, np.dtype):
        return index(values.to_numpy(na_value=np.nan) if values.hasnans else values.to_numpy())
    return values


def _comparable(values: pd.Index, column: Column, by_day: bool, notes: Notes) -> pd.Index:
    """Python objects as numbers or dates, or else as their ranks in their own order."""
    kind = pd.api.types.infer_dtype(values)
    try:
        if kind in _NUMBERS:
            return index(pd.to_numeric(values))
        if kind in ("date", "datetime", "datetime64"):
            zones = {str(getattr(value, "tzinfo", None)) for value in values}
            mixed = len(zones) > 1 and "None" not in zones
            if mixed and by_day:
                notes.add(WRITTEN_CLOCK)
                return pd.to_datetime([value.replace(tzinfo=None) for value in values])
            return pd.to_datetime(values, utc=mixed)
        sorted(values)
    except (TypeError, ValueError):
        examples = {type(value): value for value in values}.values()
        raise InputError(
            f"Column {show(column.name)} mixes times that cannot be put in order, such as "
            f"{listing(examples if len(examples) > 1 else values, 4)}. Convert them to one type."
        ) from None
    return values.infer_objects()


def _numbers(text: pd.Index, column: Column, notes: Notes) -> pd.Index | None:
    if ":" in text[0]:
        return None
    if (whole := whole_numbers(text)) is not None:
        return whole
    numbers, bad = parse_numbers(text, column, notes, words=False)
    if bad.any():
        return None
    if text.str.fullmatch(r"[0-9]+\.[1-9][0-9]?").all() and text.str.contains(r"\..0$").any():
        return None  # 2020.9, 2020.10: a year and a month, not a fraction
    exact = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
    return index(numbers.astype(np.int64) if exact else numbers)


def _as_numbers(label: str) -> str:
    """A label in lower case, with months and days of the week as numbers."""
    label = " ".join(label.casefold().split())
    return _WORD.sub(lambda w: f"<{_CALENDAR[w[0]]}>" if w[0] in _CALENDAR else w[0], label)


def _natural_keys(text: pd.Index) -> pd.Index:
    """Text that sorts "wave 2" before "wave 10", March before April, and by year first."""
    labels = text.tolist()
    keys = [_DIGITS.sub(lambda digits: digits[0].zfill(24), _as_numbers(k)) for k in labels]
    years = [_YEAR.findall(label) for label in labels]
    if all(len(found) == 1 for found in years):
        keys = [found[0] + key for found, key in zip(years, keys, strict=True)]
    return index(keys)


def order_is_plain(labels: list[str]) -> bool:
    """Whether the labels differ only in numbers, and those can be ranked in one way only."""
    forms = [_as_numbers(label) for label in labels]
    if len({_DIGITS.sub("0", form) for form in forms}) > 1:
        return False
    fields = zip(*(_DIGITS.findall(form) for form in forms), strict=True)
    varying = [set(field) for field in fields if len(set(field)) > 1]
    dated = [all(map(_YEAR.fullmatch, field)) for field in varying]
    if len(varying) > 1:
        return dated[0] or dated == [False, True] or bool(re.fullmatch(r"[0-9:]+", forms[0]))
    if varying and re.fullmatch(r"<[0-9]+>", forms[0]):
        # November, December and January probably cross a new year.
        numbers = set(map(int, varying[0]))
        return len(numbers) == max(numbers) - min(numbers) + 1
    return True


def spelling(levels: pd.Index) -> NDArray[np.intp]:
    """Ranks that pick one spelling of a time, whatever the order of the rows."""
    bare = decoded(levels)
    return pd.factorize(bare, sort=True)[0] if is_text(bare) else np.zeros(len(bare), np.intp)
