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

_OPEN = (*EMPTY, "nat", "inf", "-inf", "infinity", "-infinity", "present", "ongoing", "current")
_FAR = r"9999(?:\.0)?|9999-\d\d-\d\d.*|\d\d[/.]\d\d[/.]9999.*|99991231"
"""Databases end a spell that goes on in the year 9999."""


def are_instants(table: Table) -> bool:
    """Whether each spell is one moment, which a format without timestamps must spell so."""
    if "closed" not in table or not table["closed"].values.all():
        return False
    start, end = (table[role].values.to_numpy(dtype=object) for role in ("t", "end"))
    return bool((start == end).all() and not _is_open(table["t"], False).any())


def spread(
    table: Table, timeline: Timeline, notes: Notes, ties: int
) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """The row and the snapshot of each bin that a spell touches. The first rows are ``ties``."""
    start, end = table["t"], table["end"]
    count = len(start.values)
    closed = table["closed"].values.to_numpy(bool) if "closed" in table else np.zeros(count, bool)
    begun, ended = ~_is_open(start, False), ~_is_open(end, _are_years(start))
    if not (begun.any() or ended.any()):
        raise start.refuse(~begun, "no time", "Give the spells a start or an end.")
    sides = [start.take(np.flatnonzero(begun)), end.take(np.flatnonzero(ended))]
    bounds = stack(
        [replace(side, untyped=side.untyped or is_text(index(side.values[:100]))) for side in sides]
    )
    levels, keys = timeline.clock.read(bounds, notes, coded=False)
    keys = keys if levels is None else keys[levels.codes]
    keys = keys.to_timestamp() if isinstance(keys, pd.PeriodIndex) else keys
    _choose_freq(timeline, keys, start)
    grid = timeline.lay_grid(keys, start)
    opening, closing = keys[: begun.sum()], keys[begun.sum() :]
    both = np.flatnonzero(begun & ended)
    backward = np.zeros(count, dtype=bool)
    backward[both] = closing[begun[ended]] < opening[ended[begun]]
    if backward.any():
        raise end.refuse(backward, "an end before the start", "Correct such rows.")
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


def _choose_freq(timeline: Timeline, keys: pd.Index, start: Column) -> None:
    """Whole numbers, such as waves or years, are their own bins."""
    numeric = keys.dtype.kind in "iuf"
    if not numeric and keys.dtype.kind not in "Mm":
        raise InputError(
            f"The start and the end of a spell must be numbers or dates, but column "
            f"{show(start.name)} holds {show(start.values.iloc[0])}. Number them, or give "
            "date_format=."
        )
    if timeline.freq is not None:
        return
    if not numeric or (keys % 1).to_numpy().any() or keys.max() - keys.min() > 1000:
        raise InputError(
            "The ties are spells, which need bins. Give freq=: a frequency such as 'MS' or 'YS' "
            "for dates, or a width for numbers."
        )
    timeline.freq = 1


def _before(times: pd.Index) -> pd.Index:
    """The last moment before each time."""
    if times.dtype.kind in "Mm":
        return times - pd.Timedelta(1, times.unit).as_unit(times.unit)
    if times.dtype.kind in "iu" and np.abs(times).max() >= 2**52:
        return times - 1
    return pd.Index(np.nextafter(times.to_numpy(dtype=np.float64), -np.inf))
