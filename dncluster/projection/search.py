"""Find the best start for one number of communities, and choose the dimension."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from ..core.dyads import Dyads
from ..core.graphs import Graphs
from ..core.partition import KINDS, Partitioner
from ..core.protocol import Array, Tick
from .persistence import excess_persistence
from .vb._cavi import MAX_DIM
from .vb.climb import Climb
from .vb.factors import Factors
from .vb.initial import block_rank, count_blocks, first_factors

_ROUNDS = (4, 8, 14, 24)
"""After so many iterations, climbs that cannot catch up with the leader are dropped."""
_MOST_ITERATIONS = 80
_TOL = 1e-5
_PRICE = 60.0
"""What a community must add to the bound to be chosen; at most 1% of all that is explained."""


def largest_dim(n_communities: int, n_actors: int) -> int:
    """The largest dimension that the automatic choice tries."""
    return min(max(n_communities, 2), MAX_DIM, n_actors - 1)


def _coin_log_likelihood(dyads: Dyads) -> float:
    """Of one probability for every dyad."""
    density = dyads.n_ties / dyads.n_observed
    return -dyads.n_observed * float(entr(density) + entr(1 - density))


def _occupied(weights: Array) -> int:
    """The number of communities that hold some actor with a probability above a half."""
    return int((weights > 0.5).any(axis=(0, 1)).sum())


def _same(first: Array, second: Array) -> bool:
    """Whether two sets of label weights all but agree, whatever their numbering."""
    size = first.shape[2]
    table = np.bincount(
        (first.argmax(axis=2) * size + second.argmax(axis=2)).ravel(), None, size**2
    )
    table = table.reshape(size, size)
    return min(table.max(axis=0).sum(), table.max(axis=1).sum()) > 0.97 * table.sum()


@dataclass(frozen=True)
class _Entry:
    climb: Climb
    handicap: float = 0.0

    @property
    def merit(self) -> float:
        return self.climb.bound - self.handicap

    @property
    def hope(self) -> float:
        """A generous guess at where the merit will end."""
        trace = self.climb.trace
        return self.merit + 1.5 * (trace[-1] - trace[len(trace) // 2])

    @property
    def weights(self) -> Array:
        return self.climb.weights

    @property
    def dim(self) -> int:
        return self.climb.dim


@dataclass(frozen=True)
class Search:
    graphs: Graphs
    given: Mapping[str, float]
    climber: Callable[[Factors], Climb]
    threads: int
    tick: Tick

    def best(
        self, n_communities: int, dim: int | None, starts: int | None, seed: np.random.SeedSequence
    ) -> tuple[Factors, float]:
        """The winning factors, and the score that compares numbers of communities."""
        dyads = self.graphs.dyads
        count = starts or len(KINDS)
        found = Partitioner(self.graphs, seed, self.threads, self.tick).candidates(
            n_communities, count
        )
        most = dim or largest_dim(n_communities, dyads.n_actors)
        best = self._best_labels(found, most)
        if dim is None and most > 2:
            widest = best
            best = self._best_dim(widest)
            if _occupied(self._advance(widest.climb, _ROUNDS[1]).weights) < n_communities / 2:
                # A small network cannot pay for so many dimensions, and its communities collapse.
                rank = block_rank(count_blocks(dyads, found[0]), most)
                best = self._race([best, self._best_labels(found, rank)])
        if (freed := self._advance(best.climb, _MOST_ITERATIONS).freed()) is not None:
            again = _Entry(self._advance(self.climber(freed), _MOST_ITERATIONS), best.handicap)
            best = max(best, again, key=lambda entry: entry.merit)
        # On real networks the bound keeps creeping up as groups are cut ever finer.
        explained = best.merit - _coin_log_likelihood(dyads)
        price = max(min(_PRICE, explained / 100), 1 + 5 * _TOL * abs(best.merit))
        excess, length = self._repetition(q := best.climb.q)
        cost = n_communities * price + best.climb.repetition_price * excess * length
        return q, -2 * (best.merit + best.climb.left_out() - cost)

    def _best_labels(self, found: list[Array], dim: int) -> _Entry:
        kept = [k for k, w in enumerate(found) if not any(_same(w, v) for v in found[:k])]
        climbs = [self._climb(found[k], dim) for k in kept]
        excess, length = self._repetition(climbs[0].q) if len(climbs) > 1 else (0.0, 0.0)
        allowance = min(excess, 1.0) * length
        field = [
            _Entry(climb, allowance * (KINDS[k % len(KINDS)] != "planted"))
            for k, climb in zip(kept, climbs, strict=True)
        ]
        if _occupied(field[0].weights) >= 0.8 * found[0].shape[2]:
            return self._race(field)
        # The planted start falls well short of the communities asked for, so it gets no lead.
        # The winner keeps its handicap, for the comparison with other numbers of communities.
        winner = self._race([_Entry(climb) for climb in climbs]).climb
        return field[climbs.index(winner)]

    def _best_dim(self, widest: _Entry) -> _Entry:
        """Try the rank of the communities' densities, then fewer dimensions while that pays."""
        rank = block_rank(count_blocks(self.graphs.dyads, widest.weights), widest.dim)
        tried = {rank, (rank + widest.dim) // 2 if widest.dim - rank > 3 else rank} - {widest.dim}

        def narrower(dim: int) -> _Entry:
            return _Entry(self._climb(widest.weights, dim), widest.handicap)

        best = self._race([widest, *map(narrower, sorted(tried))])
        while best.dim > 2 and best.dim - 1 not in tried:
            tried.add(best.dim - 1)
            best = self._race([best, narrower(best.dim - 1)])
        return best

    def _climb(self, weights: Array, dim: int) -> Climb:
        q = first_factors(self.graphs.dyads, weights, dim, self.given)
        return self._advance(self.climber(q), _ROUNDS[0])

    def _advance(self, climb: Climb, iterations: int) -> Climb:
        return climb.run(iterations - len(climb.trace), _TOL, self.tick)

    def _repetition(self, q: Factors) -> tuple[float, float]:
        """The pairs' excess dispersion over time, and the description length of the labels.

        The model takes snapshots for independent. Where the same pairs keep their ties, it counts
        their evidence several times, and gains by cutting a group along those pairs. Labels
        fitted to such noise gain in proportion to the product of these two. So another start must
        lead a planted one by that, and every score pays for it. Data from the model itself
        have no excess, and the bound alone decides.
        """
        dyads = self.graphs.dyads
        length = dyads.n_actors * float(entr(q.actors.weights.mean(axis=(0, 1))).sum())
        return excess_persistence(dyads, q), length

    def _race(self, field: list[_Entry]) -> _Entry:
        for iterations in _ROUNDS:
            if len(field) == 1:
                break
            for entry in field:
                self._advance(entry.climb, iterations)
            leader = max(field, key=lambda entry: entry.merit)
            field = [leader] + [
                entry
                for entry in field
                if entry.hope > leader.merit
                and not (entry.dim == leader.dim and _same(entry.weights, leader.weights))
            ]
        return field[0]
