"""The projection model, bound to one network."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import expit

from ..core import memory
from ..core.dyads import Dyads, padded
from ..core.errors import InputError
from ..core.protocol import COMMON_AXES, Array, Chain, Posterior, Start, State, Tick
from . import approximation, likelihood, priors, search
from ._vb import MAX_DIM
from .ascent import Ascent, Likelihood
from .exact import Exact
from .start import Counter
from .ties import draw_ties


@dataclass(frozen=True)
class Projection:
    """The projection model for binary ties: ``logit P(i → j) = α + s_j X_i'X_j``.

    Communities are directions in the latent space.

    Parameters
    ----------
    priors
        Any of ``intercept_variance``, ``propensity_scale``, ``precision_shape``,
        ``precision_scale``, ``initial_concentration``, ``transition_concentration`` and
        ``stickiness``. The rest are set from the data.
    """

    priors: Mapping[str, float] | None = None
    ties: ClassVar[str] = "binary"

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", priors.checked(self.priors))

    def _bind(self, dyads: Dyads, sparse: bool | None = None) -> "ProjectionModel":
        return ProjectionModel(dyads, self.priors or {}, sparse)


class ProjectionModel:
    """Meets ``core.protocol.Model``."""

    name = "projection"
    ties = "binary"
    methods: tuple[str, ...] = ("vb", "mcmc")
    translates = False

    def __init__(self, dyads: Dyads, given: Mapping[str, float], sparse: bool | None) -> None:
        self.dyads, self.given = dyads, given
        self.sparse = False
        effects = ["sender_propensity", "precision"] + ["receiver_scaling"] * dyads.directed
        self.axes: Mapping[str, tuple[str, ...]] = {
            **COMMON_AXES,
            "intercept": (),
            **dict.fromkeys(effects, ("actor",)),
            **approximation.FACTOR_AXES,
        }

    @cached_property
    def _codes(self) -> Array:
        return self.dyads.codes()

    @cached_property
    def _counter(self) -> Counter:
        return Counter(self.dyads)

    def _likelihood(self, dim: int, threads: int, tick: Tick) -> Likelihood:
        excess = self.dyads.n_ties - self.dyads.n_observed / 2
        return Exact(self._codes, self.dyads.directed, excess, dim, threads, tick)

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        n_times, n = self.dyads.present.shape
        if dim is not None and dim > MAX_DIM:
            raise InputError(f"dim={dim} is too large: the most is {MAX_DIM}. Try dim='auto'.")
        p = dim or search.largest_dim(n_communities, n)
        sites = n_times * n * 8 * (6 * n_communities + 24 * p + 2 * p * p)
        memory.require(
            n_times * n * padded(n) + copies * sites,
            f"A fit of {n:,} actors over {n_times:,} snapshots on the exact path",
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
        finder = search.Search(self._counter, self.given, self._likelihood, threads, tick)
        return approximation.to_start(*finder.best(n_communities, dim, starts, seed))

    def approximate(
        self, start: Start, max_iter: int, tol: float, threads: int, tick: Tick
    ) -> Posterior:
        q = approximation.from_start(start)
        ascent = Ascent(self._likelihood(q.actors.means.shape[2], threads, tick), q)
        ascent.run(max_iter, tol, tick)
        path = "sparse" if self.sparse else "exact"
        return approximation.to_posterior(ascent.likelihood.relabel(ascent.q), ascent.trace, ascent.settled(tol), path)

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        return approximation.sample(posterior.factors, rng)

    def chain(self, start: Start, seed: np.random.SeedSequence, threads: int) -> Chain:
        from .gibbs import GibbsChain

        return GibbsChain(self.dyads, self._codes, start, seed, threads)

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        return expit(likelihood.predictor(state, t, i, j))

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
        return likelihood.log_likelihood(self.dyads, state)

    def log_emissions(self, state: State) -> Array:
        return likelihood.log_emissions(state)

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        n = self.dyads.n_actors
        chain = (n_communities - 1) * (1 + n_communities * (self.dyads.n_times > 1))
        return 1 + n * self.dyads.directed, 2 * n + (dim - 1) * n_communities + chain

    def statistics(self, state: State) -> dict[str, float]:
        return {}
