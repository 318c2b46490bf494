"""A label for every cell, with the block model that those labels imply."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.protocol import Array
from ._paths import Sweeper
from .cells import Cells, renumber
from .lives import alive, separated
from .merging import MergePath
from .moves import Moves
from .score import Likelihood, Planted
from .shares import BySize, better_fit, rates_in

MOST_WITH_OWN_RATES = 40
_BARRED = 1e3
"""Nats against a label outside its community's life."""


@dataclass(frozen=True, eq=False)
class Blocks:
    cells: Cells
    labels: Array
    """(cells,) int32, from 0 to G − 1, each in use."""
    between: Array
    """(G, G): the weight between communities; the diagonal is twice that inside."""
    inside: Array
    """(T, G): the weight inside each community."""
    volumes: Array
    """(T, G). Degrees alone expect ``volumes[t, g] * volumes[t, h]`` between g and h at t."""
    sizes: Array
    """(T, G): the cells."""
    model: Likelihood
    own_rates: bool = False
    """Whether each pair of communities has a rate of its own; otherwise there are two rates."""
    by_actor: bool = False
    """Whether sweeps weigh an actor's ties by its own dispersion, and not by the network's."""
    ties: Array | None = None
    """(cells, G): the weight from each cell to each community, if smaller than the graph."""

    @classmethod
    def of(
        cls,
        cells: Cells,
        labels: Array,
        model: Likelihood,
        own_rates: bool = False,
        by_actor: bool = False,
        ties: Array | None = None,
    ) -> "Blocks":
        """``ties`` may be given, if it is known for these labels."""
        if ties is not None:
            used = np.bincount(labels, minlength=ties.shape[1]) > 0
            ties = ties if used.all() else np.ascontiguousarray(ties[:, used])
        labels, count = renumber(labels)
        if ties is None and 2 * count * len(cells) <= len(cells.ties[1]):
            ties = cells.graph.ties_to(labels, count)
        graph = cells.graph
        tallies = graph.tally(labels, count) if ties is None else graph.sum_up(labels, ties)
        return cls(cells, labels, *tallies, model, own_rates, by_actor, ties)

    def relabelled(self, labels: Array, ties: Array | None = None) -> "Blocks":
        return Blocks.of(self.cells, labels, self.model, self.own_rates, self.by_actor, ties)

    def joined(self, names: Array) -> "Blocks":
        """With each community g as ``names[g]``, which is one of their numbers."""
        ties = None if self.ties is None else self.ties @ np.eye(self.count)[names]
        return self.relabelled(names[self.labels], ties)

    def separated(self) -> "Blocks":
        """With a new label wherever one passes to an unrelated group."""
        tied = self.inside > 0
        tied[: self.cells.n_fixed] = True
        labels = separated(self.cells, self.labels, self.sizes * tied)
        return self if labels is self.labels else self.relabelled(labels)

    def under(self, model: Likelihood, own_rates: bool) -> "Blocks":
        if (model, own_rates) == (self.model, self.own_rates):
            return self
        return replace(self, model=model, own_rates=own_rates)

    @property
    def count(self) -> int:
        return len(self.between)

    @cached_property
    def moves(self) -> Moves:
        return Moves.of(self.cells, self.labels, self.count)

    @cached_property
    def tables(self) -> tuple[Array, Array]:
        """(G, G) each: the weight in each block, and what degrees alone expect there."""
        halves = 1 - np.eye(self.count) / 2
        return self.between * halves, self.volumes.T @ self.volumes * halves

    @property
    def totals(self) -> tuple[float, float]:
        """The weight inside communities, and what degrees alone expect there."""
        return float(self.inside.sum()), float(np.square(self.volumes).sum() / 2)

    @cached_property
    def rates(self) -> Planted:
        return self.model.rates(*self.totals)

    @cached_property
    def expected(self) -> Array:
        """(G,): the weight that degrees alone expect inside each community."""
        return np.square(self.volumes).sum(axis=0) / 2

    @cached_property
    def degrees(self) -> Array:
        """(G,): the sum of the cells' degrees."""
        return self.between.sum(axis=1)

    @cached_property
    def fit(self) -> tuple[float, BySize | None]:
        return better_fit(self.model, self.inside.sum(axis=0), self.expected, self.degrees)

    def rates_in(self, expected: Array, degrees: Array) -> Planted:
        """Those of the better fit, as arrays, in communities with these sums."""
        return rates_in(self.fit[1], self.rates, expected, degrees)

    @cached_property
    def score(self) -> float:
        if self.count == 1:
            return 0.0
        if not self.own_rates:
            return self.fit[0] + self.moves.log_prior
        whole = np.array(self.model.total)
        fit = np.triu(self.model.block(*self.tables)).sum() - self.model.block(whole, whole)
        return float(fit) + self.moves.log_prior

    def at_best(self) -> "Blocks":
        """Under two rates, or under a rate for each pair if that scores higher."""
        forms = (False, True) if self.count <= 2 * MOST_WITH_OWN_RATES else (False,)
        return max((self.under(self.model, form) for form in forms), key=lambda one: one.score)

    @cached_property
    def path(self) -> MergePath:
        spells = np.bincount(self.labels, 1 / np.diff(self.cells.first)[self.cells.owner])
        members = np.maximum(spells.round(), 1)
        return MergePath.of(self.between, self.totals[0], self.volumes.T, members, self.model)

    @cached_property
    def cohesive(self) -> Array:
        """(G,): whether each community has more ties inside than degrees expect, by a standard
        error. One that has not is a home for misfits, such as hubs, and no community."""
        error = np.sqrt(self.expected * self.model.dispersion)
        cohesive = self.inside.sum(axis=0) > self.expected + error
        return cohesive | self.sizes[: self.cells.n_fixed].any(axis=0)

    @cached_property
    def lives(self) -> Array:
        """(T, G): whether each community is alive."""
        return alive(self.inside / self.model.dispersion) & (self.cohesive | (self.count == 1))

    def sweeper(self, labels: Array, ties: Array | None, lives: Array) -> Sweeper:
        """One that writes to ``labels`` and ``ties``, copies of these, and keeps to ``lives``."""
        if self.own_rates and self.count > 1:
            log_rates, rates = self.model.coefficients(*self.tables)
        else:
            inside = self.rates_in(self.expected, self.degrees)
            log_rates, rates = inside.per_tie[None], inside.per_expected[None]
        barred = _BARRED * ~lives
        chain = self.moves.chain(self.cells.n_times)
        trust = np.ones(self.cells.n_actors)
        if self.by_actor:
            trust = self.model.dispersion / self.cells.actor_dispersions(self.model.dispersion)
        state = labels, self.volumes.copy(), ties
        return Sweeper(self.cells.graph, *state, log_rates, rates, trust, barred, chain)
