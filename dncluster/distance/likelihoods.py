"""Each kind of tie in plain NumPy: its likelihood, its mean, and draws from it.

These work on a public ``State``. The sampler's own versions are in ``families.h``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr

from ..core.dyads import Dyads
from ..core.logistic import logistic
from ..core.protocol import Array, State
from . import rankings

Ties = tuple[Array, Array, Array]

_LARGEST_LOG_MEAN = 40.0
_CELLS_AT_ONCE = 2**20


def predictor(state: State, t: Array | int, i: Array, j: Array) -> Array:
    """η_ijt for index arrays that broadcast; for ranks, the log of j's worth to i."""
    squares = np.zeros(np.broadcast_shapes(*map(np.shape, (t, i, j))))
    for coordinate in np.moveaxis(state["positions"], 2, 0):
        gaps = coordinate[t, i] - coordinate[t, j]
        gaps *= gaps
        squares += gaps
    distances = np.sqrt(squares, out=squares)
    if "reach" not in state:
        return state.get("intercept", 0.0) - distances
    reach = state["reach"].astype(np.float64)
    if "beta" not in state and "beta_in" not in state:
        return np.log(reach)[j] - distances
    beta_in, beta_out = (
        np.float64(state.get(name, state.get("beta"))) for name in ("beta_in", "beta_out")
    )
    distances *= (beta_in / reach)[j] + (beta_out / reach)[i]
    return np.subtract(beta_in + beta_out, distances, out=distances)


@dataclass(frozen=True)
class Likelihood(ABC):
    dyads: Dyads

    @abstractmethod
    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array: ...

    @abstractmethod
    def draw(self, state: State, t: int, present: Array, rng: np.random.Generator) -> Ties: ...

    @abstractmethod
    def log_likelihood(self, state: State) -> float: ...

    def statistics(self, state: State) -> dict[str, float]:
        return {}


@dataclass(frozen=True)
class Family:
    """The distribution of one dyad's value, given η and the state."""

    mean: Callable[[Array, State], Array]
    log_density: Callable[[Array, Array, State], Array]
    draw: Callable[[Array, State, np.random.Generator], Array]


def _rate(eta: Array) -> Array:
    return np.exp(np.minimum(eta, _LARGEST_LOG_MEAN))


def _tobit_mean(eta: Array, state: State) -> Array:
    z = eta / state["noise_sd"]
    return state["noise_sd"] * np.maximum(z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi), 0)


def _tobit_log_density(y: Array, eta: Array, state: State) -> Array:
    sd = np.float64(state["noise_sd"])
    normal = -0.5 * ((y - eta) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
    return np.where(y > 0, normal, log_ndtr(-eta / sd))


FAMILIES = {
    "binary": Family(
        mean=lambda eta, state: logistic(eta),
        log_density=lambda y, eta, state: y * eta - np.logaddexp(0, eta),
        draw=lambda eta, state, rng: rng.logistic(eta) > 0,
    ),
    "count": Family(
        mean=lambda eta, state: _rate(eta),
        log_density=lambda y, eta, state: y * eta - _rate(eta) - gammaln(y + 1),
        draw=lambda eta, state, rng: rng.poisson(_rate(eta)),
    ),
    "continuous": Family(
        mean=_tobit_mean,
        log_density=_tobit_log_density,
        draw=lambda eta, state, rng: np.maximum(rng.normal(eta, state["noise_sd"]), 0),
    ),
}


@dataclass(frozen=True)
class Independent(Likelihood):
    """Ties that are independent of each other, given the state."""

    family: Family

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        return self.family.mean(predictor(state, t, i, j), state)

    def draw(self, state: State, t: int, present: Array, rng: np.random.Generator) -> Ties:
        i, j = self._pairs(np.outer(present, present))
        y = self.family.draw(predictor(state, t, i, j), state, rng).astype(np.float64)
        return i[y > 0], j[y > 0], y[y > 0]

    def log_likelihood(self, state: State) -> float:
        total = 0.0
        for t in range(self.dyads.n_times):
            values = self.dyads.snapshot(t)
            i, j = self._pairs(~np.isnan(values))
            total += self.family.log_density(values[i, j], predictor(state, t, i, j), state).sum()
        return float(total)

    def _pairs(self, among: Array) -> tuple[Array, ...]:
        n = len(among)
        return np.nonzero(among & ~(np.eye if self.dyads.directed else np.tri)(n, dtype=bool))


@dataclass(frozen=True)
class Ranked(Likelihood):
    """Plackett-Luce: each actor picks its best partner, then the best of the rest, and so on."""

    best: str

    def _log_worths(self, state: State, t: int) -> Array:
        actors = np.arange(state["positions"].shape[1])
        return predictor(state, t, actors[:, None], actors)

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        """The mean rank among all the actors present, however few of them i names."""
        t, i, j = np.broadcast_arrays(t, i, j)
        shape, actors = t.shape, np.arange(self.dyads.n_actors)
        t, i, j = (index.reshape(-1, 1) for index in (t, i, j))
        ranks, step = np.empty(len(t)), max(1, _CELLS_AT_ONCE // len(actors))
        for first in range(0, len(t), step):
            rows = slice(first, first + step)
            rankers, own = np.unique(t[rows, 0] * len(actors) + i[rows, 0], return_inverse=True)
            log_worths = predictor(state, *np.divmod(rankers[:, None], len(actors)), actors)[own]
            lead = log_worths - np.take_along_axis(log_worths, j[rows], axis=1)
            ahead = logistic(lead if self.best == "lowest" else -lead)
            rivals = self.dyads.present[t[rows, 0]] & (actors != i[rows]) & (actors != j[rows])
            ranks[rows] = 1 + (ahead * rivals).sum(axis=1)
        return ranks.reshape(shape)

    def draw(self, state: State, t: int, present: Array, rng: np.random.Generator) -> Ties:
        """Each actor names as many partners as it did in the data; with no data, all of them."""
        n = len(present)
        rivals = np.outer(present, present) & ~np.eye(n, dtype=bool)
        utilities = np.where(rivals, rng.gumbel(self._log_worths(state, t)), -np.inf)
        ranks = (-utilities).argsort(axis=1).argsort(axis=1) + 1
        named = rivals.sum(axis=1)
        if len(self.dyads.y):
            named = np.minimum(named, (self.dyads.snapshot(t) > 0).sum(axis=1))
        i, j = np.nonzero(ranks <= named[:, None])
        y = ranks[i, j] if self.best == "lowest" else named[i] + 1 - ranks[i, j]
        return i, j, y.astype(np.float64)

    def log_likelihood(self, state: State) -> float:
        total = 0.0
        for t in range(self.dyads.n_times):
            ranking = rankings.read(self.dyads.snapshot(t), self.best)
            log_worths = np.take_along_axis(self._log_worths(state, t), ranking.order, axis=1)
            log_worths[~ranking.seen] = -np.inf
            left = np.logaddexp.accumulate(log_worths[:, ::-1], axis=1)[:, ::-1]
            total += log_worths[ranking.named].sum()
            total -= ranking.tied[ranking.named] @ left[ranking.named]
        return float(total)

    def statistics(self, state: State) -> dict[str, float]:
        """McKelvey and Zavoina's pseudo-R², with the variance π²/6 of a Gumbel error."""
        observed = [
            self._log_worths(state, t)[~np.isnan(self.dyads.snapshot(t))]
            for t in range(self.dyads.n_times)
        ]
        variance = np.concatenate(observed).var()
        return {"pseudo_r2": float(variance / (variance + np.pi**2 / 6))}


def likelihood_of(dyads: Dyads, ties: str, best: str) -> Likelihood:
    return Ranked(dyads, best) if ties == "rank" else Independent(dyads, FAMILIES[ties])
