"""Climb the bound: coordinate updates, with extrapolation that is kept only where it helps."""

from collections.abc import Container
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ..core.protocol import Array, Tick
from .factors import Factors
from .families import Directions, Gamma, Positive

SCALES = ("precision_scale", "propensity_scale")
_MEMORY = 6
_WINDOW = 3


class Likelihood(Protocol):
    """The dyads' side of the updates: ``Exact`` or ``Sparse``."""

    def update_actors(self, q: Factors) -> Factors: ...

    def measure(self, q: Factors) -> tuple[float, Any]: ...

    def update_effects(self, q: Factors, totals: Any) -> Factors: ...


def _flatten(q: Factors) -> Array:
    """The slow coordinates, each weighted roughly by how many positions it moves."""
    n_times, n, _ = q.actors.means.shape
    many, few = np.sqrt(n_times * n), np.sqrt(n_times)
    return np.concatenate([
        q.actors.means.ravel(),
        q.directions.mode.ravel() * many / 2,
        [q.intercept * many / 4, np.log(q.priors.precision_scale) * many / 20],
        np.log(q.precision.rate) * few / 20,
        q.propensity.mean * few,
        q.scaling_moments()[0] * few,
    ])  # fmt: skip


def _shifted(q: Factors, step: Array) -> Factors:
    """``q`` moved by a step in those coordinates. It is valid again after the actors' update."""
    means, directions = q.actors.means, q.directions
    n_times, n, _ = means.shape
    many, few = np.sqrt(n_times * n), np.sqrt(n_times)
    first = means.size + directions.mode.size
    turn = step[means.size : first].reshape(directions.mode.shape) * (2 / many)
    log_rate, r, s = step[first + 2 :].reshape(3, n) / few
    growth = np.exp(min(max(step[first + 1] * 20 / many, -1), 1))
    return replace(
        q,
        priors=replace(q.priors, precision_scale=float(q.priors.precision_scale * growth)),
        actors=replace(q.actors, means=means + step[: means.size].reshape(means.shape)),
        directions=Directions(directions.natural + turn * directions.concentration[:, None]),
        intercept=float(q.intercept + step[first] * 4 / many),
        precision=Gamma(q.precision.shape, q.precision.rate * np.exp(np.clip(log_rate * 20, -1, 1))),
        propensity=Positive(q.propensity.location + r, q.propensity.scale),
        scaling=q.scaling and Positive(q.scaling.location + s, q.scaling.scale),
    )


class Ascent:
    """One climb, which can be paused and compared with others.

    The plain updates creep along a few directions (α against a common shift of the positions;
    the directions and precisions against the positions that they hold). Anderson's method
    extrapolates from the last few steps. An iteration that would lower the bound is discarded.
    """

    def __init__(self, likelihood: Likelihood, q: Factors, free: Container[str] = ()) -> None:
        """The scales of the priors named in ``free`` are fitted along the way."""
        self.likelihood, self.q, self.free = likelihood, q, free
        self.trace: list[float] = []
        self.bound = -np.inf
        self._gains: list[float] = []
        self._plain = self._next = q
        self._ends: list[Array] = []
        self._steps: list[Array] = []

    def settled(self, tol: float) -> bool:
        """Whether the last few iterations each raised the bound by under ``tol`` of its size."""
        recent = self._gains[-_WINDOW:]
        return len(recent) == _WINDOW and max(recent) < tol * abs(self.bound)

    def run(self, iterations: int, tol: float, tick: Tick) -> "Ascent":
        for _ in range(iterations):
            if tol > 0 and self.settled(tol):
                break
            self._iterate()
            self.trace.append(self.bound)
            tick(1)
        return self

    def _iterate(self) -> None:
        tried = self._next
        q = self.likelihood.update_actors(tried).update_precision()
        q = q.update_priors([name for name in SCALES if name not in self.free])
        dyads, totals = self.likelihood.measure(q)
        bound = dyads + q.prior_bound()
        if bound >= self.bound:
            self._gains.append(bound - self.bound)
            self.q, self.bound = q, bound
        elif tried is self._plain:
            self._gains.append(0.0)  # what is left to gain is lost in rounding
        else:
            self._next = self._plain
            del self._ends[:-1], self._steps[:-1]
            return
        q = self.likelihood.update_effects(q, totals).update_directions().update_chain()
        self._plain = self._next = q.update_scale(self.free)
        self._extrapolate(tried)

    def _extrapolate(self, tried: Factors) -> None:
        end = _flatten(self._plain)
        self._ends = [*self._ends[-_MEMORY:], end]
        self._steps = [*self._steps[-_MEMORY:], end - _flatten(tried)]
        if len(self._ends) < 3:
            return
        changes = np.diff(self._steps, axis=0)
        gram = changes @ changes.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-6
        gram.flat[:: len(gram) + 1] += 1e-20
        blend = np.linalg.solve(gram, changes @ self._steps[-1])
        self._next = _shifted(self._plain, -blend @ np.diff(self._ends, axis=0))
