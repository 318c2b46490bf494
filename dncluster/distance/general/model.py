"""The distance model with terms, bound to one network."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ...core.protocol import Partition, Start, State, Tick
from ...general.model import GeneralModel
from ...general.vb.approximation import Approximation
from ..previous import oriented
from ..vb.start import dims_to_try
from .positions import Positions

_ITERATIONS = (40, 40, 120)
_MOST_ROWS = 30_000_000
"""That one of those climbs may visit."""
_TOL = 1e-5
_LEAST_GAIN = 0.1
"""What a dimension must add to the bound for each actor-time. Local optima differ by as much."""


class DistanceWithTerms(GeneralModel):
    """Distances are slow to settle, and their best dimension shows only in a finished fit."""

    def start(
        self,
        partition: Partition,
        dim: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
        previous: State | None = None,
    ) -> Start:
        """Go up through the dimensions for as long as the bound grows.

        Lasting differences among a community's members need dimensions too, so even a few
        communities may have four.
        """
        dim = dim if previous is None else dim or previous["centres"].shape[1]
        dims = dims_to_try(max(partition.n_communities, 5), self.dyads.n_actors)
        best: Start | None = None
        for p in [dim] if dim else dims:
            start = self._vb.start(partition, p, seed, tick, previous, _settle)
            if best and start.score > best.score - 2 * _LEAST_GAIN * self.dyads.present.sum():
                break
            best = start
        assert best is not None
        if previous is None or dim != previous["centres"].shape[1]:
            return best
        state, extras = oriented(best.state, previous, self.dyads.present), dict(best.extras)
        length = extras["value:x"].std() / best.state["positions"].std()
        centres = length * state["centres"].ravel()
        extras["value:x"] = length * state["positions"]
        extras["value:phi"] = np.append(centres, extras["value:phi"][len(centres) :])
        return replace(best, state=state, extras=extras)


def _settle(make: Callable[[State], Approximation], values: State) -> Approximation:
    """Climb, and between climbs undo any reflection of one snapshot against the next."""
    for iterations in _ITERATIONS:
        q = make(values)
        q.climb(min(iterations, _MOST_ROWS // len(q.rows)), _TOL, counted=False)
        values = q.values | {"x": cast(Positions, q.positions).aligned()}
    return q
