"""The paper's projection model, bound to one network, with its own algorithms."""

from collections.abc import Mapping
from functools import cached_property, partial
from threading import Lock

import numpy as np

from ..core import memory
from ..core.dyads import Dyads, padded
from ..core.errors import InputError
from ..core.logistic import logistic
from ..core.protocol import COMMON_AXES, Array, Chain, Partition, Posterior, Start, State, Tick
from ..families import Bernoulli
from ..general.model import GeneralModel
from . import likelihood
from .geometry import ProjectionGeometry
from .mcmc.chain import GibbsChain
from .ties import draw_ties
from .vb import posterior as approximation
from .vb._cavi import MAX_DIM
from .vb.cavi import SCALES, CoordinateAscent
from .vb.factors import Factors
from .vb.start import Starter, largest_dim

LARGEST_EXACT = 5000
"""Actors, beyond whom a pass over all dyads is avoided."""


class ProjectionModel:
    """Meets ``core.protocol.Model``."""

    name = "projection"
    ties = "binary"
    methods: tuple[str, ...] = ("vb", "mcmc")
    translates = False

    def __init__(self, dyads: Dyads, given: Mapping[str, float]) -> None:
        self.dyads, self.given = dyads, given
        self._geometry = geometry = ProjectionGeometry(dyads, given, papers=True)
        self.next_positions, self.log_emissions = geometry.next_positions, geometry.log_emissions
        effects = ["sender_propensity", "precision"] + ["receiver_scaling"] * dyads.directed
        self.axes: Mapping[str, tuple[str, ...]] = {
            **COMMON_AXES,
            "intercept": (),
            **dict.fromkeys(effects, ("actor",)),
            **approximation.FACTOR_AXES,
        }
        self._coded: Array | None = None
        self._coding = Lock()

    def _codes(self, threads: int) -> Array:
        with self._coding:
            if self._coded is None:
                self._coded = self.dyads.codes(threads)
            return self._coded

    @cached_property
    def _kappa(self) -> float:
        return self.dyads.n_ties - self.dyads.n_observed / 2

    def _ascent(self, q: Factors, free: list[str], threads: int, tick: Tick) -> CoordinateAscent:
        return CoordinateAscent(self._codes(threads), self._kappa, q, free, threads, tick)

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        n_times, n = self.dyads.present.shape
        if dim is not None and dim > MAX_DIM:
            raise InputError(f"dim={dim} is too large: the most is {MAX_DIM}. Try dim='auto'.")
        p = dim or largest_dim(n_communities, n)
        what = f"{n:,} actors over {n_times:,} snapshots in {n_communities} communities"
        size = 40 * len(self.dyads.y) + copies * n_times * n * 8 * (14 * n_communities + 8 * p)
        memory.require(
            size + n_times * n * padded(n) + copies * n_times * n * 8 * p * (60 + 4 * p),
            f"An exact fit of {what}",
            "Use the sparse path, method=dn.VB(sparse=True), or fewer actors or snapshots.",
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
        free = [name for name in SCALES if name not in self.given]
        ascent = partial(self._ascent, free=free, threads=threads, tick=tick)
        best = Starter(self.dyads, self.given, ascent).best(partition, dim, previous)
        return approximation.to_start(best.q, -2 * best.bound)

    def approximate(
        self, start: Start, max_iter: int, tol: float, threads: int, tick: Tick
    ) -> Posterior:
        ascent = self._ascent(approximation.from_start(start), [], threads, tick).run(max_iter, tol)
        converged = ascent.monitor.converged(tol)
        return approximation.to_posterior(ascent.finish(), ascent.trace, converged)

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        return approximation.sample(posterior.factors, rng)

    def chain(self, start: Start, seed: np.random.SeedSequence, threads: int) -> Chain:
        return GibbsChain(self.dyads, self._codes(threads), start, seed, threads)

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        return logistic(likelihood.predictor(state, t, i, j))

    def draw_ties(
        self, state: State, t: int, present: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        return draw_ties(state, t, present, self.dyads.directed, rng)

    def log_likelihood(self, state: State) -> float:
        if self.dyads.n_actors > LARGEST_EXACT and not self.dyads.unlisted_missing:
            family = Bernoulli.of(self.dyads)
            sampled = GeneralModel(self.dyads, self._geometry, family, [], self.ties, sparse=True)
            return sampled.log_likelihood(state)
        return likelihood.log_likelihood(self.dyads, state)

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        of_ties, of_positions = self._geometry.count_parameters(n_communities, dim)
        return 1 + of_ties, of_positions

    def statistics(self, state: State) -> dict[str, float]:
        return {}
