"""Climb the bound: coordinate updates, with extrapolation that is kept only where it helps."""

from collections.abc import Container
from dataclasses import replace
from math import exp, log

import numpy as np

from ..core.protocol import Array
from .anderson import Anderson
from .climb import Climb
from .exact import Exact
from .factors import Factors
from .families import Directions, Gamma, Positive

SCALES = ("precision_scale", "propensity_scale")
_MEMORY = 12
_SLACK = 3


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
    growth = exp(step[first + 1])
    return replace(
        q,
        priors=replace(q.priors, precision_scale=q.priors.precision_scale * growth),
        actors=replace(q.actors, means=means + step[: means.size].reshape(means.shape)),
        directions=Directions(directions.natural + turn * directions.concentration[:, None]),
        intercept=float(q.intercept + step[first]),
        precision=Gamma(q.precision.shape, q.precision.rate * np.exp(log_rate)),
        propensity=Positive(q.propensity.location + r, q.propensity.scale),
        scaling=q.scaling and Positive(q.scaling.location + s, q.scaling.scale),
    )


class Ascent(Climb):
    """A climb on the exact path.

    The plain updates creep along a few directions, above all α against a common shift of the
    positions, so each iteration starts from an extrapolation of the last ones. The valley is
    curved: a leap may land lower and recover. ``q`` is always the best point yet, and after a few
    iterations below it the climb goes back there.
    """

    def __init__(self, likelihood: Exact, q: Factors, free: Container[str] = ()) -> None:
        """The scales of the priors named in ``free`` are fitted along the way."""
        super().__init__()
        self.likelihood, self.free = likelihood, free
        self._best = self._after_best = self._next = q
        self._anderson = Anderson(_MEMORY)
        self._misses = 0

    @property
    def q(self) -> Factors:
        return self._best

    def finish(self) -> Factors:
        return self.likelihood.relabel(self._best)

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
            self._best, self._after_best = q, after
            self._records.append(bound)
        if self.trace:
            step = self._anderson.step(_coordinates(tried), _coordinates(after), _metric(after))
            if step is not None:
                self._next = _shifted(after, step)
