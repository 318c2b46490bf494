"""The paper's distance model, bound to one network."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..core import memory
from ..core.dyads import Dyads, padded
from ..core.errors import InputError
from ..core.protocol import Chain, Partition, Posterior, Start, State, Tick
from ..families import Family
from ..general.model import GeneralModel
from .dense._pair import MAX_DIM
from .dense.ties import DenseTies
from .dense.units import Units
from .geometry import DistanceGeometry
from .mcmc.chain import DistanceChain
from .vb import posterior as approximation
from .vb.start import Starter, dims_to_try


class DistanceModel(GeneralModel):
    """The model without terms, which has its own start, approximation and sampler."""

    def __init__(
        self, dyads: Dyads, family: Family, ties: str, reach: bool, given: Mapping[str, float]
    ) -> None:
        geometry = DistanceGeometry(dyads, family, reach, given, papers=True)
        super().__init__(dyads, geometry, family, [], ties, sparse=False)
        self.units = Units(ties, reach, dyads.directed, dyads.n_actors, family.unit)
        self.axes = {**self.axes, **approximation.FACTOR_AXES}

    @cached_property
    def dense(self) -> DenseTies:
        best = getattr(self.family, "best", "lowest")
        return DenseTies(self.dyads, self.ties, best, self.units.value)

    @cached_property
    def _starter(self) -> Starter:
        return Starter(self.dyads, self.dense, self.units, self.family, self.geometry.given)

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        n_times, n = self.dyads.present.shape
        p = dim or dims_to_try(n_communities, n)[-1]
        if p > MAX_DIM:
            raise InputError(f"dim={p} is too large: the most is {MAX_DIM}. Try dim='auto'.")
        floats = {"binary": 0, "rank": 2 + 2 * copies}.get(self.ties, 1 + self.dyads.directed)
        sites = n_times * n * 8 * p * (6 * n_communities + p + 40)
        memory.require(
            n_times * n * padded(n) * (1 + 4 * floats) + copies * (sites + 48 * n * n),
            f"A distance model of {n:,} actors over {n_times:,} snapshots",
            'Use model="projection", which has a sparse path, or fewer actors or snapshots.',
        )

    def start(
        self,
        partition: Partition,
        dim: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
        previous: State | None = None,
    ) -> Start:
        return self._starter.best(partition, dim, seed, threads, tick, previous)

    def approximate(
        self, start: Start, max_iter: int, tol: float, threads: int, tick: Tick
    ) -> Posterior:
        placer = self._starter.placer(start.state["centres"].shape[1], threads, tick)
        return approximation.approximate(start, self.units, placer, max_iter, tol, tick)

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        return approximation.sample(posterior, self.units, rng)

    def chain(self, start: Start, seed: np.random.SeedSequence, threads: int) -> Chain:
        return DistanceChain(self.dense, self.units, start, seed, threads)
