"""Climb the bound: coordinate updates, with extrapolation that is kept only where it helps."""

from collections.abc import Container
from dataclasses import replace
from math import exp, log
from typing import Any, Protocol

import numpy as np

from ..core.protocol import Array, Tick
from .anderson import Anderson
from .factors import Factors
from .families import Directions, Gamma, Positive

SCALES = ("precision_scale", "propensity_scale")
_MEMORY = 12
_WINDOW = 5
_SLACK = 3


class Likelihood(Protocol):
    """The dyads' side of the updates: ``Exact`` or ``Sparse``."""

    def update_actors(self, q: Factors) -> Factors: ...

    def measure(self, q: Factors) -> tuple[float, Any]: ...

    def update_effects(self, q: Factors, totals: Any) -> Factors: ...


def _coordinates(q: Factors) -> Array:
    return np.concatenate([
        q.actors.means.ravel(),
        q.directions.mode.ravel(),
        [q.intercept, log(q.priors.precision_scale)],
        np.log(q.precision.rate),
        q.propensity.mean,
        q.scaling_moments()[0],
    ])  # fmt: skip


def _metric(q: Factors) -> Array:
    """The precision of each coordinate under its own factor: the curvature that its update uses."""
    covariances, n = q.actors.covariances, len(q.propensity.mean)
    return np.concatenate([
        1 / covariances.diagonal(0, 2, 3).ravel(),
        np.repeat(q.directions.concentration, q.directions.mode.shape[1]),
        [1 / q.intercept_variance, n * q.priors.precision_shape],
        np.full(n, q.precision.shape),
        1 / q.propensity.variance,
        np.zeros(n) if q.scaling is None else 1 / q.scaling.variance,
    ])  # fmt: skip


def _shifted(q: Factors, step: Array) -> Factors:
    """``q`` moved by a step in those coordinates. It is valid again after the actors' update."""
    means, directions = q.actors.means, q.directions
    first = means.size + directions.mode.size
    turn = step[means.size : first].reshape(directions.mode.shape)
    log_rate, r, s = step[first + 2 :].reshape(3, -1)
    growth = exp(min(max(step[first + 1], -1), 1))
    return replace(
        q,
        priors=replace(q.priors, precision_scale=q.priors.precision_scale * growth),
        actors=replace(q.actors, means=means + step[: means.size].reshape(means.shape)),
        directions=Directions(directions.natural + turn * directions.concentration[:, None]),
        intercept=float(q.intercept + step[first]),
        precision=Gamma(q.precision.shape, q.precision.rate * np.exp(log_rate.clip(-1, 1))),
        propensity=Positive(q.propensity.location + r, q.propensity.scale),
        scaling=q.scaling and Positive(q.scaling.location + s, q.scaling.scale),
    )


class Ascent:
    """One climb, which can be paused and compared with others.

    The plain updates creep along a few directions, above all α against a common shift of the
    positions, so each iteration starts from an extrapolation of the last ones. The valley is
    curved: a leap may land lower and recover. ``q`` is always the best point yet, and after a few
    iterations below it the climb goes back there.
    """

    def __init__(self, likelihood: Likelihood, q: Factors, free: Container[str] = ()) -> None:
        """The scales of the priors named in ``free`` are fitted along the way."""
        self.likelihood, self.q, self.free = likelihood, q, free
        self.trace: list[float] = []
        self.bound = -np.inf
        self._after_best = self._next = q
        self._anderson = Anderson(_MEMORY)
        self._misses = 0
        self._stalled = False
        self._records: list[float] = []

    def settled(self, tol: float) -> bool:
        """Whether the last few rises of the bound, together, came to under ``tol`` of its size."""
        recent = self._records[-_WINDOW:]
        slow = len(recent) == _WINDOW and recent[-1] - recent[0] < tol * abs(self.bound)
        return tol > 0 and (slow or self._stalled)

    def run(self, iterations: int, tol: float, tick: Tick) -> "Ascent":
        for _ in range(iterations):
            if self.settled(tol):
                break
            self._iterate()
            self.trace.append(self.bound)
            tick(1)
        return self

    def _iterate(self) -> None:
        tried = self._next
        q = self.likelihood.update_actors(tried).update_precision().update_priors(self.free)
        dyads, totals = self.likelihood.measure(q)
        bound = dyads + q.prior_bound()
        rose = bound > self.bound
        # A plain update cannot lower the bound: if it does, what is left is lost in rounding.
        self._stalled = not rose and tried is self._after_best
        self._misses = 0 if rose else self._misses + 1
        if self._misses > _SLACK or not np.isfinite(bound):
            self._next, self._misses, self._anderson = self._after_best, 0, Anderson(_MEMORY)
            return
        after = self.likelihood.update_effects(q, totals)
        self._next = after = after.update_directions().update_chain().update_scale(self.free)
        if rose:
            self.q, self.bound, self._after_best = q, bound, after
            self._records.append(bound)
        if len(self.trace) >= 1:
            step = self._anderson.step(_coordinates(tried), _coordinates(after), _metric(after))
            if step is not None:
                self._next = _shifted(after, step)
