"""One Markov chain for the projection model. docs/gibbs.md describes its moves."""

import numpy as np

from ...core import team
from ...core._variates import restore_generator, save_generator
from ...core.dyads import Dyads
from ...core.protocol import Array, Start, State
from ..priors import Priors
from ._gibbs import Conditionals, GibbsState, Passes, Reflections
from .tuning import TunedMove

_DYADS_BETWEEN_SIGNALS = 10_000_000
_REFLECTED = 1 / 3  # of the actors, in each sweep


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
        self._passes = Passes(codes, dyads.present, dyads.directed, dim, threads)
        state = _dispersed(start.state, self._rng)
        self._draw = GibbsState(self._passes, state, Priors(**start.priors), self._rng)
        self._conditionals, self._joint = Conditionals(self._draw), TunedMove(self._draw)
        self._reflections = Reflections(self._conditionals)
        self._parts = team.blocks(
            dyads.n_actors, max(1, _DYADS_BETWEEN_SIGNALS // dyads.present.size)
        )
        self._reflected_parts = self._parts if count > 1 else []
        self._done = 0

    def advance(self, sweeps: int, warmup: int) -> None:
        with self._passes:
            for _ in range(sweeps):
                for part in self._parts:
                    self._conditionals.update_actors(part.start, part.stop)
                self._conditionals.update_shared()
                for part in self._reflected_parts:
                    self._reflections.offer(part.start, part.stop, _REFLECTED)
                self._done += 1
                self._joint.advance(self._done, warmup)

    def state(self) -> State:
        if not self._done:
            self._joint.move.begin()
        state = {name: array.copy() for name, array in self._draw.arrays.items()}
        state["log_posterior"] = np.array(state["log_likelihood"] + self._draw.log_prior())
        return state

    def snapshot(self) -> State:
        own = {"generator": save_generator(self._rng), "done": np.array(self._done)}
        return self.state() | {name: a.copy() for name, a in self._joint.arrays.items()} | own

    def restore(self, snapshot: State) -> None:
        self._draw.assign(snapshot)
        self._joint.restore(snapshot)
        restore_generator(self._rng, snapshot["generator"])
        self._done = int(snapshot["done"])
