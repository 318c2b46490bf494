"""Decide who is present in each snapshot."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.dyads import Dyads
from ...core.errors import InputError
from ..cells.columns import Column
from ..notes import Notes, counted, show
from ..settings import Settings
from ..sources.gathering import read_columns
from .merging import Rows
from .ties import keep_rows
from .timeline import Timeline


def is_mask(presence: Any) -> bool:
    """Whether presence is an array of flags, or a list of its rows, and not a table."""
    if isinstance(presence, list | tuple) and presence:
        return isinstance(presence[0], list | tuple | np.ndarray)
    return isinstance(presence, np.ndarray)


def read_roster(
    settings: Settings, timed: bool, timeline: Timeline, notes: Notes
) -> tuple[Column, NDArray[np.intp]] | None:
    """The actors that a table of presence lists in the snapshots, and the snapshot of each."""
    if settings.rule != "listed" or is_mask(settings.presence):
        return None
    wanted = {"actor": "actor", "t": "t" if timed else None}
    table = read_columns(settings.presence, wanted, settings, "presence")
    roster = table["actor"]
    found = timeline.find(table["t"]) if timed else np.zeros(len(roster.values), dtype=np.intp)
    kept = np.flatnonzero(found >= 0)
    if len(kept) == len(found):
        return roster, found
    example = show(table["t"].values.iloc[int(np.argmin(found))])
    if not len(kept):
        raise InputError(
            f"No time in presence, such as {example}, is a snapshot of the table, such as "
            f"{show(timeline.labels[0])}. Give both in the same type and unit."
        )
    if not settings.continued:
        notes.warn(
            f"Left out {counted(len(found) - len(kept), 'row')} of presence at times when the "
            f"table has no row, such as {example}."
        )
    return roster.take(kept), found[kept]


def decide(
    settings: Settings,
    shape: tuple[int, int],
    rows: Rows,
    nodes: list[tuple[NDArray | None, NDArray]],
    roster: tuple[NDArray, NDArray] | None,
    order: NDArray[np.intp] | None,
    notes: Notes,
) -> tuple[NDArray[np.bool_], str]:
    """The (T, n) mask, and its rule: ``"all"``, ``"active"``, ``"listed"`` or ``"source"``.

    ``nodes`` and ``roster`` hold the times and the actors that the source and the user list.
    ``order`` holds the snapshots in the order of a mask's rows.
    """
    if settings.rule == "active":
        notes.add("An actor is present where it appears in a row.")
        return mark(shape, rows.t, rows.i, rows.j), "active"
    if roster is not None:
        return mark(shape, *roster), "listed"
    if settings.rule == "listed":
        mask, present = np.asarray(settings.presence), np.zeros(shape, dtype=bool)
        if order is None or mask.shape != shape or not np.isin(mask, (0, 1)).all():
            raise InputError(
                "presence must be 'auto', 'all', 'active', a table with the columns actor and t, "
                f"or, beside matrices, a boolean array of shape {shape}."
            )
        present[np.ix_(order, pd.unique(nodes[0][1]))] = mask
        return present, "listed"
    timed = [(when, who) for when, who in nodes if when is not None]
    if settings.rule == "auto" and timed:
        present = mark(shape, *map(np.concatenate, zip(*timed, strict=True)))
        if not present.all():
            notes.add("An actor is absent from the snapshots that do not list it.")
            return present, "source"
    return np.ones(shape, dtype=bool), "all"


def mark(shape: tuple[int, int], t: NDArray, *actors: NDArray) -> NDArray[np.bool_]:
    """A (T, n) mask of the actors in these rows."""
    present = np.zeros(shape, dtype=bool)
    base = t.astype(np.intp) * shape[1]
    for actor in actors:
        present.reshape(-1)[base + actor] = True
    return present


def restrict(
    dyads: Dyads,
    present: NDArray[np.bool_],
    name_dyad: Callable[[int, int, int], str],
    notes: Notes,
) -> Dyads:
    """Apply the user's own list. An absent actor may have zeros and empty values, but no tie."""
    keep = present[dyads.t, dyads.i] & present[dyads.t, dyads.j]
    if (stray := dyads.is_tie & ~keep).any():
        k = int(np.argmax(stray))
        t, i, j = int(dyads.t[k]), int(dyads.i[k]), int(dyads.j[k])
        raise InputError(
            f"{name_dyad(t, i, j)} has the value {show(dyads.y[k])}, but presence= does not list "
            f"its {'j' if present[t, i] else 'i'} at that time "
            f"({counted(int(stray.sum()), 'such tie')} in all). Add the actor to presence, or "
            "drop those rows."
        )
    notes.add(f"Presence is as listed: {present.sum():,} of {present.size:,} actor-snapshots.")
    return replace(keep_rows(dyads, keep), present=present)
