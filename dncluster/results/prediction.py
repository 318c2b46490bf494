"""Expected ties, now and ahead, averaged over states of a model."""

from collections.abc import Iterable
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd

from ..core.dyads import Dyads
from ..core.protocol import Array, Model, Posterior, State
from ..general.future import Future
from ..general.model import GeneralModel
from ..posterior.labels import matrix
from . import pairs as asked
from .frames import Keys
from .pairs import Pairs

SEED = 0
"""Averages use one fixed stream, so that a fit always gives the same answer to a question."""
DRAWS, PATHS = (32, 200), (64, 1000)
"""The fewest and the most states, and futures, in an average."""
DRIFT_DRAWS = 12


def draw_count(model: Model) -> int:
    """How many states to average over: fewer for a large network, where each costs more."""
    return int(np.clip(200_000 // (model.dyads.n_times * _size(model)), *DRAWS))


def path_count(model: Model) -> int:
    """How many futures to average over."""
    return int(np.clip(100_000 // _size(model), *PATHS))


def predict(model: Model, states: Iterable[State], keys: Keys, pairs: Pairs) -> pd.DataFrame:
    total, count = np.zeros(len(pairs)), 0
    for state in states:
        pairs.add(partial(model.expected, state), total)
        count += 1
    return keys.by_dyad(*pairs.indices(), **{_column(model): total / count})


def with_observed(frame: pd.DataFrame, dyads: Dyads, pairs: Pairs) -> pd.DataFrame:
    return frame.assign(y=asked.observed(dyads, *pairs.indices()))


def forecast(
    model: Model,
    states: Iterable[State],
    count: int,
    keys: Keys,
    pairs: Pairs,
    steps: int,
    fitted: Iterable[State] = (),
) -> pd.DataFrame:
    """Run each of ``count`` states forward several times, and average the expected ties.

    ``fitted`` are more draws from a posterior, with which to measure the latest drift.
    """
    repeats = -(-path_count(model) // count)
    paths, n = count * repeats, len(keys.actors)
    # Each step has its own stream, so that asking for more steps leaves the first ones alone.
    streams = np.random.default_rng(SEED).spawn(steps)
    chances = zip(*(_stratified(paths, n, rng) for rng in streams), strict=True)
    totals = np.zeros((steps, len(pairs)))
    future = None
    if isinstance(model, GeneralModel):
        future = Future(model.geometry, model.design, fitted, np.random.default_rng(SEED))
    for_ties = [rng.spawn(1)[0] for rng in streams]

    def expected(path: list[State], t: Array, i: Array, j: Array) -> Array:
        if future:
            return future.expected(path, for_ties, i, j)
        return np.array([model.expected(state, t, i, j) for state in path])

    for state in states:
        moves = _Moves(state["transitions"])
        for _ in range(repeats):
            labels, positions = state["labels"][-1], state["positions"][-1]
            path, terms = [], future.terms(state, streams) if future else repeat({})
            for rng, uniform in zip(streams, next(chances), strict=True):
                labels = moves.draw(labels, uniform)
                positions = model.next_positions(state, positions, labels, rng)
                ahead = {"positions": np.broadcast_to(positions, state["positions"].shape)}
                path.append(state | ahead | next(terms))
            pairs.add(partial(expected, path), totals)
    _, i, j = pairs.indices()
    frame = pd.DataFrame(
        {
            "i": keys.actor(np.tile(i, steps)),
            "j": keys.actor(np.tile(j, steps)),
            "step": np.repeat(np.arange(1, steps + 1, dtype=np.int64), len(pairs)),
            _column(model): totals.ravel() / paths,
        },
        copy=False,
    )
    if future and future.covariates(1):
        used = pd.Categorical([future.covariates(step) for step in range(1, steps + 1)])
        frame["covariates"] = used.repeat(len(pairs))
    return frame


def forecast_memberships(
    posterior: Posterior, matrices: Iterable[Array], keys: Keys, who: Array, steps: int
) -> pd.DataFrame:
    """``matrices`` are draws of the transition matrix: the mean of a power needs them."""
    mean = posterior.mean["transitions"]
    asked.limit(steps * len(who) * len(mean), "Every actor and community", "actors=")
    powers = np.zeros((steps, *mean.shape))
    powers[0] = mean
    for drawn in matrices if steps > 1 else ():
        power = drawn
        for total in powers[1:]:
            power = power @ drawn
            total += power
    now = matrix(posterior, -1, who)
    ahead = np.stack([now @ power for power in powers])
    step, i, community = np.indices(ahead.shape, dtype=np.int64).reshape(3, -1)
    ahead /= ahead.sum(axis=2, keepdims=True)
    columns = {"step": step + 1, "community": community, "probability": ahead.ravel()}
    return pd.DataFrame({"actor": keys.actor(who[i]), **columns})


class _Moves:
    """A transition matrix with its rows' cumulative sums end to end, for one binary search."""

    def __init__(self, transitions: Array) -> None:
        self.width = len(transitions) - 1
        ends = transitions.cumsum(axis=1, dtype=np.float64)[:, :-1]
        self.ends = (ends + 2 * np.arange(len(ends))[:, None]).ravel()

    def draw(self, labels: Array, uniform: Array) -> Array:
        return np.searchsorted(self.ends, 2 * labels + uniform, "right") - labels * self.width


def _size(model: Model) -> int:
    """The number of actors, weighted for ranks: each expected rank is a sum over all rivals."""
    n = model.dyads.n_actors
    return n * (max(1, n // 5) if model.ties == "rank" else 1)


def _stratified(paths: int, n: int, rng: np.random.Generator) -> Iterable[Array]:
    """A Latin hypercube: each actor's uniforms cover (0, 1) evenly, so rare moves get their due."""
    strata = np.broadcast_to(np.arange(paths, dtype=np.int16)[:, None], (paths, n))
    return ((row + rng.random(n)) / paths for row in rng.permuted(strata, axis=0))


def _column(model: Model) -> str:
    return "probability" if model.ties == "binary" else "expected"
