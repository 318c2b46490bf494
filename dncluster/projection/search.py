"""Find the best start for one number of communities, and choose the dimension."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.partition import Partitioner
from ..core.protocol import Array, Tick
from ._vb import MAX_DIM
from .ascent import SCALES, Ascent, Likelihood
from .start import Counter, block_rank, first_factors, layout

_STARTS = 3
_HEAT = 6
_FINAL = 60
_TOL = 1e-5


def largest_dim(n_communities: int, n_actors: int) -> int:
    """The largest dimension that the automatic choice tries."""
    return min(max(n_communities, 2), MAX_DIM, n_actors - 1)


@dataclass(frozen=True)
class Search:
    counter: Counter
    given: Mapping[str, float]
    likelihood: Callable[[int, int, Tick], Likelihood]
    threads: int
    tick: Tick

    def _heat(self, weights: Array, dim: int) -> Ascent:
        plan = layout(self.counter.blocks(weights), dim)
        q = first_factors(self.counter.dyads, weights, plan, self.given)
        free = [name for name in SCALES if name not in self.given]
        ascent = Ascent(self.likelihood(dim, self.threads, self.tick), q, free)
        return ascent.run(_HEAT, _TOL, self.tick)

    def best(
        self, n_communities: int, dim: int | None, starts: int | None, seed: np.random.SeedSequence
    ) -> Ascent:
        dyads = self.counter.dyads
        found = Partitioner(dyads, seed).candidates(n_communities, starts or _STARTS, self.threads)
        most = largest_dim(n_communities, dyads.n_actors)
        first = dim or min(block_rank(self.counter.blocks(found[0]), most), most)
        heats = [self._heat(weights, first) for weights in found]
        if dim is None and first < most:
            heats.append(self._heat(found[0], most))
        return max(heats, key=lambda ascent: ascent.bound).run(_FINAL, _TOL, self.tick)
