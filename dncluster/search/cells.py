"""A network as the search sees it: a graph of cells, and its sum over time."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array
from . import _moves
from ._paths import CellGraph
from .score import Likelihood

_SAMPLE = 40_000
"""Ties times snapshots, from which to measure the dispersion."""


def renumber(labels: Array) -> tuple[Array, int]:
    """The labels as 0 … G − 1, in the order that they had, and G."""
    used = np.bincount(labels) > 0
    numbers = np.cumsum(used, dtype=np.int32)
    return (numbers - 1)[labels], int(numbers[-1])


@dataclass(frozen=True)
class Graph:
    """A symmetric graph in compressed rows, whose nodes are actors or groups of them."""

    starts: Array
    partners: Array
    weights: Array
    volumes: Array
    """(nodes, T) float32. Degrees alone expect a weight of ``volumes[u] @ volumes[v]``."""
    sizes: Array
    """(nodes,): the actors in each node."""
    degrees: Array
    """(nodes,): the sum of their degrees."""
    inside: Array
    """(nodes,): the weight of the ties among them."""

    def __len__(self) -> int:
        return len(self.sizes)

    def contract(self, groups: Array, count: int) -> "Graph":
        """The graph between ``count`` groups of these nodes."""
        *ties, inside = _moves.contract(self.starts, self.partners, self.weights, groups, count)
        volumes = _moves.add_rows(self.volumes, groups, count)
        sizes, degrees, before = (
            np.bincount(groups, values, count) for values in (self.sizes, self.degrees, self.inside)
        )
        return Graph(ties[0], ties[1], ties[2], volumes, sizes, degrees, before + inside)

    def dense(self) -> Array:
        """(nodes, nodes): the weights."""
        table = np.zeros((len(self), len(self)))
        table[np.repeat(np.arange(len(self)), np.diff(self.starts)), self.partners] = self.weights
        return table


class Cells:
    """A cell is an actor in a snapshot in which it has a tie. Only cells say anything about
    communities, so a silent spell costs nothing and shows nothing.

    Cells are in order of actor, then time. Ties lose their direction; one that is returned counts
    twice. ``volume`` is a cell's degree over the root of its snapshot's total degree, so that
    degrees alone expect a weight of ``volume[c] * volume[d]`` between two cells of a snapshot.
    """

    def __init__(self, dyads: Dyads, weights: Array, anchored: Array | None = None) -> None:
        """If a mask of actors is ``anchored``, snapshot 0 has no ties and stands for the past:
        those actors have a cell in it, whose label the search does not change."""
        self.n_times, self.directed = dyads.n_times, dyads.directed
        self.n_fixed = int(anchored is not None)
        t, i, j = dyads.t, dyads.i, dyads.j
        if not weights.all():
            t, i, j, weights = (column[weights > 0] for column in (t, i, j, weights))
        self.index = np.zeros(dyads.present.shape, dtype=np.int32)
        """(T, n): each cell's number, or −1."""
        bounds = np.searchsorted(t, np.arange(self.n_times + 1, dtype=t.dtype))
        snapshots = [slice(*ends) for ends in pairwise(bounds)]
        for row, rows in zip(self.index, snapshots, strict=True):
            row[i[rows]] = row[j[rows]] = 1
        if anchored is not None:
            self.index[0] = anchored
        actor, time = np.nonzero(self.index.T)
        self.index.fill(-1)
        self.index[time, actor] = np.arange(len(time))
        self.time, self.actor = time.astype(np.int32), actor.astype(np.int32)
        self.follows = np.diff(actor, prepend=-1) == 0
        """Whether each cell has an earlier one of the same actor."""
        self.owner = np.cumsum(~self.follows, dtype=np.int32) - 1
        """Each cell's actor, numbered among those who have cells."""
        self.first = np.append(np.flatnonzero(~self.follows), len(time)).astype(np.int32)

        ends = np.empty((2, len(t)), dtype=np.int32)
        for row, rows in zip(self.index, snapshots, strict=True):
            ends[0, rows], ends[1, rows] = row[i[rows]], row[j[rows]]
        self.ties = _moves.link(ends[0], ends[1], weights, len(time))
        """``starts, partners, weights``."""
        degree = _moves.row_sums(self.ties[0], self.ties[2])
        self.totals = np.bincount(time, degree, self.n_times) / 2
        """(T,): the weight of each snapshot."""
        self.total = float(self.totals.sum())
        self.volume = degree / np.sqrt(2 * self.totals.clip(1e-30))[time]
        self.graph = self.graph_of(self.ties)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def n_actors(self) -> int:
        """Those who have a cell."""
        return len(self.first) - 1

    def first_of_spell(self, labels: Array) -> Array:
        """Whether each cell begins a run of its actor's cells with one label."""
        begins = ~self.follows
        begins[1:] |= labels[1:] != labels[:-1]
        return begins

    def graph_of(self, ties: tuple[Array, Array, Array]) -> CellGraph:
        return CellGraph(*ties, self.first, self.time, self.volume, self.n_times)

    @cached_property
    def summed(self) -> Graph:
        """The graph of actors, with each pair's weight summed over time."""
        starts, partners, weights, _ = _moves.contract(*self.ties, self.owner, self.n_actors)
        volumes = np.zeros((self.n_actors, self.n_times), dtype=np.float32)
        volumes[self.owner, self.time] = self.volume
        ones, degrees = np.ones(self.n_actors), _moves.row_sums(starts, weights)
        return Graph(starts, partners, weights, volumes, ones, degrees, 0 * ones)

    @cached_property
    def likelihood(self) -> Likelihood:
        pairs = np.bincount(self.time, minlength=self.n_times) ** 2 / (2 - self.directed)
        density = float(self.totals @ (self.totals / pairs.clip(1))) / self.total
        return Likelihood(self.total, density, self._dispersion())

    @cached_property
    def _repeats(self) -> tuple[Array, float]:
        """How often the average tie is there again: for each actor's ties, and for all."""
        starts, weights = self.summed.starts, self.summed.weights
        degrees, squares = self.summed.degrees, _moves.row_sums(starts, weights**2)
        return (squares / degrees.clip(1e-30) - 1).clip(0), squares.sum() / degrees.sum() - 1

    def actor_dispersions(self, dispersion: float) -> Array:
        """The network's φ − 1, shared out by how often each actor's own ties repeat."""
        own, average = self._repeats
        return 1 + (dispersion - 1) * own / max(average, dispersion - 1, 1e-9)

    def _dispersion(self) -> float:
        """φ: how many times the variance of a pair's summed weight is that of independent ties.

        It is 1 + (seen − expected) / (1 − p). ``seen`` is how often the average tie is there
        again, in another snapshot or the other way round. ``expected`` is how often degrees alone
        expect that, and p is their mean chance on each of those occasions.
        """
        summed, ways, (starts, partners, weights) = self.summed, 1 + self.directed, self.ties
        seen = self._repeats[1]
        entries = np.arange(0, len(partners), 1 + len(partners) * self.n_times // _SAMPLE)
        own, other = np.searchsorted(starts, entries, side="right") - 1, partners[entries]
        products = summed.volumes[self.owner[own]] * summed.volumes[self.owner[other]]
        chances = np.minimum(products / ways, 1)
        again = ways * chances.sum(axis=1) - chances[np.arange(len(own)), self.time[own]]
        occasions = ways * np.count_nonzero(products, axis=1) - 1
        expected, possible = (np.average(x, weights=weights[entries]) for x in (again, occasions))
        if not expected < min(seen, possible):
            return 1.0
        return float(1 + min((seen - expected) / (1 - expected / possible), seen))
