"""The distance model with terms, bound to one network."""

import numpy as np

from ...core.protocol import Partition, Start, State, Tick
from ...general.model import GeneralModel
from ..vb.start import dims_to_try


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

        Lasting differences among a community's members need dimensions too, so their number is
        not limited by that of the communities.
        """
        dim = dim if previous is None else dim or previous["centres"].shape[1]
        best: Start | None = None
        for p in [dim] if dim else dims_to_try(self.dyads.n_actors, self.dyads.n_actors):
            start = self._vb.start(partition, p, seed, tick, previous, thorough=True)
            if best and start.score >= best.score:
                break
            best = start
        assert best is not None
        return best
