"""When communities live, and which of them are the same community."""

from math import log

import numpy as np
from scipy.special import bdtr

from ..core.protocol import Array
from .cells import Cells


def surprise(count: int) -> float:
    """The expected count whose absence happens to one of G communities in 1 network of 20."""
    return log(20 * count)


def alive(activity: Array) -> Array:
    """(T, G): whether each community is alive, given its ``activity`` (T, G) in each snapshot.

    It lives from its first activity to its last. It also lives before or after, if its share of
    all activity is so small that the silence could be chance.
    """
    active = activity > 0
    early, late = ~np.maximum.accumulate(active), ~np.maximum.accumulate(active[::-1])[::-1]
    if not (early.any() or late.any()):
        return ~early
    totals = activity.sum(axis=1)
    share = activity.sum(axis=0) / np.maximum(totals @ ~(early | late), 1e-12)
    limit = surprise(activity.shape[1])
    unborn, dead = (side & (share * (totals @ side) > limit) for side in (early, late))
    return ~(unborn | dead | early & late)


def separated(cells: Cells, labels: Array, sizes: Array) -> Array:
    """The labels, with a new one from each time at which hardly a member carries a label on.

    ``sizes`` (T, G) counts the cells, wherever the community has a tie inside. How many should
    carry a label from one snapshot to the next is measured on the whole network, in which actors
    may come and go quickly.
    """
    n_times, count = sizes.shape
    stays = np.flatnonzero(cells.follows & (labels == np.roll(labels, 1)))
    spans = [
        np.bincount(cells.time[ends] * count + labels[stays], minlength=sizes.size)
        for ends in (stays - 1, stays)
    ]
    carried = (spans[0] - spans[1]).reshape(sizes.shape).cumsum(axis=0)[:-1]
    last = np.maximum.accumulate(np.where(sizes > 0, np.arange(n_times)[:, None], 0))
    could = np.minimum(np.take_along_axis(sizes, last, axis=0)[:-1], sizes[1:])
    share = np.minimum(carried, could).sum(axis=1) / np.maximum(could.sum(axis=1), 1)
    breaks = carried < could * share[:, None] / 4
    chance = bdtr(carried[breaks], could[breaks].astype(int), 0.9 * share[breaks.nonzero()[0]])
    breaks[breaks] = chance < np.exp(-surprise(sizes.size))
    if not breaks.any():
        return labels
    era = np.vstack([np.zeros(count, dtype=int), breaks.cumsum(axis=0)])
    return (labels + count * era[cells.time, labels]).astype(np.int32)
