"""A dynamic degree-corrected block model, whose steps cost time in proportion to the ties.

Ties are Poisson with mean ``d_it d_jt B_gh / D_t`` (``d`` a degree, ``D`` their sum), and each
actor's labels form a Markov chain. It ignores direction and takes unobserved dyads for zeros:
it only supplies starting labels.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy

from ._labels import forward_backward
from .graphs import Snapshots, product
from .protocol import Array, Tick

_PSEUDO_TIES = 0.5
_PSEUDO_MOVES = 0.1
_DWINDLING = 4


@dataclass(frozen=True)
class Partition:
    """(T, n, G) label weights, with the sums that the next step needs."""

    weights: Array
    neighbours: Array
    """(T, n, G): each actor's ties into each community."""
    volumes: Array
    """(T, G): each community's sum of degrees."""
    ties: Array
    """(G, G): ties between communities."""
    exposure: Array
    """(G, G): ties that the degrees alone would put there."""
    moves: Array
    """(G, G): transition counts."""
    score: float
    """The variational bound, up to a constant."""

    @property
    def size(self) -> int:
        return self.weights.shape[2]


def _tie_terms(ties: Array, exposure: Array) -> Array:
    return (ties + _PSEUDO_TIES) * np.log((ties + _PSEUDO_TIES) / (exposure + _PSEUDO_TIES))


def _across(matrix: Array) -> Array:
    return matrix.sum() - np.trace(matrix)


def _pooled(matrix: Array) -> tuple[Array, Array]:
    """For every pair (g, h) taken as one: its (G, G, G) row and its (G, G) diagonal cell."""
    own = np.diag(matrix)
    return matrix[:, None] + matrix[None], own[:, None] + own + matrix + matrix.T


class BlockModel:
    """If ``planted``, all pairs of different communities share one rate.

    That form looks only for groups with many ties inside, and is not drawn to other patterns.
    """

    def __init__(self, snapshots: Snapshots, planted: bool, threads: int, tick: Tick) -> None:
        self.snapshots = snapshots
        self.degrees = np.array([graph.sum(axis=1) for graph in snapshots])
        self.planted, self.threads, self.tick = planted, threads, tick
        self.totals = np.maximum(self.degrees.sum(axis=1, keepdims=True, dtype=np.float64), 1)

    def _rates(self, ties: Array, exposure: Array) -> Array:
        rates = (ties + _PSEUDO_TIES) / (exposure + _PSEUDO_TIES)
        if not self.planted:
            return rates
        across = (_across(ties) + _PSEUDO_TIES) / (_across(exposure) + _PSEUDO_TIES)
        return np.where(np.eye(len(rates), dtype=bool), rates, across)

    def partition(
        self, weights: Array, moves: Array | None = None, label_term: float = -np.inf
    ) -> Partition:
        """Gather the sums for these weights. Without ``moves``, assume sticky labels."""
        weights = np.ascontiguousarray(weights, dtype=np.float32)
        size = weights.shape[2]
        self.tick(0)
        neighbours = product(self.snapshots, weights, self.threads)
        ties = (weights.transpose(0, 2, 1) @ neighbours).sum(axis=0, dtype=np.float64)
        volumes = (self.degrees[:, None] @ weights)[:, 0].astype(np.float64)
        exposure = volumes.T @ (volumes / self.totals)
        if moves is None:
            moves = (0.7 * np.eye(size) + 0.3 / size) * (self.degrees.size / size)
        score = 0.5 * np.vdot(ties, np.log(self._rates(ties, exposure))) + label_term
        return Partition(weights, neighbours, volumes, ties, exposure, moves, float(score))

    def step(self, old: Partition) -> Partition:
        """One round of EM, on all actors at once."""
        rates = self._rates(old.ties, old.exposure)
        emissions = old.neighbours @ np.log(rates)
        emissions -= self.degrees[:, :, None] * (old.volumes @ rates / self.totals)[:, None]
        initial = old.weights[0].sum(axis=0, dtype=np.float64) + 1
        transitions = old.moves + _PSEUDO_MOVES + np.eye(old.size)
        weights, moves, log_sums = forward_backward(
            emissions, initial / initial.sum(), transitions / transitions.sum(axis=1)[:, None]
        )
        return self.partition(weights, moves, log_sums.sum() - np.vdot(weights, emissions))

    def refine(self, partition: Partition, steps: int) -> Partition:
        """Up to so many rounds, stopping once the weights hardly change."""
        for _ in range(steps):
            old, partition = partition, self.step(partition)
            if np.abs(partition.weights - old.weights).sum() < 2e-3 * self.degrees.size:
                break
        return partition

    def _merge_gains(self, old: Partition) -> Array:
        """(G, G): the change in the ties' log-likelihood if two communities were one."""
        (tie_rows, tie_own), (exposure_rows, exposure_own) = map(_pooled, (old.ties, old.exposure))
        terms = _tie_terms(old.ties, old.exposure)
        if self.planted:
            across = (_across(m) - 2 * m * (1 - np.eye(len(m))) for m in (old.ties, old.exposure))
            own = np.diag(terms)
            return 0.5 * (
                _tie_terms(tie_own, exposure_own) - own[:, None] - own + _tie_terms(*across)
            )
        others = 1 - np.eye(old.size)[:, None] - np.eye(old.size)[None]
        term_rows, term_own = _pooled(terms)
        gains = ((_tie_terms(tie_rows, exposure_rows) - term_rows) * others).sum(axis=2)
        return gains + 0.5 * (_tie_terms(tie_own, exposure_own) - term_own)

    def merge(self, old: Partition) -> Partition:
        """Join the two communities whose union costs least."""
        size, gain = old.size, self._merge_gains(old)
        counts = old.weights[0].sum(axis=0, dtype=np.float64)
        both = counts[:, None] + counts
        gain += xlogy(both, both) - xlogy(counts, counts)[:, None] - xlogy(counts, counts)
        np.fill_diagonal(gain, -np.inf)
        g, h = np.unravel_index(gain.argmax(), gain.shape)
        join = np.eye(size, dtype=np.float32)
        join[h, g] = 1
        join = np.delete(join, h, axis=1)
        return Partition(
            old.weights @ join,
            old.neighbours @ join,
            old.volumes @ join,
            join.T @ old.ties @ join,
            join.T @ old.exposure @ join,
            join.T @ old.moves @ join,
            -np.inf,
        )

    def relinked(self, old: Partition) -> Partition | None:
        """Rename each snapshot's communities after those before it; None if they all agree."""
        weights = old.weights.copy()
        changed = False
        for t in range(1, len(weights)):
            order = linear_sum_assignment(weights[t - 1].T @ weights[t], maximize=True)[1]
            if (order != np.arange(old.size)).any():
                weights[t] = weights[t][:, order]
                changed = True
        return self.partition(weights) if changed else None

    def revived(self, old: Partition) -> Partition | None:
        """Where a community all but vanishes, take the labels of the snapshot next to it.

        No actor would go back to it alone, as no partner is there. None if none vanishes.
        """
        source, sizes = np.arange(len(old.weights)), old.weights.sum(axis=1)
        steps = list(pairwise(range(len(source))))
        for known, t in steps + [step[::-1] for step in reversed(steps)]:
            if (_DWINDLING * (sizes[source[t]] + 1) < sizes[source[known]]).any():
                source[t] = source[known]
        changed = (source != np.arange(len(source))).any()
        return self.partition(old.weights[source]) if changed else None

    def fit(self, weights: Array, n_communities: int) -> Partition:
        """Refine these weights, merging communities until so many are left."""
        partition = self.refine(self.partition(weights), 6)
        while partition.size > n_communities:
            partition = self.step(self.merge(partition))
        partition = self.refine(partition, 12)
        for mend in (self.relinked, self.revived):
            if (mended := mend(partition)) is not None:
                partition = max(partition, self.refine(mended, 8), key=lambda option: option.score)
        return partition
