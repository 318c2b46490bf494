"""Decide who is present in each snapshot."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from .notes import Notes, counted, show
from .ties import keep_rows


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
