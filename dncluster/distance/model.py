"""The distance model, bound to one network."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..core import memory
from ..core.dyads import Dyads, padded
from ..core.protocol import COMMON_AXES, Array, Chain, Partition, Posterior, Start, State, Tick
from ..families import Family
from .dense.ties import DenseTies
from .dense.units import REACH, Units
from .likelihoods import likelihood_of
from .mcmc.chain import DistanceChain
from .vb import posterior as approximation
from .vb.start import Starter, dims_to_try


class DistanceModel:
    """Meets ``core.protocol.Model``."""

    name = "distance"
    methods: tuple[str, ...] = ("mcmc", "vb")
    translates = True

    def __init__(
        self, dyads: Dyads, family: Family, ties: str, reach: bool, given: Mapping[str, float]
    ) -> None:
        self.dyads, self.family, self.ties, self.given = dyads, family, ties, given
        self.best = getattr(family, "best", "lowest")
        self.likelihood = likelihood_of(dyads, ties, self.best)
        self.units = Units(ties, reach, dyads.directed, dyads.n_actors, family.unit)
        self._effects = self.units.effects(np.zeros(REACH + dyads.n_actors))
        self.axes: Mapping[str, tuple[str, ...]] = {
            **COMMON_AXES,
            "shapes": ("community", "dim", "dim"),
            "blending": (),
            **approximation.FACTOR_AXES,
            **{name: ("actor",) * value.ndim for name, value in self._effects.items()},
        }

    @cached_property
    def dense(self) -> DenseTies:
        return DenseTies(self.dyads, self.ties, self.best, self.units.value)

    @cached_property
    def _starter(self) -> Starter:
        return Starter(self.dyads, self.dense, self.units, self.family, self.given)

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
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
        labels = np.random.default_rng(seed).integers(n_communities, size=self.dyads.present.shape)
        return self.start(Partition.certain(labels, n_communities), dim, seed, threads, tick)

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
        effects = sum(value.size for value in self._effects.values()) - self.units.reach
        clouds = n_communities * dim * (dim + 3) // 2
        moves = (1 + n_communities * (n_communities - 1)) * (self.dyads.n_times > 1)
        return effects, clouds + n_communities - 1 + moves

    def statistics(self, state: State) -> dict[str, float]:
        return self.likelihood.statistics(state)
