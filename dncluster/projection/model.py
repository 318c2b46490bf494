"""The projection model, bound to one network."""

from collections.abc import Mapping
from functools import cached_property, partial
from threading import Lock

import numpy as np

from ..core import memory
from ..core.dyads import Dyads, padded
from ..core.errors import InputError
from ..core.graphs import Graphs
from ..core.logistic import logistic
from ..core.protocol import COMMON_AXES, Array, Chain, Partition, Posterior, Start, State, Tick
from . import likelihood, search
from .mcmc.chain import GibbsChain
from .path import LARGEST_EXACT, wants_sparse
from .sparse import KNOTS, SparseAscent, sampled_log_likelihood
from .ties import draw_ties
from .vb import posterior as approximation
from .vb._cavi import MAX_DIM
from .vb.cavi import SCALES, CoordinateAscent
from .vb.climb import Climb
from .vb.factors import Factors
from .vb.start import Starter


class ProjectionModel:
    """Meets ``core.protocol.Model``."""

    name = "projection"
    ties = "binary"
    methods: tuple[str, ...] = ("vb", "mcmc")
    translates = False

    def __init__(self, dyads: Dyads, given: Mapping[str, float], sparse: bool | None) -> None:
        self.dyads, self.given, self._asked = dyads, given, sparse
        effects = ["sender_propensity", "precision"] + ["receiver_scaling"] * dyads.directed
        self.axes: Mapping[str, tuple[str, ...]] = {
            **COMMON_AXES,
            "intercept": (),
            **dict.fromkeys(effects, ("actor",)),
            **approximation.FACTOR_AXES,
        }
        self._coded: Array | None = None
        self._coding = Lock()

    @cached_property
    def sparse(self) -> bool:
        return wants_sparse(self._graphs) if self._asked is None else self._asked

    def _codes(self, threads: int) -> Array:
        with self._coding:
            if self._coded is None:
                self._coded = self.dyads.codes(threads)
            return self._coded

    @cached_property
    def _graphs(self) -> Graphs:
        return Graphs(self.dyads)

    @cached_property
    def _excess(self) -> float:
        return self.dyads.n_ties - self.dyads.n_observed / 2

    def _climb(self, q: Factors, free: list[str], threads: int, tick: Tick) -> Climb:
        if self.sparse:
            return SparseAscent(self._graphs, q, self.given, threads, tick)
        return self._ascent(q, free, threads, tick)  # type: ignore[return-value]

    def _ascent(self, q: Factors, free: list[str], threads: int, tick: Tick) -> CoordinateAscent:
        return CoordinateAscent(self._codes(threads), self._excess, q, free, threads, tick)

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        n_times, n = self.dyads.present.shape
        if dim is not None and dim > MAX_DIM:
            raise InputError(f"dim={dim} is too large: the most is {MAX_DIM}. Try dim='auto'.")
        p = dim or search.largest_dim(n_communities, n)
        what = f"{n:,} actors over {n_times:,} snapshots in {n_communities} communities"
        size = 40 * len(self.dyads.y) + copies * n_times * n * 8 * (14 * n_communities + 8 * p)
        if method == "vb" and self.sparse:
            size += copies * 8 * 8 * (KNOTS * n_communities) ** 2
            memory.require(size, f"A fit of {what}", "Use fewer actors, snapshots or communities.")
            return
        memory.require(
            size + n_times * n * padded(n) + copies * n_times * n * 8 * p * (60 + 4 * p),
            f"An exact fit of {what}",
            "Use the sparse path, method=dn.VB(sparse=True), or fewer actors or snapshots.",
        )

    def explore(
        self,
        n_communities: int,
        dim: int | None,
        starts: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
    ) -> Start:
        free = [name for name in SCALES if name not in self.given]
        climber = partial(self._climb, free=free, threads=threads, tick=tick)
        finder = search.Search(self._graphs, self.given, climber, threads, tick)
        return approximation.to_start(*finder.best(n_communities, dim, starts, seed))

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
        q = approximation.from_start(start)
        if "covariances" in start.extras:
            climb: Climb = self._ascent(q, [], threads, tick)  # type: ignore[assignment]
        else:
            climb = self._climb(q, [], threads, tick)
        climb.run(max_iter, tol, tick)
        path = "exact" if "covariances" in start.extras else "sparse"
        return approximation.to_posterior(climb.finish(), climb.trace, climb.settled(tol), path)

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

    def next_positions(
        self, state: State, positions: Array, labels: Array, rng: np.random.Generator
    ) -> Array:
        centres = state["sender_propensity"][:, None] * state["centres"][labels]
        return centres + rng.standard_normal(centres.shape) / np.sqrt(state["precision"])[:, None]

    def log_likelihood(self, state: State) -> float:
        if self.dyads.n_actors > LARGEST_EXACT and not self.dyads.unlisted_missing:
            return sampled_log_likelihood(self.dyads, state)
        return likelihood.log_likelihood(self.dyads, state)

    def log_emissions(self, state: State) -> Array:
        return likelihood.log_emissions(state)

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        n = self.dyads.n_actors
        chain = (n_communities - 1) * (1 + n_communities * (self.dyads.n_times > 1))
        return 1 + n * self.dyads.directed, 2 * n + (dim - 1) * n_communities + chain

    def statistics(self, state: State) -> dict[str, float]:
        return {}
