"""One Markov chain for the projection model. docs/gibbs.md describes its moves."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ...core import team
from ...core._variates import restore_generator, save_generator
from ...core.dyads import Dyads
from ...core.protocol import Array, Start, State
from ..priors import Priors
from ._gibbs import Rows
from ._gibbs_draw import Draw
from ._gibbs_flow import Flow
from ._gibbs_sweep import Sweep
from .tuning import Tuning

_DYADS_BETWEEN_SIGNALS = 10_000_000
_MIRRORED = 1 / 3  # of the actors, in each sweep


def _dispersed(state: State, rng: np.random.Generator) -> State:
    """A point that lies further from ``state`` than the posterior is expected to reach."""
    positions, precision = state["positions"], state["precision"]
    precision = precision * np.exp(rng.normal(rng.normal(0, 0.2), 0.3, precision.shape))
    # A lower intercept goes with longer positions, which keeps the ties about as likely.
    stretch = np.exp(rng.normal(0, 0.05))
    noise = rng.standard_normal(positions.shape) / np.sqrt(precision)[:, None]
    return state | {
        "positions": stretch * positions + noise,
        "sender_propensity": stretch * state["sender_propensity"],
        "intercept": stretch**2 * state["intercept"],
        "precision": precision,
    }


class GibbsChain:
    """Meets ``core.protocol.Chain``. ``codes`` is ``dyads.codes()``, which chains may share."""

    def __init__(
        self, dyads: Dyads, codes: Array, start: Start, seed: np.random.SeedSequence, threads: int
    ) -> None:
        count, dim = start.state["centres"].shape
        threads = team.useful_threads(threads, codes.size)
        self._rng = np.random.Generator(np.random.PCG64(seed))
        self._rows = Rows(codes, dyads.present, dyads.directed, dim, threads)
        state = _dispersed(start.state, self._rng)
        self._draw = Draw(self._rows, state, Priors(**start.priors), self._rng)
        self._sweep, self._flow = Sweep(self._draw), Flow(self._draw)
        self._tuning = Tuning(self._flow, dyads.directed, dim)
        self._parts = team.blocks(
            dyads.n_actors, max(1, _DYADS_BETWEEN_SIGNALS // dyads.present.size)
        )
        self._mirrors = count > 1
        self._done = 0

    def advance(self, sweeps: int, warmup: int) -> None:
        with self._crew():
            for _ in range(sweeps):
                self._update_conditionals()
                self._done += 1
                self._follow_flow(warmup)

    def state(self) -> State:
        if not self._done:
            with self._crew():
                self._flow.begin()
        state = {name: array.copy() for name, array in self._draw.arrays.items()}
        state["log_posterior"] = np.array(state["log_likelihood"] + self._draw.log_prior())
        return state

    def snapshot(self) -> State:
        own = {"generator": save_generator(self._rng), "done": np.array(self._done)}
        return self.state() | self._tuning.snapshot() | own

    def restore(self, snapshot: State) -> None:
        self._draw.assign(snapshot)
        self._tuning.restore(snapshot)
        restore_generator(self._rng, snapshot["generator"])
        self._done = int(snapshot["done"])

    def _update_conditionals(self) -> None:
        self._sweep.begin()
        for part in self._parts:
            self._sweep.update_actors(part.start, part.stop)
        self._sweep.update_shared()
        for part in self._parts if self._mirrors else ():
            self._sweep.mirror_actors(part.start, part.stop, _MIRRORED)

    def _follow_flow(self, warmup: int) -> None:
        flow, tuning, acceptance = self._flow, self._tuning, None
        flow.begin()
        if self._done <= warmup:
            tuning.observe()
        if leaps := tuning.leaps:
            step = tuning.step * self._rng.uniform(0.8, 1.2)
            flow.launch()
            for leap in range(leaps):
                flow.leap(step, leap == leaps - 1)
            acceptance = flow.finish()
        if self._done <= warmup:
            tuning.adapt(self._draw.arrays, acceptance, self._done, warmup)

    @contextmanager
    def _crew(self) -> Iterator[None]:
        """Keep the other threads at the rows' service."""
        rows = self._rows
        if rows.threads == 1:
            yield
            return
        rows.convene()
        with team.alongside([partial(rows.serve, k) for k in range(1, rows.threads)], rows.dismiss):
            yield
            rows.dismiss()
