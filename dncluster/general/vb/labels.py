"""The labels' part of the approximation: their probabilities, and their Markov chain."""

from collections.abc import Mapping
from dataclasses import asdict, fields

import numpy as np
from scipy.special import betaincinv, gammaln

from ...core import team
from ...core._labels import forward_backward
from ...core.dirichlet import Dirichlet
from ...core.paths import Paths
from ...core.priors import ChainPriors
from ...core.protocol import INTERVAL, Array, Partition, State
from .factor import Marginals

FACTOR_AXES = {
    "factor:initial_counts": ("community",),
    "factor:transition_counts": ("community", "community"),
}
_SURE = 1 - 1e-4
_ENTRIES_AT_ONCE = 2**21


class LabelChain:
    """The Dirichlet factors of the initial and the transition probabilities, given the labels."""

    def __init__(self, partition: Partition, present: Array, given: Mapping[str, float]) -> None:
        labels, size = partition.labels, partition.n_communities
        steps = (labels[:-1] * np.int64(size) + labels[1:])[present[:-1] & present[1:]]
        moves = np.bincount(steps, minlength=size**2).reshape(size, size)
        own = {f.name: given[f.name] for f in fields(ChainPriors) if f.name in given}
        cell = own.get("transition_concentration", ChainPriors.transition_concentration)
        odds = (np.trace(moves) + 1) / (1.01 * len(steps) - np.trace(moves) + 1)
        chosen = ChainPriors(**{"stickiness": cell * max(float(odds) * (size - 1) - 1, 0)} | own)
        self.priors, self._prior = asdict(chosen), chosen.chain_counts(size)
        self._seen = np.vstack([np.bincount(labels[0], minlength=size), moves])
        self.factor = Dirichlet(self._prior + self._seen)

    @property
    def log_evidence(self) -> float:
        """log p(labels), with the probabilities integrated out."""
        used, counts = self._seen > 0, self.factor.counts
        cells = gammaln(counts[used]) - gammaln(self._prior[used])
        rows = gammaln(counts.sum(axis=1)) - gammaln(self._prior.sum(axis=1))
        return float(cells.sum() - rows.sum())

    def marginals(self) -> Marginals:
        counts, totals, mean = self.factor.counts, self.factor.totals, self.factor.mean
        # Of a million pairs of communities, nearly all have only their row's prior.
        own = (self._seen > 0) | np.eye(len(counts), counts.shape[1], k=-1, dtype=bool)
        least = self._prior.min(axis=1, keepdims=True)
        tables = [mean, np.sqrt(mean * (1 - mean) / (totals + 1))]
        for level in INTERVAL:
            tables.append(np.repeat(_quantile(least, totals - least, level), own.shape[1], axis=1))
            tables[-1][own] = _quantile(counts[own], (totals - counts)[own], level)
        found = Marginals(*({"initial": rows[0], "transitions": rows[1:]} for rows in tables))
        found.factors = {"initial_counts": counts[0], "transition_counts": counts[1:]}
        return found

    def given(self, log_emissions: Array) -> Partition:
        """The labels that this chain and these (T, n, G) emissions give."""
        weights = np.exp(self.factor.mean_log)
        chances = forward_backward(log_emissions, weights[0], weights[1:])[0]
        support = np.tile(np.arange(chances.shape[2], dtype=np.int32), (chances.shape[1], 1))
        labels, tables = chances.argmax(axis=2), np.array([chances, log_emissions], np.float32)
        chain = weights[0], weights[1:]
        return Partition(labels.astype(np.int32), support, tables[0], tables[1], *chain)


def _quantile(own: Array, rest: Array, level: float) -> Array:
    return np.where(rest > 0, betaincinv(own, rest + (rest <= 0), level), 1.0)


def sample(
    factors: State,
    labels: Array,
    membership: Array,
    support: Array | None,
    rng: np.random.Generator,
) -> State:
    """One draw of the labels and of their chain. Only paths that are in doubt are drawn."""
    shares = (
        rng.gamma(np.vstack([factors["initial_counts"], factors["transition_counts"]])) + 1e-300
    )
    shares /= shares.sum(axis=1, keepdims=True)
    n_times, _, width = membership.shape
    drawn = labels.astype(np.int32)
    doubtful = np.flatnonzero(np.einsum("tik,tik->ti", membership, membership).min(axis=0) < _SURE)
    for block in team.blocks(len(doubtful), max(1, _ENTRIES_AT_ONCE // width // (width + n_times))):
        some = doubtful[block]
        among = None if support is None else support[some]
        chain = factors["initial"], factors["transitions"]
        path = Paths.over(among, factors["log_emissions"][:, some], *chain).draw(rng)
        drawn[:, some] = path if among is None else among[np.arange(len(some)), path]
    return {"labels": drawn, "initial": shares[0], "transitions": shares[1:]}
