"""The exact path: updates that visit every dyad, under the Pólya-Gamma bound."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import is_

import numpy as np

from ..core import team
from ..core.protocol import Array, Tick
from ._relabel import Relabel
from ._sweep import Sweep
from ._vb import Rows
from .factors import Actors, Factors
from .families import Positive

_DYADS_BETWEEN_TICKS = 10_000_000
_RELABEL_BLOCK = 50


class Exact:
    """The likelihood's side of one fit. It keeps scratch space, so it serves one caller."""

    def __init__(
        self, codes: Array, directed: bool, excess: float, dim: int, threads: int, tick: Tick
    ) -> None:
        """``excess`` is Σ κ: the ties less half the observed dyads."""
        self.rows = Rows(codes, directed, dim)
        self.n_times, self.n_actors, _ = codes.shape
        self.threads = min(team.useful_threads(threads, codes.size), self.n_times)
        self.excess, self.tick = excess, tick
        self._held: tuple[object, ...] = ()
        """What ``rows`` now holds."""

    def _load(self, q: Factors) -> None:
        held = (q.actors, q.intercept, q.intercept_variance, q.scaling)
        if self._held and all(map(is_, held, self._held)):
            return
        self._held = held
        positions = q.actors.means, np.ascontiguousarray(q.actors.covariances)
        self.rows.load(*positions, q.intercept, q.intercept_variance, *q.scaling_moments())

    def update_actors(self, q: Factors) -> Factors:
        """Update every actor's labels, positions and propensity."""
        self._load(q)
        log_chain = q.chain.mean_log
        chain = np.exp(log_chain)
        sweep = Sweep(
            self.rows,
            q.directions.mean,
            q.propensity.mean,
            q.precision.mean,
            1 / q.priors.propensity_scale,
            chain[0],
            chain[1:],
            self.threads,
        )
        self._run(sweep)
        weights = np.asarray(sweep.weights)
        counts = np.vstack([weights[0].sum(axis=0), sweep.moves])
        actors = Actors(
            np.asarray(sweep.means),
            np.asarray(sweep.covariances),
            weights,
            np.asarray(sweep.log_emissions),
            log_chain,
            counts,
            np.asarray(sweep.sums),
            np.asarray(sweep.squares),
            np.asarray(sweep.entropy).sum() - np.vdot(counts, log_chain),
        )
        self._held = (actors, *self._held[1:])
        scale = (self.n_times * q.precision.mean) ** -0.5
        return replace(q, actors=actors, propensity=Positive(np.asarray(sweep.location), scale))

    def _run(self, sweep: Sweep) -> None:
        n = self.n_actors

        def lead() -> None:
            for block in team.blocks(n, max(1, _DYADS_BETWEEN_TICKS // (n * self.n_times))):
                sweep.run(0, block.start, block.stop)
                self.tick(0)

        if self.threads == 1:
            return lead()
        with ThreadPoolExecutor(self.threads - 1) as pool:
            try:
                for thread in range(1, self.threads):
                    pool.submit(sweep.run, thread, 0, n)
                lead()
            except BaseException:
                sweep.abandon()
                raise

    def measure(self, q: Factors) -> tuple[float, Array]:
        """The dyads' part of the bound, and the sums for ``update_effects``."""
        self._load(q)

        def run(block: slice) -> Array:
            self.tick(0)
            return self.rows.totals(block.start, block.stop)

        totals = np.concatenate(team.spread(run, team.blocks(self.n_actors, 128), self.threads))
        return float(totals[:, 0].sum()), totals

    def update_effects(self, q: Factors, totals: Array) -> Factors:
        """Update α, then every s_j, with ω where ``measure`` left it."""
        _, omega, omega_m, omega_q, kappa_m = totals.T
        variance = 1 / (1 / q.priors.intercept_variance + omega.sum())
        intercept = variance * (self.excess - omega_m @ q.scaling_moments()[0])
        q = replace(q, intercept=float(intercept), intercept_variance=float(variance))
        if q.scaling is None:
            return q
        precision = omega_q + 1e-12  # an actor that no one could name keeps its prior
        location = (kappa_m - intercept * omega_m - 1) / precision
        return replace(q, scaling=Positive(location, precision**-0.5))

    def relabel(self, q: Factors) -> Factors:
        """Replace the actors' factors by those of the exact likelihood, leaving the bound."""
        self._load(q)
        chain = q.chain.counts / q.chain.totals
        inputs = (q.directions.mean, q.propensity.mean, q.precision.mean, chain[0], chain[1:])

        def run(block: slice) -> Relabel:
            self.tick(0)
            return Relabel(self.rows, *inputs, block.start, block.stop).run()

        parts = team.spread(run, team.blocks(self.n_actors, _RELABEL_BLOCK), self.threads)
        means, covariances, weights, log_emissions = (
            np.concatenate([getattr(part, name) for part in parts], axis=1)
            for name in ("means", "covariances", "weights", "log_emissions")
        )
        actors = replace(
            Actors.placed(means, covariances, weights),
            log_emissions=log_emissions,
            log_chain=np.log(chain),
            counts=np.vstack([weights[0].sum(axis=0), np.sum([p.moves for p in parts], axis=0)]),
        )
        return replace(q, actors=actors).update_chain()
