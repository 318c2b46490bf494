"""The search's first stage: one label for each actor, on the graph summed over time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.protocol import Array, Tick
from . import _moves
from .cells import Graph, renumber
from .merging import MergePath
from .score import Likelihood, Planted, founding_cost, log_partition_prior
from .shares import BySize, better_fit

MOST_COMMUNITIES = 1000
_MOST_MERGED = 1500
"""The merge path holds tables of G² numbers."""
_SEEDED_FROM, _SEEDS = 200_000, 10 * MOST_COMMUNITIES
_PASSES = 30
_ROUNDS = 8
_EFFORT = 400_000
"""Entries of the graph that all restarts may visit, and up to which parts of communities move."""
_LADDER = (2.0, 0.5, 4.0, 1.0)
"""Resolutions to restart from, relative to that of the best so far."""


@dataclass(frozen=True, eq=False)
class Grouping:
    """A label for each actor, with the graph between its communities."""

    labels: Array
    groups: Graph
    model: Likelihood

    @property
    def count(self) -> int:
        return len(self.groups)

    @cached_property
    def _expected(self) -> Array:
        return np.square(self.groups.volumes, dtype=float).sum(axis=1) / 2

    @cached_property
    def fit(self) -> tuple[float, BySize | None]:
        return better_fit(self.model, self.groups.inside, self._expected, self.groups.degrees)

    @cached_property
    def score(self) -> float:
        return self.fit[0] + log_partition_prior(self.groups.sizes)

    @property
    def rates(self) -> Planted:
        return self.model.rates(self.groups.inside.sum(), self._expected.sum())

    def joined(self, heads: Array) -> "Grouping":
        """With the communities of equal ``heads`` (G,) made one."""
        heads, count = renumber(heads)
        groups = self.groups.contract(heads, count)
        return Grouping(heads[self.labels], groups, self.model)

    @cached_property
    def path(self) -> MergePath:
        groups = self.groups
        return MergePath.of(
            groups.dense(), groups.inside.sum(), groups.volumes, groups.sizes, self.model
        )

    def capped(self, most: int) -> "Grouping":
        """With all but the largest communities joined to the large one that they are most tied
        to. Those tied to none become one community."""
        if self.count <= most:
            return self
        groups = self.groups
        large = np.zeros(self.count, dtype=bool)
        order = np.argsort(-groups.sizes, kind="stable")
        large[order[: most - 1]] = True
        heads = np.where(large, np.arange(self.count), order[-1])
        rows = np.repeat(np.arange(self.count), np.diff(groups.starts))
        links = np.flatnonzero(~large[rows] & large[groups.partners])
        links = links[np.lexsort((groups.weights[links], rows[links]))]
        strongest = links[np.diff(rows[links], append=-1) != 0]
        heads[rows[strongest]] = groups.partners[strongest]
        return self.joined(heads)


@dataclass(frozen=True)
class StaticSearch:
    graph: Graph
    model: Likelihood
    rng: np.random.Generator
    tick: Tick

    def first(self) -> Grouping:
        """A local optimum, from resolution 1 and then from the one that the result implies."""
        tried, found = 1.0, self._from_scratch(1.0)
        while (implied := found.rates.resolution) > 2 * tried:
            tried, finer = implied, self._from_scratch(implied)
            if finer.score <= found.score:
                break
            found = finer
        return found

    def restarted(self, found: Grouping, starts: int | None) -> Grouping:
        """The best of so many local optima, of which ``found`` is one. By default there are fewer
        on a larger graph, and they end once two others have reached the best."""
        entries = len(self.graph.partners) + self.graph.volumes.size / 8
        matches = 0
        for k in range(int(min(_EFFORT // entries, 8)) if starts is None else starts - 1):
            other = self._from_scratch(_LADDER[k % len(_LADDER)] * found.rates.resolution)
            matches += abs(other.score - found.score) < 1e-3
            if other.score > found.score + 1e-3:
                found, matches = other, 0
            if starts is None and matches == 2 and k >= 2:
                break
        return found

    def finer(self, found: Grouping, most: int) -> Grouping:
        """Up to so many communities, from twice the resolution of ``found`` or more."""
        parts = self._climb(self._pieces(), (max(2 * found.rates.resolution, 2),))
        parts = parts.capped(_MOST_MERGED)
        return parts.joined(parts.path.heads(most)) if parts.count > most else parts

    def cut_into(self, count: int) -> Array:
        """Labels of up to so many communities of about one size, however little they score."""
        parts = self._climb(self._pieces(), (1.0,)).capped(_MOST_MERGED)
        return parts.path.cut(parts.labels, count)

    def _pieces(self) -> Array:
        """Labels to climb from: each actor alone, or in a very large graph with its nearest seed.
        The tables of so few communities stay in the processor's cache."""
        graph, labels = self.graph, np.arange(len(self.graph), dtype=np.int32)
        if len(graph) <= _SEEDED_FROM:
            return labels
        seeds = self.rng.choice(labels, _SEEDS, replace=False)
        reached = _moves.grow(graph.starts, graph.partners, seeds)
        return renumber(np.where(reached < 0, _SEEDS + labels, reached))[0]

    def _from_scratch(self, resolution: float) -> Grouping:
        found = self._climb(self._pieces(), (resolution,))
        return self.improved(found.capped(_MOST_MERGED))

    def improved(self, found: Grouping) -> Grouping:
        """Merge communities and move actors by turns, for as long as the score rises."""
        for _ in range(_ROUNDS):
            found, before = self._polished(self._merged(found)), found.score
            if found.score <= before + 1e-3 * abs(before):
                break
        return found if found.count <= MOST_COMMUNITIES else self._merged(found)

    def _merged(self, found: Grouping) -> Grouping:
        """The best point of its merge path, short of one community."""
        least = max(found.count - MOST_COMMUNITIES, 0)
        if found.count <= 2:
            return found
        merges = least + int(found.path.scores[least:-1].argmax())
        if not merges:
            return found
        merged = found.joined(found.path.heads(found.count - merges))
        return merged if least or merged.score > found.score else found

    def _polished(self, found: Grouping) -> Grouping:
        """Climb the score itself, at the rates of these labels."""
        rates, founding = found.rates, founding_cost(found.count, len(self.graph))
        by_size = found.fit[1]
        prior = self.model.dispersion if by_size else 1 / rates.per_tie
        divide = len(self.graph.partners) <= _EFFORT
        moved = self._climb(
            found.labels, (rates.resolution, prior, prior * founding, by_size), divide
        )
        moved = moved.capped(_MOST_MERGED)
        lone = found.groups.sizes.min() == 1
        return moved if moved.count > 1 and (lone or moved.score > found.score) else found

    def _climb(self, labels: Array, objective: tuple, divide: bool = False) -> Grouping:
        """Move actors, then groups of them, while the ``objective`` of a ``Climber`` rises.

        This is the method of Blondel et al. (2008). With ``divide``, the groups that move are
        well-knit parts of communities, as in Traag et al. (2019).
        """
        level, labels = self.graph, labels.copy()
        nodes = np.arange(len(level), dtype=np.int32)
        while True:
            self._move(level, labels, None, objective)
            labels, count = renumber(labels)
            if count == len(level):
                return Grouping(labels[nodes], level.contract(labels, count), self.model)
            parts, size = labels, count
            if divide:
                parts = np.arange(len(level), dtype=np.int32)
                self._move(level, parts, labels, objective[:1])
                parts, size = renumber(parts)
                if size > 0.9 * len(level):
                    parts, size = labels, count
            above = np.empty(size, dtype=np.int32)
            above[parts] = labels
            level, labels, nodes = level.contract(parts, size), above, parts[nodes]

    def _move(self, level: Graph, labels: Array, fences: Array | None, objective: tuple) -> None:
        order = self.rng.permutation(len(level)).astype(np.int32)
        _moves.Climber(level, labels, *objective).climb(order, fences, _PASSES)
        self.tick(1)
