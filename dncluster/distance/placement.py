"""Place the actors: maximise the likelihood, penalised by a mixture, with L-BFGS."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..core.protocol import Array, Tick
from ._effects import Effects
from ._pair import Pairs
from .clouds import Clouds, Sightings
from .layout import Layout
from .priors import Priors


@dataclass(frozen=True)
class Placement:
    """Positions (T, n, p) and θ, with the likelihood's quadratic stand-in around them."""

    positions: Array
    theta: Array
    seen: Sightings
    peak: float
    """The stand-in's greatest value, plus the log prior of θ."""
    effect_information: Array


class Placer:
    def __init__(
        self, layout: Layout, reach: bool, priors: Priors, dim: int, threads: int, tick: Tick
    ) -> None:
        self.pairs = Pairs(layout, dim, threads)
        self.effects, self.tick = Effects(self.pairs, reach, priors), tick

    def _evaluate(self, positions: Array, theta: Array) -> tuple[float, Array]:
        self.tick(0)
        prior = self.effects.set(theta)
        value, gradient = self.pairs.evaluate(np.ascontiguousarray(positions.transpose(1, 0, 2)))
        return value + prior, gradient.transpose(1, 0, 2)

    def at(self, positions: Array, theta: Array, doubt: float) -> Placement:
        """``doubt`` is a coordinate's variance, which lengthens the mean of a short distance."""
        self.pairs.blur = (2 * self.pairs.p - 1) * doubt + 1e-12
        value, gradient = self._evaluate(positions, theta)
        precision = self.pairs.information().T
        # Where the likelihood is nearly straight, its tangent holds only for a unit or so.
        precision = np.maximum(precision, np.linalg.norm(gradient, axis=2) / 3) + 1e-6
        steps = gradient / precision[:, :, None]
        peak = value + 0.5 * np.vdot(steps, gradient)
        seen = Sightings(positions + steps, precision)
        return Placement(positions, theta, seen, float(peak), self.effects.curvature(theta))

    def hop(self, placed: Placement, clouds: Clouds) -> Array:
        """The positions, with each site that some centre suits much better moved to that centre.

        In a few dimensions, a climb often leaves an actor on the wrong side of a community.
        """
        positions = placed.positions
        centres = np.broadcast_to(clouds.centres, (*positions.shape[:2], *clouds.centres.shape))
        options = np.concatenate([positions[:, :, None], centres], axis=2)
        self._evaluate(positions, placed.theta)
        values = self.pairs.rows(options.transpose(1, 0, 2, 3).astype(np.float32, order="C"))
        values[:, :, 0] += 2
        return np.take_along_axis(options, values.argmax(axis=2).T[:, :, None, None], axis=2)[
            :, :, 0
        ]

    def climb(self, placed: Placement, clouds: Clouds, steps: int) -> tuple[Placement, Clouds]:
        """Improve the positions, θ and the centres, with the rest of the mixture held fixed."""
        objective = _Objective(self, placed, clouds)
        with self.pairs.teamed():
            found = minimize(
                objective,
                np.zeros(objective.ends[-1]),
                jac=True,
                method="L-BFGS-B",
                options={"maxiter": steps, "maxfun": 2 * steps, "maxcor": 6, "ftol": 1e-6},
            )
        positions, centres, theta = objective.unpack(found.x)
        return self.at(positions, theta, clouds.doubt), clouds.moved(centres)


class _Objective:
    """Minus the log posterior, in coordinates that start at 0 with a curvature near 1."""

    def __init__(self, placer: Placer, placed: Placement, clouds: Clouds) -> None:
        self.placer, self.placed, self.centres = placer, placed, clouds.centres
        n_times, n, dim = placed.positions.shape
        self.keep, self.spread = 1 - clouds.blending, placed.seen.spread
        self.pulls = clouds.weights.copy()
        self.pulls[1:] *= clouds.blending
        inverses = clouds.powers(-1).reshape(len(self.centres), -1)
        self.inverses = (clouds.weights @ inverses).reshape(n_times, n, dim, dim)
        tightness = clouds.weights @ (1 / clouds.variances).mean(axis=1)
        information = placed.seen.precision
        # A centre carries its members along, as far as they are held by it and not by their ties.
        self.carried = self.pulls.copy()
        for t in range(1, n_times):
            self.carried[t] += self.keep * self.carried[t - 1]
        held = tightness / (tightness + information)
        self.carried *= held[:, :, None]
        loads = np.einsum("tig,ti->g", clouds.weights, information * held) + 1 / self.spread
        free = placed.effect_information > 0
        self.scales = (
            (information + tightness * (1 + self.keep**2))[:, :, None] ** -0.5,
            loads[:, None] ** -0.5,
            free / np.sqrt(placed.effect_information + ~free),
        )
        self.ends = np.cumsum([placed.positions.size, self.centres.size, placed.theta.size])

    def unpack(self, z: Array) -> tuple[Array, Array, Array]:
        first, second, _ = self.ends
        shifts = z[first:second].reshape(self.centres.shape) * self.scales[1]
        positions = z[:first].reshape(self.placed.positions.shape) * self.scales[0]
        positions += self.placed.positions + self.carried @ shifts
        return positions, self.centres + shifts, self.placed.theta + z[second:] * self.scales[2]

    def __call__(self, z: Array) -> tuple[float, Array]:
        positions, centres, theta = self.unpack(z)
        value, gradient = self.placer._evaluate(positions, theta)
        to_theta = self.placer.effects.slope(theta)
        if not np.isfinite([value, np.abs(gradient).max(), np.abs(to_theta).max()]).all():
            return 1e100, np.zeros_like(z)
        residuals = positions - self.pulls @ centres
        residuals[1:] -= self.keep * positions[:-1]
        forces = np.einsum("tiab,tib->tia", self.inverses, residuals)
        value -= 0.5 * (np.vdot(forces, residuals) + np.vdot(centres, centres) / self.spread)
        gradient = gradient - forces
        gradient[:-1] += self.keep * forces[1:]
        count, dim = centres.shape
        to_centres = (
            self.pulls.reshape(-1, count).T @ forces.reshape(-1, dim) - centres / self.spread
        )
        to_centres += self.carried.reshape(-1, count).T @ gradient.reshape(-1, dim)
        parts = zip((gradient, to_centres, to_theta), self.scales, strict=True)
        return -value, -np.concatenate([(part * scale).ravel() for part, scale in parts])
