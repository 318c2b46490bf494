"""Find the best start for one number of communities, and choose the dimension."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from ..core.partition import KINDS, Partitioner
from ..core.protocol import Array, Tick
from ._vb import MAX_DIM
from .ascent import SCALES, Ascent, Likelihood
from .persistence import excess_persistence
from .start import Counter, block_rank, first_factors, layout

_ROUNDS = (4, 8, 14, 24)
"""After so many iterations, climbs that cannot catch up with the leader are dropped."""
_MOST_ITERATIONS = 80
_TOL = 1e-5


def largest_dim(n_communities: int, n_actors: int) -> int:
    """The largest dimension that the automatic choice tries."""
    return min(max(n_communities, 2), MAX_DIM, n_actors - 1)


def _same(first: Array, second: Array) -> bool:
    """Whether two sets of label weights all but agree, whatever their numbering."""
    size = first.shape[2]
    table = np.bincount((first.argmax(axis=2) * size + second.argmax(axis=2)).ravel(), None, size**2)
    table = table.reshape(size, size)
    return min(table.max(axis=0).sum(), table.max(axis=1).sum()) > 0.99 * table.sum()


@dataclass(frozen=True)
class Search:
    counter: Counter
    given: Mapping[str, float]
    likelihood: Callable[[int, int, Tick], Likelihood]
    threads: int
    tick: Tick

    def best(
        self, n_communities: int, dim: int | None, starts: int | None, seed: np.random.SeedSequence
    ) -> Ascent:
        dyads = self.counter.dyads
        found = Partitioner(dyads, seed).candidates(
            n_communities, starts or len(KINDS), self.threads
        )
        most = dim or largest_dim(n_communities, dyads.n_actors)
        kept = [k for k, w in enumerate(found) if not any(_same(w, v) for v in found[:k])]
        climbs = [self._climb(found[k], most) for k in kept]
        allowance = self._allowance(climbs[0]) if len(climbs) > 1 else 0.0
        planted = [KINDS[k % len(KINDS)] == "planted" for k in kept]
        best = self._race(climbs, [allowance * is_planted for is_planted in planted])
        if dim is None and most > 2:
            weights = best.q.actors.weights
            rank = block_rank(self.counter.blocks(weights), most)
            if rank < most:
                best = self._race([best, self._climb(weights, rank)], [0.0, 0.0])
        return self._advance(best, _MOST_ITERATIONS)

    def _climb(self, weights: Array, dim: int) -> Ascent:
        plan = layout(self.counter.blocks(weights), dim)
        q = first_factors(self.counter.dyads, weights, plan, self.given)
        free = [name for name in SCALES if name not in self.given]
        climb = Ascent(self.likelihood(dim, self.threads, self.tick), q, free)
        return self._advance(climb, _ROUNDS[0])

    def _advance(self, climb: Ascent, iterations: int) -> Ascent:
        return climb.run(iterations - len(climb.trace), _TOL, self.tick)

    def _allowance(self, climb: Ascent) -> float:
        """How much more of the bound another start must reach to displace a planted one.

        The model takes snapshots for independent. Where the same pairs keep their ties, it counts
        their evidence several times, and gains by cutting a large group along those pairs. Labels
        fitted to such noise gain about the excess dispersion times their own description length.
        Data from the model itself have no excess, and the bound alone decides.
        """
        shares = climb.q.actors.weights.mean(axis=(0, 1))
        length = self.counter.dyads.n_actors * float(entr(shares).sum())
        return min(excess_persistence(self.counter.dyads, climb.q), 1.0) * length

    def _race(self, climbs: list[Ascent], leads: list[float]) -> Ascent:
        field = list(zip(climbs, leads, strict=True))
        for iterations in _ROUNDS:
            if len(field) == 1:
                break
            for climb, _ in field:
                self._advance(climb, iterations)
            top = max(climb.bound + lead for climb, lead in field)
            field = [
                (climb, lead)
                for climb, lead in field
                if climb.bound + lead + 2 * (climb.bound - climb.trace[len(climb.trace) // 2]) >= top
            ]
        return max(field, key=lambda entry: entry[0].bound + entry[1])[0]
