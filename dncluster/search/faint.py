"""Communities too faint for any one labelling to pay for itself.

The evidence for G communities is a sum over all labellings, and the score is only its largest
term. Where that term is small, belief propagation gives the sum (Decelle et al. 2011). Each actor
then has one label for all times.
"""

from collections.abc import Callable
from functools import cached_property
from math import log
from typing import NamedTuple

import numpy as np
from scipy.special import entr, gammaln

from ..core.protocol import Array, Partition, Tick
from ._beliefs import propagate
from .cells import Cells
from .score import log_partition_prior
from .shares import better_fit, rates_in
from .static import StaticSearch

_MOST = 20
_PATIENCE = 2
_CLEAR = log(1000)
_SPARSE = 0.05
"""The share of pairs ever tied, beyond which short loops spoil the approximation."""
_SURE = 0.2
"""Nats for each actor. Labels that score more are most of the sum; this only saves time."""
_PASSES = 100
_SETTLED = 5e-4
_MOST_MESSAGES = 10_000_000
_FLOOR = 1e-12


class Beliefs(NamedTuple):
    chances: Array
    """(actors with a cell, G)."""
    score: float
    """The log evidence against one community, in Bethe's approximation."""
    settled: bool
    """Whether the passes came to rest. On noise they do not, and the score then means nothing."""


class Faint:
    """Beliefs in any number of communities, the same each time."""

    def __init__(self, cells: Cells, rng: Callable[[int], np.random.Generator], tick: Tick) -> None:
        self._cells, self._graph, self._rng, self._tick = cells, cells.summed, rng, tick
        self._found: dict[int, Beliefs] = {}

    def allows(self, count: int) -> bool:
        entries, n = len(self._graph.partners), len(self._graph)
        return 1 < count <= min(_MOST, _MOST_MESSAGES // entries) and entries <= _SPARSE * n**2

    def best(self, score: float) -> int | None:
        """The number of communities with the best evidence, if that is clearly over twice the
        ``score`` of the best labels. It goes up until the evidence no longer grows."""
        best, most, count = 1, 0.0, 2
        while score < _SURE * len(self._graph) and count <= best + _PATIENCE and self.allows(count):
            found = self.beliefs(count)
            filled = len(np.unique(found.chances.argmax(axis=1))) == count
            if found.settled and filled and found.score > most:
                best, most = count, found.score
            count += 1
        return best if most > 2 * score + _CLEAR else None

    def beliefs(self, count: int) -> Beliefs:
        if count not in self._found:
            search = StaticSearch(self._graph, self._cells.likelihood, self._rng(count), self._tick)
            self._found[count] = self._propagated(search.cut_into(count), count)
        return self._found[count]

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """For each entry of the graph, its node and the entry of the same tie's other end."""
        graph = self._graph
        own = np.repeat(np.arange(len(graph)), np.diff(graph.starts))
        reverse = np.empty_like(own)
        reverse[np.lexsort((own, graph.partners))] = np.lexsort((graph.partners, own))
        return own, reverse

    def _propagated(self, labels: Array, count: int) -> Beliefs:
        """Passes of belief propagation from these labels, by turns with new rates."""
        graph, model, (own, reverse) = self._graph, self._cells.likelihood, self._ends
        weights, kinds = np.unique(graph.weights, return_inverse=True)
        chances = np.eye(count)[labels]
        messages, totals = chances[graph.partners], chances.T @ graph.volumes
        inside = graph.weights / 2 @ (messages * chances[own])
        squares = np.square(graph.volumes, dtype=float).sum(axis=1)

        def sums() -> tuple[Array, Array, Array]:
            expected = (np.square(totals).sum(axis=1) + squares @ (chances - chances**2)) / 2
            return inside, expected, graph.degrees @ chances

        for _ in range(_PASSES):
            _, expected, degrees = found = sums()
            alike = model.rates(inside.sum(), expected.sum())
            rates = rates_in(better_fit(model, *found)[1], alike, expected, degrees)
            boosts = np.expm1(np.minimum(np.outer(weights, rates.per_tie), 30))
            fields = rates.per_expected, np.log(chances.sum(axis=0) + _FLOOR)
            state = chances, messages, totals
            inside, change = propagate(graph, reverse, kinds, boosts, *fields, *state)
            self._tick(1)
            if change < _SETTLED:
                break
        ties = np.flatnonzero(own < graph.partners)
        shared = _information(messages[ties], messages[reverse[ties]], boosts[kinds[ties]])
        # The sum already runs over the names of communities that the ties do not tell apart.
        prior = log_partition_prior(chances.sum(axis=0)) - gammaln(count + 1)
        entropy = entr(chances).sum() - shared
        score = float(better_fit(model, *sums())[0] + prior + entropy)
        return Beliefs(chances, score, change < _SETTLED)

    def partition(self, count: int, present: Array) -> Partition:
        cells, found = self._cells, self.beliefs(count).chances
        shares = (found.sum(axis=0) + 1) / (len(found) + count)
        chances = np.tile(shares.astype(np.float32), (*present.shape, 1))
        chances[:, cells.actor[cells.first[:-1]]] = found
        logs = np.zeros_like(chances)
        logs[0] = np.log(chances[0] / shares + _FLOOR)
        support = np.tile(np.arange(count, dtype=np.int32), (present.shape[1], 1))
        steps = (1 - _FLOOR) * np.eye(count) + _FLOOR * shares
        labels = chances.argmax(axis=2).astype(np.int32)
        logs -= logs.max(axis=2, keepdims=True)
        return Partition(labels, support, chances, logs, shares, steps, held=True)


def _information(first: Array, second: Array, boosts: Array) -> float:
    """The mutual information of the two labels of each tie, summed. Their joint belief is in
    proportion to ``first[g] * second[h] * (1 + boosts[g] * (g == h))``; all are (ties, G)."""
    total = 1 + (boosts * first * second).sum(axis=1, keepdims=True)
    terms = first * second * (1 + boosts) * np.log1p(boosts)
    for own, other in ((first, second), (second, first)):
        terms -= own * (1 + boosts * other) * np.log1p(boosts * other)
    return float((terms / total).sum() + np.log(total).sum())
