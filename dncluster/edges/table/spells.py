"""Spread each spell over the bins that it touches."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.errors import InputError
from .. import limits
from ..cells.columns import Column, Table, stack
from ..cells.levels import index, is_text
from ..cells.values import EMPTY
from ..notes import Notes, counted, show
from .timeline import Timeline, family

_GOING_ON = ("present", "ongoing", "current", "open", "now", "active")
_OPEN = (*EMPTY, *_GOING_ON, "-", "nat", "inf", "-inf", "infinity", "-infinity")
_FAR_YEAR = r"(?:2[3-9]|[3-9]\d)\d\d"
_FAR = rf"9999(?:\.0)?|{_FAR_YEAR}-\d\d-\d\d.*|\d\d[/.]\d\d[/.]{_FAR_YEAR}.*|99991231"
"""Databases end a spell that goes on in a year such as 2999 or 9999."""
_YEAR_9999 = {"excel": 2958101, "D": 2932532, "s": 253370764800, "ms": 253370764800_000}
_PACKED = r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?"


def timeless(table: Table) -> NDArray[np.bool_] | None:
    """The rows that hold always, if each other spell is one moment; otherwise None."""
    if "closed" not in table or not table["closed"].values.all():
        return None
    start, end = (table[role].values.to_numpy(dtype=object) for role in ("t", "end"))
    always = _is_open(table["t"], False)
    return always if (start == end).all() and not always.all() else None


def spread_instants(
    times: Column, always: NDArray[np.bool_], timeline: Timeline, notes: Notes
) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """As ``spread``, for moments, which are the snapshots, and rows that hold in all of them."""
    own = timeline.read(times.take(np.flatnonzero(~always)), notes)
    count = len(timeline.labels)
    limits.check_rows(int(always.sum()) * count)
    rows = np.repeat(np.arange(len(always)), np.where(always, count, 1))
    codes = np.empty(len(rows), dtype=np.int32)
    codes[~always[rows]], codes[always[rows]] = own, np.tile(np.arange(count), always.sum())
    return rows, codes


def spread(
    table: Table, timeline: Timeline, notes: Notes, ties: int
) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """The row and the snapshot of each bin that a spell touches. The first rows are ``ties``."""
    start, end = table["t"], table["end"]
    count = len(start.values)
    closed = table["closed"].values.to_numpy(bool) if "closed" in table else np.zeros(count, bool)
    begun, ended = ~_is_open(start, False), ~_is_open(end, _are_years(start))
    if unit := timeline.clock.settings.unit:
        numbers = pd.to_numeric(end.values.astype(object), errors="coerce").to_numpy(
            float, na_value=np.nan
        )
        ended &= ~(numbers >= _YEAR_9999.get(unit, np.inf))
    if not (begun.any() or ended.any()):
        raise start.refuse(~begun, "no time", "Give the spells a start or an end.")
    sides = [start.take(np.flatnonzero(begun)), end.take(np.flatnonzero(ended))]
    bounds = stack(
        [replace(side, untyped=side.untyped or is_text(index(side.values[:100]))) for side in sides]
    )
    levels, keys = timeline.clock.read(bounds, notes, coded=False)
    keys = keys if levels is None else keys[levels.codes]
    keys = keys.to_timestamp() if isinstance(keys, pd.PeriodIndex) else keys
    _check_bounds(keys, bounds)
    opening, closing = keys[: begun.sum()], keys[begun.sum() :]
    both = np.flatnonzero(begun & ended)
    backward = np.zeros(count, dtype=bool)
    backward[both] = closing[begun[ended]] < opening[ended[begun]]
    if backward.any():
        raise end.refuse(
            backward, "an end before the start", "Correct such rows. An open end is empty."
        )
    if (
        keys.dtype.kind == "M"
        and len(closing)
        and closing.max().year >= 2099 > opening.max().year + 50
    ):
        notes.warn(
            f"A spell lasts until {show(closing.max())}. If its end is open, leave it empty."
        )
    _choose_freq(timeline, keys)
    grid = timeline.lay_grid(keys, start)
    first, last = np.zeros((2, count), dtype=np.int64)
    if begun.any():
        first[begun] = grid.numbers(opening)
    if ended.any():
        last[ended] = np.where(closed[ended], grid.numbers(closing), grid.numbers(_before(closing)))
    last[both] = np.maximum(first[both], last[both])  # a spell of no length is an event
    known = np.r_[first[begun], last[ended]]
    first[~begun], last[~ended] = known.min(), known.max()
    if timeline.earlier is not None and family(timeline.earlier) == family(keys):
        # A spell that goes on is listed again, and only its new bins count.
        labels = timeline.earlier[-1:]
        fitted = int((labels if family(labels) == "f" else grid.numbers(labels))[0])
        last[~ended] = np.maximum(last[~ended], fitted + 1)
        first = np.where(last > fitted, np.maximum(first, fitted + 1), first)
    limits.check_size(1, int((last - first).max()) + 1)
    lengths = last - first + 1
    limits.check_rows(int(lengths.sum()))
    notes.add("A tie holds in every bin that its spell touches.")
    for lacking, word, edge in (
        (~begun, "start", "from the first"),
        (~ended, "end", "to the last"),
    ):
        if number := int(lacking[:ties].sum()):
            notes.add(f"With no {word}, a spell holds {edge} snapshot: {counted(number, 'row')}.")
    rows = np.repeat(np.arange(count), lengths)
    numbers = np.arange(len(rows)) + (first - (np.cumsum(lengths) - lengths))[rows]
    return rows, timeline.bin(numbers, notes)


def _is_open(column: Column, far_years: bool) -> NDArray[np.bool_]:
    values = column.values
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        return ~np.isfinite(numbers) | (far_years & np.isin(numbers, (9999, 99991231)))
    if isinstance(values.dtype, np.dtype | pd.DatetimeTZDtype) and values.dtype.kind == "M":
        return np.asarray(values.isna() | (values.dt.year >= 2262))
    codes, levels = pd.factorize(values)
    text = pd.Index([str(level).strip().lower() for level in levels], dtype=str)
    far = text.str.fullmatch(_FAR) & (far_years | (text.str.len() > 8))
    return np.append(text.isin(_OPEN) | far, True)[codes]


def _are_years(start: Column) -> bool:
    text = start.values.dropna().iloc[:1000].astype(str)
    return bool(text[text != ""].str.fullmatch(r"[12]\d{3}(?:\.0|\d{4})?").all())


def _check_bounds(keys: pd.Index, bounds: Column) -> None:
    if keys.dtype.kind not in "iufMm":
        wordy = bounds.values.astype(str).str.contains(r"^\D*$").to_numpy(bool)
        raise InputError(
            "The start and the end of a spell must be numbers or dates, but one is "
            f"{show(bounds.values.iloc[int(wordy.argmax())])}. Number them, or give date_format=. "
            "An open end is empty."
        )


def _choose_freq(timeline: Timeline, keys: pd.Index) -> None:
    """Whole numbers, such as waves or years, are their own bins."""
    numeric = keys.dtype.kind in "iuf"
    if timeline.freq is not None:
        return
    if not numeric or (keys % 1).to_numpy().any() or keys.max() - keys.min() > 1000:
        raise InputError(
            "The ties are spells, which need bins. Give freq=: a frequency such as 'MS' or 'YS' "
            "for dates, or a width for numbers."
        )
    text = keys.unique().astype(np.int64).astype(str)
    if text.str.fullmatch(_PACKED).all() and text.str[:-2].nunique() > 1:
        form, freq = ("%Y%m", "MS") if len(text[0]) == 6 else ("%Y%m%d", "D")
        raise InputError(
            f"The spells' times, such as {text[0]}, look like dates. Pass date_format={form!r} "
            f"and freq={freq!r} if they are, or freq=1 if they are plain numbers."
        )
    timeline.freq = 1


def _before(times: pd.Index) -> pd.Index:
    """The last moment before each time."""
    if times.dtype.kind in "Mm":
        return times - pd.Timedelta(1, times.unit).as_unit(times.unit)
    if times.dtype.kind in "iu" and np.abs(times).max() >= 2**52:
        return times - 1
    return pd.Index(np.nextafter(times.to_numpy(dtype=np.float64), -np.inf))
