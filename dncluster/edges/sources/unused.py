"""Warn of a column that is left unused, but looks like the values or the end of a spell."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..cells.columns import SPELL_STARTS, USUAL, plain
from ..cells.values import EMPTY
from ..notes import Notes, listing, show
from ..settings import Settings
from .sheet import Sheet

_END_WORDS = {"end", "ends", "ended", "ending", "stop", "stopped", "terminus", "until", "till"}
_END_WORDS |= {"finish", "finished", "offset", "exit", "expiry", "expires", "dissolved", "to"}
_END_WORDS |= {"terminated", "termination", "last", "left", "closed", "thru", "through"}
_END_NAME = re.compile(
    r"(?:end|stop)(?:date|time|year|yr|day|t)|(?:date|time|year|yr|t)(?:end|stop)"
)
_KEY_WORDS = {"id", "ids", "key", "index", "unnamed", "row", "rowid", "uid", "label", "code"}
_VALUE_WORDS = {"sign", "rating", "strength", "tie", "amount", "score", *USUAL["y"]}
_FLAGS = {"true", "false", "yes", "no", "t", "f"}
_DATE = r"[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}"


def warn_of_unused(sheet: Sheet, chosen: dict[str, int], settings: Settings, notes: Notes) -> None:
    unused = [k for k in range(len(sheet.names)) if k not in chosen.values()][:60]
    unused = [
        k for k in unused if "closed" not in sheet.declared or k not in sheet.declared.values()
    ]
    if "t" not in chosen and settings.t is not None and sheet.label is None and not sheet.constants:
        for name in [sheet.names[k] for k in unused if _is_time(sheet, k)][:1]:
            notes.warn(
                f"Column {show(name)} is not used, but looks like times, so all the ties are in "
                f"one snapshot. Pass t={show(name)} to use it, or t=None to confirm it."
            )
    ends = []
    if settings.end is None and "t" in chosen and "end" not in chosen:
        ends = [k for k in unused if _is_end(sheet, k, chosen["t"])]
    if ends:
        name = show(sheet.names[ends[0]])
        notes.warn(
            f"Column {name} is not used, but looks like the end of a spell, so each tie is read at "
            f"its start only. Pass end={name} for ties that last, or end=False to confirm it."
        )
    if settings.y is not ... or "y" in chosen:
        return
    if values := [sheet.names[k] for k in unused if k not in ends and _is_values(sheet, k)]:
        notes.warn(
            f"Each row is read as one tie, and the numbers under {listing(values, 4)} are not "
            f"used. If they are the values of the ties, pass y={show(values[0])}; y=None confirms "
            "that they are not. Times go under t=, and the end of a spell under end=."
        )


def _words(name: Any) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()))


def _filled(values: pd.Series) -> pd.Series:
    """The cells that are not empty, as text."""
    text = values.dropna().iloc[:2000].astype(object).map(str).astype(str).str.strip().str.lower()
    return text[~text.isin(EMPTY)]


def _is_time(sheet: Sheet, k: int) -> bool:
    text = _filled(sheet.sample(k))
    named = {word.removesuffix("s") for word in _words(sheet.names[k])} & {*USUAL["t"]}
    return text.nunique() > 1 and bool(named or text.str.match(_DATE).all())


def _is_end(sheet: Sheet, k: int, start: int) -> bool:
    name = sheet.names[k]
    named = _words(name) & _END_WORDS or _END_NAME.fullmatch(plain(name)) or plain(name) == "t2"
    if not named and (sheet.is_text(k) and not sheet.is_text(start)):
        return False
    if not named and sheet.is_text(k) and not _words(name) & {*USUAL["t"]}:
        return False
    ends, starts = (_filled(sheet.sample(position)) for position in (k, start))
    if named:
        return bool(
            len(ends)
            and ends.str.contains("[0-9]").mean() > 0.5 * starts.str.contains("[0-9]").mean()
        )
    both = ends.index.intersection(starts.index) if ends.index.is_unique else []
    if not len(both):
        return False
    ends, starts = ends[both], starts[both]
    if ends.str.match(_DATE).all() and starts.str.match(_DATE).all():
        iso = ends.str.match("[0-9]{4}").all()
        later = (ends.str[:10] >= starts.str[:10]).all() and (ends.str[:10] > starts.str[:10]).any()
        return bool(later if iso else plain(sheet.names[start]) in SPELL_STARTS)
    last, first = (pd.to_numeric(part, errors="coerce") for part in (ends, starts))
    # Small numbers, such as waves and weights, are in this order by chance.
    near = first.min() > 1000 and (last < 1.5 * first.max()).mean() > 0.5
    return bool(near and (last >= first).all() and (last > first).any())


def _is_values(sheet: Sheet, k: int) -> bool:
    words, name = _words(sheet.names[k]), sheet.names[k]
    if words & _KEY_WORDS or plain(name) in ("", *USUAL["t"]):
        return False
    if sheet.is_text(k) and not words & _VALUE_WORDS:
        return False
    sample = sheet.sample(k)
    text = _filled(sample)
    if not len(text) or sample.dtype.kind in "mM":
        return False
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
    if (np.isfinite(numbers) | text.isin(_FLAGS)).mean() < 0.9:
        return False
    counts_rows = len(text) > 5 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    ones = (numbers == 1).all() and len(text) >= sheet.rows
    return not (counts_rows or ones)
