"""Carry a network's covariates over to its continuation, under any new tables of attributes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.covariates import ActorCovariate, Covariates, PairCovariate
from ...core.errors import InputError
from ..cells.ids import spelled
from ..cells.levels import index
from ..notes import show
from .attributes import Attributes, Entries, Places


def carry(
    old: Covariates, known: Places, n_past: int, into: Attributes, lasting: list[str]
) -> None:
    """Add ``old``, whose actors are now at ``known``.

    What ``into`` holds replaces it, but only after the first ``n_past`` snapshots. The ``lasting``
    columns were given as fixed and have changed since, so their last values still hold.
    """
    actors = np.r_[known, into.places(index(old.others, str))]
    added = {show(label): k for k, label in enumerate(into.times[n_past:], n_past)}
    # Of the later times, those before the last new snapshot that did not come are dropped.
    passed = max((k for k, label in enumerate(old.later) if label in added), default=-1)
    places = [added.get(label, -1) for label in old.later[: passed + 1]]
    times = np.r_[np.arange(n_past), places, into.later_places(old.later[passed + 1 :])]
    for columns, new in ((old.of_actors, into.of_actors), (old.of_pairs, into.of_pairs)):
        for name in new.keys() - columns.keys():
            into.notes.add(f"The attribute {name!r} is new.")
        for name, covariate in columns.items():
            past = _entries(covariate, actors, times.astype(np.int64))
            if name in lasting and past.t is not None:
                last = replace(past.take(past.t == n_past - 1), t=None)
                ahead = _timed(last, np.arange(n_past, len(into.times) + len(into.later)))
                past = _first_of(past, ahead, into.width, past)
            new[name] = past if name not in new else _overlaid(past, new[name], name, n_past, into)


def adopt(new: Covariates, ids: pd.Index, n_past: int, into: Attributes) -> None:
    """Take the covariates of a network whose snapshots follow the first ``n_past``."""
    actors = into.places(spelled(ids).append(index(new.others, str)))
    times = np.r_[np.arange(n_past, len(into.times)), into.later_places(new.later)]
    for columns, own in ((new.of_actors, into.of_actors), (new.of_pairs, into.of_pairs)):
        own |= {name: _entries(covariate, actors, times) for name, covariate in columns.items()}


def _entries(covariate: ActorCovariate | PairCovariate, actors: Places, times: Places) -> Entries:
    if isinstance(covariate, ActorCovariate):
        t, i = np.nonzero(~np.isnan(covariate.table))
        entries = Entries(t, actors[i], None, covariate.table[t, i], covariate.levels)
    else:
        t, first, second = covariate.rows()
        ends = actors[first], actors[second]
        if covariate.symmetric:
            ends = np.minimum(*ends), np.maximum(*ends)
        entries = Entries(t, *ends, covariate.values, covariate.levels, covariate.symmetric)
    if not covariate.timed:
        return replace(entries, t=None)
    return replace(entries, t=times[t]).take(times[t] >= 0)


def _overlaid(old: Entries, new: Entries, name: str, n_past: int, into: Attributes) -> Entries:
    if (old.levels is None) != (new.levels is None):
        was, now = ("numbers", "text") if old.levels is None else ("text", "numbers")
        raise InputError(
            f"The attribute {name!r} held {was}, and now holds {now}. Give it as before."
        )
    if old.levels is not None and new.levels is not None:
        levels = tuple(dict.fromkeys([*old.levels, *new.levels]))
        codes = np.append(index(levels, str).get_indexer(index(new.levels, str)), np.nan)
        new = replace(new, values=codes[np.nan_to_num(new.values, nan=-1).astype(np.intp)])
        old = replace(old, levels=levels)
    if old.symmetric != new.symmetric:
        old, new = _both_ways(old), _both_ways(new)
    width, n_times = into.width, len(into.times) + len(into.later)
    if old.t is None and new.t is None:
        _, ours, theirs = np.intersect1d(old.keys(width), new.keys(width), return_indices=True)
        a, b = old.values[ours], new.values[theirs]
        if not ((a != b) & ~np.isnan(a) & ~np.isnan(b)).any():
            return _first_of(new.take(~np.isnan(new.values)), old, width, old)
    if old.t is None:
        into.notes.add(
            f"The attribute {name!r} was fixed, and changes from {show(into.times[n_past])}."
        )
    old, new = _timed(old, np.arange(n_times)), _timed(new, np.arange(n_past, n_times))
    return _first_of(new, old, width, old)


def _first_of(first: Entries, second: Entries, width: int, like: Entries) -> Entries:
    joined = _joined(first, second, like)
    return joined.take(np.unique(joined.keys(width), return_index=True)[1])


def _joined(first: Entries, second: Entries, like: Entries) -> Entries:
    def both(name: str) -> NDArray | None:
        parts = getattr(first, name), getattr(second, name)
        return None if parts[0] is None else np.concatenate(parts)

    return replace(like, **{name: both(name) for name in ("t", "i", "j", "values")})  # type: ignore[arg-type]


def _both_ways(entries: Entries) -> Entries:
    if not entries.symmetric or entries.j is None:
        return entries
    mirror = replace(entries, i=entries.j, j=entries.i, symmetric=False)
    return _joined(entries, mirror, mirror)


def _timed(entries: Entries, times: Places) -> Entries:
    if entries.t is not None:
        return entries
    count = len(entries.values)
    return replace(entries.take(np.tile(np.arange(count), len(times))), t=np.repeat(times, count))
