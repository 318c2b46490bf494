"""Turn the time column into an ordered index of snapshots."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..core.errors import InputError
from . import limits
from .binning import bin_times
from .columns import Column
from .dates import MONTHS, parse_dates, parse_months
from .ids import whole_numbers
from .levels import Coded, code, decoded, index, is_text
from .notes import Notes, listing, show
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


class Timeline:
    """The snapshots of a table: ``labels`` in order, and each row's position in ``codes``."""

    labels: pd.Index
    codes: NDArray[np.int32]

    def __init__(self, column: Column, freq: Any, date_format: str | None, notes: Notes) -> None:
        self._freq, self._date_format = freq, date_format
        coded, keys = self._read(column, notes)
        if freq is None:
            order = np.lexsort((_spelling(coded.levels), pd.factorize(keys, sort=True)[0]))
            kept = order[~keys[order].duplicated()]
            self.labels, self._keys = coded.levels[kept], keys[kept]
            self.codes = coded.recode(self._keys.get_indexer(keys))
        else:
            bins = self._bin(keys, column)
            self.labels = self._keys = bins.levels
            self.codes = bins.codes if coded is None else coded.recode(bins.codes)
            notes.add(f"Times are binned by freq={freq!r}, and the events of a bin add up.")
        if is_text(self._keys):
            self._check_order(notes)
        else:
            check_spacing(self._keys, self.labels, notes)

    def find(self, column: Column) -> NDArray[np.intp]:
        """The snapshot of each row of another table, or -1."""
        if self._freq is None:
            coded = code(column, "time")
            labels, levels = (_native(decoded(part)) for part in (self.labels, coded.levels))
            if column.untyped and not is_text(labels):
                levels = self._keys_of(coded, column, Notes())
            named = labels.get_indexer(levels)
            if (named >= 0).all() or getattr(self.labels.dtype, "ordered", False):
                return named[coded.codes]
        coded, keys = self._read(column, Notes())
        found = self._keys.get_indexer(keys if self._freq is None else self._bin_like(keys, column))
        if self._freq is not None and keys.dtype.kind in "iuf":
            # Numbers may be times or the labels t // freq: take the reading that fills more bins.
            named = self._keys.get_indexer(keys)
            found = max(named, found, key=lambda at: len(np.unique(at[at >= 0])))
        return found if coded is None else found[coded.codes]

    def _read(self, column: Column, notes: Notes) -> tuple[Any, pd.Index]:
        """The coded column and a sortable key for each level; or None and a key for each row."""
        values = column.values
        if self._freq is not None and values.dtype.kind in "iufMm" and not self._date_format:
            keys = _native(index(values))
            if keys.hasnans:
                raise column.refuse(keys.isna(), "no time", "Fill in or drop such rows.")
            coded = None
        else:
            coded = code(column, "time")
            if self._freq is None:
                limits.check_distinct_times(len(coded.levels))
            keys = self._keys_of(coded, column, notes)
        if keys.dtype.kind == "f" and (infinite := np.isinf(keys)).any():
            rows = infinite if coded is None else coded.rows(infinite)
            raise column.refuse(rows, "an infinite time", "Correct or drop such rows.")
        return coded, keys

    def _keys_of(self, coded: Coded, column: Column, notes: Notes) -> pd.Index:
        """Numbers, dates or sortable text. A file's levels become what they spell."""
        levels = coded.levels
        if isinstance(levels.dtype, pd.CategoricalDtype) and levels.ordered and self._freq is None:
            return index(levels.codes)
        bare = _native(decoded(levels))
        if self._date_format is not None and bare.dtype.kind in "iu":
            bare = bare.astype(str)
        if not is_text(bare):
            if bare.dtype == object:
                return _comparable(bare, column)
            return bare
        text = bare.astype(str).str.strip()
        if (empty := text.str.lower().isin(EMPTY)).any():
            raise column.refuse(coded.rows(empty), "no time", "Fill in or drop such rows.")
        keys = None if self._date_format else _numbers(text, column, notes)
        if keys is None:
            keys = parse_dates(text, column.name, self._date_format, notes)
        if keys is not None and column.untyped:
            coded.levels = keys
        if keys is None:
            keys = parse_months(text, column.name)
        return _natural_keys(text) if keys is None else keys

    def _bin(self, keys: pd.Index, column: Column) -> Coded:
        if keys.dtype.kind not in "iufMm" and not isinstance(keys, pd.PeriodIndex):
            raise InputError(
                f"freq= bins numbers or dates, but column {show(column.name)} holds values such "
                f"as {show(column.values.iloc[0])}. Leave freq out, or give date_format=."
            )
        return bin_times(keys, self._freq)

    def _bin_like(self, keys: pd.Index, column: Column) -> pd.Index:
        """The bins of other times, on the grid of this table's. Those before it get none."""
        if keys.dtype.kind in "iuf" or self.labels.dtype.kind in "iuf":
            bins = self._bin(keys, column)
            return bins.levels[bins.codes]
        if isinstance(keys, pd.PeriodIndex):
            keys = keys.to_timestamp()
        if isinstance(keys, pd.DatetimeIndex) and isinstance(self.labels, pd.DatetimeIndex):
            zone = self.labels.tz
            keys = keys.tz_convert(zone) if keys.tz and zone else keys.tz_localize(zone)
        if keys.dtype.kind != self.labels.dtype.kind:
            return keys
        inside = keys >= self.labels[0]
        bins = self._bin(self.labels[:1].append(keys.where(inside, self.labels[0])), column)
        return bins.levels[bins.codes[1:]].where(inside)

    def _check_order(self, notes: Notes) -> None:
        order = f"The times are text and are put in the order {listing(self.labels, 8)}."
        if _order_is_plain(decoded(self.labels).astype(str).tolist()):
            notes.add(order)
        else:
            notes.warn(
                f"{order} If that is wrong, number them or give them as an ordered "
                "pandas.Categorical."
            )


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


def _native(values: pd.Index) -> pd.Index:
    """Nullable and Arrow numbers and dates in their NumPy dtypes."""
    if isinstance(values.dtype, pd.ArrowDtype):
        return index(pa.array(values.array).to_pandas(date_as_object=False))
    if values.dtype.kind in "iuf" and not isinstance(values.dtype, np.dtype):
        return index(values.to_numpy(na_value=np.nan) if values.hasnans else values.to_numpy())
    return values


def _comparable(values: pd.Index, column: Column) -> pd.Index:
    """Python objects as numbers or dates, or else as their ranks in their own order."""
    kind = pd.api.types.infer_dtype(values)
    try:
        if kind in _NUMBERS:
            return index(pd.to_numeric(values))
        if kind in ("date", "datetime", "datetime64"):
            zones = {str(getattr(value, "tzinfo", None)) for value in values}
            return pd.to_datetime(values, utc=len(zones) > 1 and "None" not in zones)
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


def _order_is_plain(labels: list[str]) -> bool:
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


def _spelling(levels: pd.Index) -> NDArray[np.intp]:
    """Ranks that pick one spelling of a time, whatever the order of the rows."""
    bare = decoded(levels)
    return pd.factorize(bare, sort=True)[0] if is_text(bare) else np.zeros(len(bare), np.intp)
