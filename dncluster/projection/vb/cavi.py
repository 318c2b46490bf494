"""Coordinate ascent (CAVI), with extrapolation that is kept only where it helps."""

from collections.abc import Container
from dataclasses import replace
from math import isfinite
from typing import Self

import numpy as np

from ...core import team
from ...core.dirichlet import Dirichlet
from ...core.optimise import Anderson, Monitor
from ...core.protocol import Array, Tick
from ._cavi import Laplace, Sweep, VariationalState
from .factors import Actors, Factors
from .packing import pack, unpack

SCALES = ("precision_scale", "propensity_scale")
"""The priors that empirical Bayes can fit."""
_MEMORY = 12
_PATIENCE = 3
"""Iterations below the best bound, after which the ascent goes back to the best state."""
_DYADS_BETWEEN_TICKS = 20_000_000


class CoordinateAscent:
    """Maximises the Pólya-Gamma bound from ``q``, and remembers the best state.

    Plain updates creep along a few directions, above all α against a common shift of the
    positions. So each iteration starts from an extrapolation of the last ones, which may land
    lower and recover. ``codes`` is ``Dyads.codes()``, and ``kappa`` is Σ (y − ½) over the observed
    dyads. The priors named in ``free`` are fitted along the way.
    """

    def __init__(
        self,
        codes: Array,
        kappa: float,
        q: Factors,
        free: Container[str],
        threads: int,
        tick: Tick,
    ) -> None:
        self._codes, self._kappa, self._first, self._tick = codes, kappa, q, tick
        self.state, self._best = (VariationalState(q, pack(q), free) for _ in range(2))
        self._held = q.actors.log_emissions if q.held else None
        threads = team.useful_threads(threads, codes.size)
        self._sweep = Sweep(codes, self.state, self._held, q.actors.log_chain, threads)
        self._parts = -(-codes.size // _DYADS_BETWEEN_TICKS)
        self.monitor, self._anderson, self._misses = Monitor(), Anderson(_MEMORY), 0
        self._plain = True
        """Whether the next iteration goes on from the best state, with no extrapolation."""

    @property
    def trace(self) -> list[float]:
        return self.monitor.trace

    @property
    def bound(self) -> float:
        return self.monitor.best

    @property
    def q(self) -> Factors:
        """The factors of the best bound."""
        return unpack(self._best, self._first)

    @property
    def weights(self) -> Array:
        """Their (T, n, G) label probabilities."""
        return self._best.arrays["weights"].copy()

    @property
    def dim(self) -> int:
        return self.state.p

    def run(self, iterations: int, tol: float, extrapolate: bool = True) -> Self:
        """Up to so many more iterations."""
        last = len(self.trace) + iterations
        with self._sweep:
            while len(self.trace) < last and not self.monitor.converged(tol):
                self._iterate(extrapolate)
        return self

    def update_actors(self) -> None:
        """Every actor's labels, positions and propensity."""
        for tiles in self._blocks(self._sweep.tiles):
            self._sweep.update_actors(tiles.start, tiles.stop)
            self._tick(0)

    def measure(self) -> float:
        """The bound of the state. This is also the update of ω, on which α and s depend."""
        bound = self.state.prior_bound()
        for snapshots in self._blocks(self.state.T):
            bound += self._sweep.measure(snapshots.start, snapshots.stop)
            self._tick(0)
        return bound

    def _blocks(self, count: int) -> list[slice]:
        return team.blocks(count, max(1, count // self._parts))

    def _update_shared(self) -> None:
        self.state.update_intercept(self._kappa)
        self.state.update_scalings()
        self.state.update_directions()
        self.state.update_transitions()
        self.state.update_scale()

    def _iterate(self, extrapolate: bool) -> None:
        state = self.state
        before = state.coordinates()[0]
        self.update_actors()
        state.update_precisions()
        state.update_priors()
        bound = self.measure()
        if not (isfinite(bound) or self._plain):
            return self._go_back()
        rose = self.monitor.record(bound, self._plain)
        self._tick(1)
        self._misses = 0 if rose else self._misses + 1
        if self._misses > _PATIENCE:
            return self._go_back()
        if rose:
            self._best.assign(state)
        self._update_shared()
        step = None
        if extrapolate and len(self.trace) > 1:
            step = self._anderson.step(before, *state.coordinates())
        if step is not None:
            state.shift(step)
        self._plain = rose and step is None

    def _go_back(self) -> None:
        self.state.assign(self._best)
        self._update_shared()
        self._plain, self._misses, self._anderson = True, 0, Anderson(_MEMORY)

    def finish(self) -> Factors:
        """The best factors, with q(X, Z) from the exact likelihood in place of the bound's."""
        q = self.q
        beta = np.exp(q.actors.log_chain) if q.held else q.chain.mean
        laplace = Laplace(self._codes, self._best, self._held, beta, self._sweep.threads)
        with laplace:
            for tile in range(laplace.tiles):
                laplace.run(tile)
                self._tick(0)
        found = dict(laplace.arrays)
        counts = np.vstack([found["weights"][0].sum(axis=0), found.pop("moves")])
        return replace(
            q,
            actors=Actors(**found, log_chain=np.log(beta)),
            chain=Dirichlet(counts + q.priors.chain_counts(len(counts) - 1)),
        )
