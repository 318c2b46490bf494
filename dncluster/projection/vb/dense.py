"""The exact path: updates that visit every dyad, under the Pólya-Gamma bound."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core import team
from ...core.dirichlet import Dirichlet
from ...core.protocol import Array, Tick
from ._point import Point
from ._relabel import Relabel
from ._sweep import Sweep
from ._vb import Rows
from .factors import Actors, Factors

_DYADS_BETWEEN_TICKS = 10_000_000
_RELABEL_BLOCK = 50


class DenseBound:
    """The likelihood's side of one climb, with the point on which it works."""

    def __init__(self, codes: Array, q: Factors, threads: int, tick: Tick) -> None:
        self.n_times, self.n_actors, dim = q.actors.means.shape
        self.threads = min(team.useful_threads(threads, codes.size), self.n_times)
        self.point, self.rows, self.tick = Point(q), Rows(codes, q.scaling is not None, dim), tick
        self._sweep = Sweep(self.rows, self.point, self.threads)

    def load(self) -> None:
        """Let ``measure`` see the point as it now is. An update of the actors does so itself."""
        self._sweep.load()

    def update_actors(self) -> None:
        """Update every actor's labels, positions and propensity."""
        sweep, n = self._sweep, self.n_actors
        sweep.load()
        others = [partial(sweep.run, thread, 0, n) for thread in range(1, self.threads)]
        with team.alongside(others, sweep.abandon):
            for block in team.blocks(n, max(1, _DYADS_BETWEEN_TICKS // (n * self.n_times))):
                sweep.run(0, block.start, block.stop)
                self.tick(0)
        sweep.finish()

    def measure(self) -> tuple[float, Array]:
        """The dyads' part of the bound, and the sums for ``Point.update_effects``."""

        def run(block: slice) -> Array:
            self.tick(0)
            return self.rows.totals(block.start, block.stop)

        totals = np.concatenate(team.spread(run, team.blocks(self.n_actors, 128), self.threads))
        return float(totals[:, 0].sum()), totals

    def relabel(self) -> Factors:
        """The point, with the actors' factors of the exact likelihood in place of the bound's."""
        self.load()
        q = self.point.factors()
        chain = np.exp(q.actors.log_chain) if q.held else q.chain.counts / q.chain.totals
        held = q.actors.log_emissions if q.held else None
        inputs = (q.directions.mean, q.propensity.mean, q.precision.mean, chain[0], chain[1:])

        def run(block: slice) -> Relabel:
            self.tick(0)
            return Relabel(self.rows, *inputs, held, block.start, block.stop).run()

        parts = team.spread(run, team.blocks(self.n_actors, _RELABEL_BLOCK), self.threads)
        means, covariances, weights, log_emissions = (
            np.concatenate([getattr(part, name) for part in parts], axis=1)
            for name in ("means", "covariances", "weights", "log_emissions")
        )
        counts = np.vstack([weights[0].sum(axis=0), np.sum([p.moves for p in parts], axis=0)])
        return replace(
            q,
            actors=Actors(means, covariances, weights, log_emissions, np.log(chain)),
            chain=Dirichlet(counts + q.priors.chain_counts(len(counts) - 1)),
        )
