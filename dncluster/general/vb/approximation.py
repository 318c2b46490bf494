"""The whole approximation for one set of labels: its first guess, its ascent and its summaries."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from ...core.optimise import Monitor, QuasiNewton
from ...core.protocol import INTERVAL, Array, State, Tick
from ..geometry import Geometry
from ..rows import Rows
from .activity import Activity, Margins
from .blocks import fit_blocks
from .bound import THETA, Bound
from .factor import Marginals
from .levels import DAMPING
from .regression import COEFFICIENTS, Regression
from .response import respond

_WINDOW = 3
"""The iterations over which the bound's rise is averaged."""
_SPARE_NUMBERS = 100_000_000
"""What the optimiser's past steps may hold, and what the linear response may."""
_ROWS_FOR_RESPONSE = 300_000
"""Rows that the linear response may visit, with the usual effort."""
_MOST_THETAS = 8


def first_guess(geometry: Geometry, rows: Rows, dim: int | None, previous: State | None) -> State:
    """Values of all parameters: the terms', then the geometry's, then the activities'."""
    values, blocks = fit_blocks(rows)
    own, level = geometry.guess(rows, blocks, dim, previous)
    values[COEFFICIENTS][: rows.design.intercept] += level
    values |= own
    if rows.design.activity:
        margins = Margins(rows)
        bound = Bound(rows, [Regression(rows), geometry.factor(rows, values), margins], values)
        bound(bound.pack(values))
        growth = np.vdot(blocks.growth, blocks.curvature + 1e-9) / (blocks.curvature + 1e-9).sum()
        values |= Activity(rows).guess(margins, float(growth))
    return values


class Approximation:
    """``constant`` is the labels' part of the bound."""

    def __init__(
        self, geometry: Geometry, rows: Rows, values: State, constant: float, tick: Tick
    ) -> None:
        self.rows, self._constant, self._tick = rows, constant, tick
        self._regression = Regression(rows, damping=DAMPING)
        self.positions = geometry.factor(rows, values)
        self._activity = [Activity(rows)] if rows.design.activity else []
        self._bound = Bound(rows, [self._regression, self.positions, *self._activity], values, tick)
        memory = int(np.clip(_SPARE_NUMBERS // (2 * self._bound.size), 2, 10))
        self._ascent = QuasiNewton(self._bound, self._bound.pack(values), memory)
        Monitor().record(self.bound)
        self._variances = np.zeros(len(values[COEFFICIENTS]) + len(values[THETA]))

    @property
    def bound(self) -> float:
        return self._ascent.value + self._constant

    @property
    def values(self) -> State:
        return self._bound.unpack(self._ascent.point)

    def climb(self, max_iter: int, tol: float, counted: bool = True) -> tuple[list[float], bool]:
        """The bound after each iteration, and whether its rise fell below ``tol`` of its size."""
        monitor, bounds, stalled = Monitor(), [self.bound], False
        # Continuous values have a density, so their bound may lie near 0.
        least = tol * max(abs(self.bound), 0.5 * self.rows.design.dyads.n_ties)
        for _ in range(max_iter):
            stalled = stalled or not self._ascent.advance()
            monitor.record(self.bound)
            self._tick(int(counted))
            bounds = [*bounds[-_WINDOW:], self.bound]
            slow = len(bounds) > 2 and bounds[-1] - bounds[0] < least * (len(bounds) - 1)
            if tol > 0 and (slow or stalled):
                return monitor.trace, True
        return monitor.trace, False

    def respond(self, effort: float, polish: bool) -> bool:
        """Find the variances of the terms' coefficients and of θ; return whether that was finished.

        With ``polish``, also take a Newton step in all that they depend on.
        """
        design = self.rows.design
        spans = (self._bound.places[name][0] for name in (COEFFICIENTS, THETA))
        places = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        targets = places[design.intercept : len(design.names) + _MOST_THETAS]
        if not len(targets):
            return True
        most = max(effort * _ROWS_FOR_RESPONSE / len(self.rows), 2 * effort**0.7 * len(targets), 2)
        most = min(most, 40 * len(targets), max(_SPARE_NUMBERS // self._bound.size, 2))
        directions, unfinished = respond(self._ascent, targets, int(most))
        self._variances = (directions[:, places].astype(float) ** 2).sum(axis=0)
        self._regression.refresh()
        self._ascent.move(polish * (directions @ self._ascent.gradient) @ directions)
        # An interval is as good as found once the last direction widened it by under a twentieth.
        named = [k for k, name in enumerate(design.names) if name in design.headline]
        return all(unfinished.get(place, 0) < 0.1 for place in places[named])

    def marginals(self, labels: Array) -> Marginals:
        """Of every entry but the labels and their chain."""
        design, values = self.rows.design, self.values
        found = self.positions.marginals(labels)
        for activity in self._activity:
            found |= activity.marginals()
        count, coefficients = len(design.names), values[COEFFICIENTS].astype(float)
        own = self._regression.covariance
        variances = np.maximum(self._variances[:count], own.diagonal()) * self._sampling_error()
        sd = design.public(np.sqrt(variances))
        for name, mean in design.public(coefficients).items():
            found.normal(name, mean, sd[name])
        theta = values[THETA].astype(float)
        own_theta = np.linalg.inv(self._bound.theta_information())
        stretch = np.sqrt(np.maximum(self._variances[count:] / own_theta.diagonal(), 1))
        _transformed(found, design.family.public, theta, own_theta * np.outer(stretch, stretch))
        found.factors[COEFFICIENTS] = _stacked(coefficients, own)
        found.factors[THETA] = _stacked(theta, own_theta)
        return found

    def _sampling_error(self) -> Array:
        """The factor by which sampling the zeros raises each coefficient's variance: a sandwich."""
        rows, regression = self.rows, self._regression
        if not len(rows.columns) or rows.weight.max() <= 1:
            return np.ones(1)
        covariance = regression.covariance
        noise = np.einsum("ab,bc,ca->a", covariance, regression.noise, covariance)
        return 1 + noise / covariance.diagonal()


def _stacked(mean: Array, covariance: Array) -> Array:
    """The mean, above a root R of the covariance R'R."""
    return np.ascontiguousarray(np.vstack([mean, np.linalg.cholesky(covariance).T]))


def _transformed(
    found: Marginals, public: Callable[[Array], State], theta: Array, covariance: Array
) -> None:
    """Add the entries ``public(θ)`` of a normal θ, each along the line on which it varies most."""
    nudged = [public(theta + 1e-6 * step) for step in np.eye(len(theta))]
    for name, value in public(theta).items():
        slope = np.array([(state[name] - value) / 1e-6 for state in nudged])
        sd = np.sqrt(slope @ covariance @ slope)
        found.mean[name], found.sd[name] = value, np.array(sd)
        for ends, z in zip((found.lower, found.upper), ndtri(INTERVAL), strict=True):
            ends[name] = public(theta + z * covariance @ slope / max(sd, 1e-300))[name]
