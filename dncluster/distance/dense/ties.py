"""A network laid out for the kernels."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from ...core.dyads import Dyads, padded
from ...core.protocol import Array
from . import rankings


class DenseTies:
    """What ``_pair.Pairs`` reads, with the absent left out. Chains share it; none writes to it."""

    def __init__(self, dyads: Dyads, ties: str, best: str, unit: float) -> None:
        """Values are divided by ``unit``."""
        self.ties, self.directed = ties, dyads.directed
        self.sizes = dyads.present.sum(axis=1, dtype=np.int32)
        self.seats = np.where(dyads.present, dyads.present.cumsum(axis=1) - 1, -1).astype(
            np.int32, order="C"
        )
        """(T, n): each actor's number among those present, or -1."""
        self.seated = np.argsort(~dyads.present, axis=1, kind="stable").astype(np.int32, order="C")
        """(T, n): the actor in each seat."""
        dyads = replace(
            dyads,
            i=self.seats[dyads.t, dyads.i],
            j=self.seats[dyads.t, dyads.j],
            present=np.arange(self.sizes.max()) < self.sizes[:, None],
        )
        self.n_ties = 0
        """The ties whose density has a factor 1/σ."""
        self.constant = 0.0
        """The terms of the log likelihood that depend on the data alone."""
        self.sent = self.received = None
        y = dyads.y[dyads.is_tie]
        if ties == "rank":
            dyads, self.rankings = _rankings(dyads, best)
        elif ties != "binary":
            self.sent, self.received = _values(dyads, unit)
        if ties == "count":
            self.constant = float((y * np.log(y) - y - gammaln(y + 1)).sum())
        if ties == "continuous":
            self.n_ties = len(y)
            self.constant = -len(y) * float(np.log(unit * np.sqrt(2 * np.pi)))
        self.codes = dyads.codes()


def _values(dyads: Dyads, unit: float) -> tuple[Array, Array]:
    """y_ij and y_ji as (T, n, padded n) arrays, with 0 where there is no tie."""
    keep = dyads.is_tie
    t, i, j, y = dyads.t[keep], dyads.i[keep], dyads.j[keep], dyads.y[keep] / unit
    sent = np.zeros((*dyads.present.shape, padded(dyads.n_actors)), dtype=np.float32)
    received = sent.copy() if dyads.directed else sent
    sent[t, i, j] = received[t, j, i] = y
    return sent, received


def _rankings(dyads: Dyads, best: str) -> tuple[Dyads, tuple[Array, Array, Array]]:
    """The dyads with a tie for each named partner, and those partners in order, row after row:
    where each row begins, the partners, and ``Ranking.tied``."""
    counts, named, tied = [np.zeros(1, dtype=np.int64)], [], []
    y = dyads.y.copy()
    for t in range(dyads.n_times):
        ranking = rankings.read(dyads.snapshot(t), best)
        counts.append(ranking.named.sum(axis=1))
        named.append(ranking.order[ranking.named].astype(np.int32))
        tied.append(ranking.tied[ranking.named])
        is_named = np.empty_like(ranking.named)
        np.put_along_axis(is_named, ranking.order, ranking.named, axis=1)
        rows = dyads.rows_at(t)
        y[rows] *= is_named[dyads.i[rows], dyads.j[rows]]
    lists = (np.cumsum(np.concatenate(counts)), np.concatenate(named), np.concatenate(tied))
    return replace(dyads, y=y), lists
