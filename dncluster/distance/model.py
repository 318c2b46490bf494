"""The distance model, bound to one network."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from ..core import memory
from ..core.dyads import Dyads, padded
from ..core.errors import InputError
from ..core.protocol import COMMON_AXES, Array, Chain, Posterior, Start, State, Tick
from . import priors
from .dense.ties import DenseTies, unit_of
from .dense.units import REACH, Units
from .likelihoods import likelihood_of
from .mcmc.chain import DistanceChain
from .vb.start import Starter, dims_to_try

TIES = ("binary", "count", "continuous", "rank")
_NO_VB = 'The distance model has no variational Bayes. Use method="mcmc", or model="projection".'


@dataclass(frozen=True)
class Distance:
    """The distance model: the nearer two actors are, the stronger their tie.

    Communities are normal clouds in the latent space, and draw their members toward them.

    Parameters
    ----------
    ties
        ``"binary"`` (logistic), ``"count"`` (Poisson), ``"continuous"`` (Tobit, with 0 for no
        tie) or ``"rank"`` (Plackett-Luce, with 0 or no row for those not ranked).
    reach
        Whether each actor has its own reach, so that some have many ties and some few.
    priors
        Any of ``blending_mean``, ``blending_variance``, ``spread_shape``, ``spread_scale``,
        ``shape_concentration``, ``shape_rate``, ``coefficient_variance``,
        ``reach_concentration``, ``noise_shape``, ``noise_scale``, ``initial_concentration``,
        ``transition_concentration`` and ``stickiness``. The rest are set from the data, and the
        blending's is flat.
    best
        For ranks: whether the ``"lowest"`` number marks the favourite, or the ``"highest"``.
    """

    ties: str = "binary"
    reach: bool = True
    priors: Mapping[str, float] | None = None
    _: KW_ONLY
    best: str = "lowest"

    def __post_init__(self) -> None:
        if not isinstance(self.ties, str) or self.ties not in TIES:
            raise InputError(
                f"ties must be one of {', '.join(map(repr, TIES))}; got {self.ties!r}."
            )
        if not isinstance(self.reach, bool | np.bool_):
            raise InputError(f"reach must be True or False; got {self.reach!r}.")
        if not isinstance(self.best, str) or self.best not in ("lowest", "highest"):
            raise InputError(f"best must be 'lowest' or 'highest'; got {self.best!r}.")
        if self.best != "lowest" and self.ties != "rank":
            raise InputError(f"best is an option of ties='rank' only; got ties={self.ties!r}.")
        object.__setattr__(self, "reach", bool(self.reach))
        object.__setattr__(self, "priors", priors.checked(self.priors))

    def _bind(self, dyads: Dyads, sparse: bool | None = None) -> "DistanceModel":
        return DistanceModel(dyads, self)


class DistanceModel:
    """Meets ``core.protocol.Model``."""

    name = "distance"
    methods: tuple[str, ...] = ("mcmc",)
    translates = True

    def __init__(self, dyads: Dyads, spec: Distance) -> None:
        self.dyads, self.spec, self.ties = dyads, spec, spec.ties
        self.likelihood = likelihood_of(dyads, spec.ties, spec.best)
        unit = unit_of(dyads, spec.ties)
        self.units = Units(spec.ties, spec.reach, dyads.directed, dyads.n_actors, unit)
        self._effects = self.units.effects(np.zeros(REACH + dyads.n_actors))
        self.axes: Mapping[str, tuple[str, ...]] = {
            **COMMON_AXES,
            "shapes": ("community", "dim", "dim"),
            "blending": (),
            **{name: ("actor",) * value.ndim for name, value in self._effects.items()},
        }

    @cached_property
    def dense(self) -> DenseTies:
        return DenseTies(self.dyads, self.ties, self.spec.best, self.units.value)

    @cached_property
    def _search(self) -> Starter:
        return Starter(self.dyads, self.dense, self.units, self.spec.priors or {}, self.spec.best)

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        if method not in self.methods:
            raise InputError(_NO_VB)
        n_times, n = self.dyads.present.shape
        p = dim or dims_to_try(n_communities, n)[-1]
        floats = {"binary": 0, "rank": 2 + 2 * copies}.get(self.ties, 1 + self.dyads.directed)
        sites = n_times * n * 8 * p * (6 * n_communities + p + 40)
        memory.require(
            n_times * n * padded(n) * (1 + 4 * floats) + copies * (sites + 48 * n * n),
            f"A distance model of {n:,} actors over {n_times:,} snapshots",
            'Use model="projection", which has a sparse path, or fewer actors or snapshots.',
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
        return self._search.best(n_communities, dim, starts, seed, threads, tick)

    def approximate(
        self, start: Start, max_iter: int, tol: float, threads: int, tick: Tick
    ) -> Posterior:
        raise InputError(_NO_VB)

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        raise InputError(_NO_VB)

    def chain(self, start: Start, seed: np.random.SeedSequence, threads: int) -> Chain:
        return DistanceChain(self.dense, self.units, start, seed, threads)

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        return self.likelihood.expected(state, t, i, j)

    def draw_ties(
        self, state: State, t: int, present: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        return self.likelihood.draw(state, t, present, rng)

    def next_positions(
        self, state: State, positions: Array, labels: Array, rng: np.random.Generator
    ) -> Array:
        variances, axes = np.linalg.eigh(state["shapes"].astype(np.float64))
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None]
        noise = np.einsum("ipq,iq->ip", roots[labels], rng.standard_normal(positions.shape))
        blending = state["blending"]
        return blending * state["centres"][labels] + (1 - blending) * positions + noise

    def log_likelihood(self, state: State) -> float:
        return self.likelihood.log_likelihood(state)

    def log_emissions(self, state: State) -> Array:
        positions, blending = state["positions"].astype(np.float64), state["blending"]
        residuals = positions[:, :, None] - state["centres"]
        residuals[1:] -= (1 - blending) * residuals[:-1]
        roots = np.linalg.cholesky(state["shapes"].astype(np.float64))
        white = np.einsum("gab,tigb->tiga", np.linalg.inv(roots), residuals)
        log_dets = np.log(np.sqrt(2 * np.pi) * np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return -0.5 * (white**2).sum(axis=3) - log_dets

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        effects = sum(value.size for value in self._effects.values()) - self.spec.reach
        clouds = n_communities * dim * (dim + 3) // 2
        moves = (1 + n_communities * (n_communities - 1)) * (self.dyads.n_times > 1)
        return effects, clouds + n_communities - 1 + moves

    def statistics(self, state: State) -> dict[str, float]:
        return self.likelihood.statistics(state)
