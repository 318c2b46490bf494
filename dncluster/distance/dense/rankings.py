"""Read a snapshot of ranks as each actor's order of partners."""

from typing import NamedTuple

import numpy as np

from ...core.protocol import Array


class Ranking(NamedTuple):
    """(n, n) arrays, with a row for each ranker and a column for each place."""

    order: Array
    """The partner in each place: the best first, then the unranked, then the unobserved."""
    seen: Array
    named: Array
    """Whether the place is ahead of some other. Those who share the last place are not named."""
    tied: Array
    """At the first of the places that some partners share, their number; else 0."""


def read(values: Array, best: str) -> Ranking:
    """``values`` holds 0 for the unranked, and NaN for those who were not up for ranking."""
    keys = np.where(values == 0, np.inf, values if best == "lowest" else -values)
    order = keys.argsort(axis=1, kind="stable")
    keys = np.take_along_axis(keys, order, axis=1)
    named = keys < np.fmax.reduce(keys, axis=1, keepdims=True)
    opens = np.ones(keys.shape, dtype=bool)
    opens[:, 1:] = keys[:, 1:] != keys[:, :-1]
    tied = np.zeros(keys.shape, dtype=np.int32)
    tied[opens] = np.diff(np.flatnonzero(opens), append=keys.size)
    return Ranking(order, ~np.isnan(keys), named, tied)
