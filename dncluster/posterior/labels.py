"""The probabilities of labels, whether they are held for every community or for a few.

With a ``support``, an actor has K candidates among the G communities. Nothing here then makes an
array of T·n·G cells, or takes G² steps for an actor.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core import team
from ..core.protocol import Array, Posterior

CELLS_AT_ONCE = 2**20


def candidates(posterior: Posterior) -> Array:
    """(n, K): the community behind each column of ``membership``, for each actor."""
    if posterior.support is not None:
        return posterior.support
    _, n, count = posterior.membership.shape
    return np.broadcast_to(np.arange(count, dtype=np.int32), (n, count))


def probability(posterior: Posterior, t: Array, i: Array, community: Array) -> Array:
    """P(Z_it = community), for three index arrays of one length."""
    membership, support = posterior.membership, posterior.support
    if support is None:
        return membership[t, i, community].astype(np.float64).clip(0, 1)
    found = np.empty(len(i))
    for rows in team.blocks(len(i), CELLS_AT_ONCE // support.shape[1]):
        wanted = support[i[rows]] == community[rows, None]
        found[rows] = (membership[t[rows], i[rows]] * wanted).sum(axis=1)
    return found.clip(0, 1)


def matrix(posterior: Posterior, t: int, i: Array) -> Array | csr_array:
    """(len(i), G): P(Z_it = g), as a sparse array if there is a support."""
    chances = posterior.membership[t, i].astype(np.float64)
    if posterior.support is None:
        return chances
    starts = np.arange(len(i) + 1) * chances.shape[1]
    shape = len(i), len(posterior.mean["initial"])
    return csr_array((chances.ravel(), posterior.support[i].ravel(), starts), shape)


def changes(labels: Array, present: Array) -> tuple[Array, Array, Array]:
    """``before, t, i`` wherever a label differs from that at the actor's last appearance."""
    seen = np.where(present, np.arange(len(present), dtype=np.int32)[:, None], np.int32(-1))
    before = np.maximum.accumulate(seen, axis=0)[:-1]
    earlier = np.take_along_axis(labels, before.clip(0), axis=0)
    step, i = np.nonzero(present[1:] & (before >= 0) & (earlier != labels[1:]))
    return before[step, i], step + 1, i


def actors_at_once(posterior: Posterior) -> int:
    """How many actors' ``Paths`` make a block of moderate size."""
    n_times, _, width = posterior.membership.shape
    return max(1, CELLS_AT_ONCE // (width * (n_times + width * (posterior.support is not None))))
