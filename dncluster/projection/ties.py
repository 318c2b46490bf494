"""DenseBound draws of the projection model's ties, in time that grows with their number.

A dyad is a tie when a Poisson count with mean log(1 + exp η) is not zero. For senders in one
community and receivers in another, η = α + x_i'v_j is at most a_i + b_j. Points proposed at
the rate exp(a_i + b_j) are cheap to draw, and thinning them leaves the true rate.
"""

import numpy as np
from scipy.special import expit, logsumexp

from ..core.protocol import Array, State

CHUNK = 2**20
SMALL = 500
"""Up to so many actors, one pass over all dyads is quicker."""


def draw_ties(
    state: State,
    t: int,
    present: Array,
    directed: bool,
    rng: np.random.Generator,
    levels: tuple[Array, Array] | None = None,
) -> tuple[Array, Array, Array]:
    """``i, j, y`` of the ties of a new snapshot, sorted; ``present`` is a mask of the actors.

    ``levels`` are each actor's part of α as a sender and as a receiver, in place of the intercept.
    """
    n, here = len(present), np.flatnonzero(present)
    sent, received = levels or (np.full(n, state["intercept"], dtype=float), np.zeros(n))
    senders = np.asarray(state["positions"][t], dtype=np.float64)
    receivers = senders * state["receiver_scaling"][:, None] if directed else senders
    labels = state["labels"][t][here] if len(here) > SMALL else np.zeros(len(here))
    groups = [here[labels == g] for g in np.unique(labels)]
    found = [np.empty(0, dtype=np.int64)]
    for g, rows in enumerate(groups):
        for columns in groups if directed else groups[g:]:
            a, b = _block(sent[rows], received[columns], senders[rows], receivers[columns], rng)
            i, j = rows[a], columns[b]
            keep = i < j if columns is rows and not directed else i != j
            i, j = (i, j) if directed else (np.minimum(i, j), np.maximum(i, j))
            found.append((i * np.int64(n) + j)[keep])
    dyads = np.sort(np.concatenate(found))
    i, j = np.divmod(dyads[np.diff(dyads, prepend=-1) > 0], n)
    return i.astype(np.int32), j.astype(np.int32), np.ones(len(i))


def _block(
    sent: Array, received: Array, x: Array, v: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The ties from rows ``x`` to columns ``v``, some of them more than once."""
    x_mean, v_mean = x.mean(axis=0), v.mean(axis=0)
    a = sent + (x - x_mean) @ v_mean + ((x - x_mean) ** 2).sum(axis=1) / 2
    b = received + v @ x_mean + ((v - v_mean) ** 2).sum(axis=1) / 2
    log_proposals = logsumexp(a) + logsumexp(b)
    rows, columns = [np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)]
    if log_proposals > np.log(len(x) * len(v) / 5):
        step = max(1, CHUNK // len(v))
        for first in range(0, len(x), step):
            some = slice(first, first + step)
            chances = expit(sent[some, None] + received + x[some] @ v.T)
            i, j = np.nonzero(rng.random(chances.shape) < chances)
            rows.append(first + i)
            columns.append(j)
    else:
        total = rng.poisson(np.exp(log_proposals))
        for first in range(0, total, CHUNK):
            count = min(CHUNK, total - first)
            i, j = _choose(a, count, rng), rng.permutation(_choose(b, count, rng))
            eta = (
                sent[i] + received[j] + np.einsum("kp,kp->k", x.take(i, axis=0), v.take(j, axis=0))
            )
            keep = rng.random(count) * np.exp(a[i] + b[j]) < np.log1p(np.exp(eta))
            rows.append(i[keep])
            columns.append(j[keep])
    return np.concatenate(rows), np.concatenate(columns)


def _choose(log_weights: Array, count: int, rng: np.random.Generator) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return np.repeat(np.arange(len(weights)), rng.multinomial(count, weights / weights.sum()))
