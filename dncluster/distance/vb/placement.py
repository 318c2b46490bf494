"""Place the actors: maximise the likelihood, penalised by a mixture, with L-BFGS."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ...core.protocol import Array, Tick
from ..dense._pair import Effects, Pairs
from ..dense.ties import DenseTies
from ..dense.units import REACH, SHARE, SLOPE, Units
from ..priors import Priors
from .mixture import Mixture, PseudoObservations

_HOP_MARGIN = 2.0
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Placement:
    """Positions (T, n, p) and θ, with the likelihood's quadratic stand-in around them."""

    positions: Array
    theta: Array
    variance: float
    """The posterior variance of a typical coordinate."""
    seen: PseudoObservations
    peak: float
    """The stand-in's greatest value, plus the log prior of θ."""
    effect_information: Array


class Placer:
    def __init__(
        self,
        dense: DenseTies,
        units: Units,
        priors: Priors,
        links: Array,
        dim: int,
        threads: int,
        tick: Tick,
    ) -> None:
        """``links`` holds ``t, i, j`` of some typical ties."""
        self.pairs = Pairs(dense, dim, threads)
        self.effects = Effects(self.pairs, units.reach, priors)
        self.scaled, self.links, self.tick = units.scaled, links, tick
        self.concentration = priors.reach_concentration

    def evaluate(self, positions: Array, theta: Array) -> tuple[float, Array]:
        self.tick(0)
        prior = self.effects.set(theta)
        value, gradient = self.pairs.evaluate(np.ascontiguousarray(positions.transpose(1, 0, 2)))
        return value + prior, gradient.transpose(1, 0, 2)

    def _blur(self, variance: float) -> None:
        """Uncertain positions lengthen the mean of a short distance."""
        self.pairs.blur = (2 * self.pairs.p - 1) * variance + 1e-12

    def at(self, positions: Array, theta: Array, variance: float) -> Placement:
        self._blur(variance)
        value, gradient = self.evaluate(positions, theta)
        whitening = self._whitening(positions)
        colouring = np.linalg.inv(whitening)
        gradients = gradient @ colouring
        # Where the likelihood is nearly straight, its tangent holds only for a short way.
        least = np.linalg.norm(gradients, axis=2) / _LONGEST_STEP
        precision = np.maximum(self.pairs.information().T, least) + 1e-6
        steps = gradients / precision[:, :, None]
        peak = float(value + 0.5 * np.vdot(steps, gradients))
        seen = PseudoObservations(positions + steps @ colouring, precision, whitening)
        return Placement(positions, theta, variance, seen, peak, self.effects.curvature(theta))

    def _whitening(self, positions: Array) -> Array:
        """A tie tells of its ends' positions only along the line between them."""
        (t, i, j), dim, blur = self.links, self.pairs.p, self.pairs.blur
        gaps = positions[t, i] - positions[t, j]
        inverses = 1 / ((gaps**2).sum(axis=1) + blur)
        metric = dim * (gaps.T * inverses) @ gaps + blur * inverses.sum() * np.eye(dim)
        values, axes = np.linalg.eigh(metric / len(gaps))
        return (axes * np.sqrt(np.maximum(values, 0.05))) @ axes.T

    def hop(self, placed: Placement, mixture: Mixture) -> Placement:
        """Move each site that some centre suits much better to that centre.

        In a few dimensions, the optimiser often leaves an actor on the wrong side of a community.
        """
        positions = placed.positions
        centres = np.broadcast_to(mixture.centres, (*positions.shape[:2], *mixture.centres.shape))
        options = np.concatenate([positions[:, :, None], centres], axis=2)
        self._blur(placed.variance)
        self.evaluate(positions, placed.theta)
        values = self.pairs.rows(options.transpose(1, 0, 2, 3).astype(np.float32, order="C"))
        values[:, :, 0] += _HOP_MARGIN
        chosen = np.take_along_axis(options, values.argmax(axis=2).T[:, :, None, None], axis=2)
        return self.at(chosen[:, :, 0], placed.theta, placed.variance)

    def improve(self, placed: Placement, mixture: Mixture, steps: int) -> tuple[Placement, Mixture]:
        """Improve the positions, θ and the centres, with the rest of the mixture held fixed."""
        objective = _Objective(self, placed, mixture)
        self._blur(objective.variance)
        positions, centres, theta = objective.unpack(self._minimum(objective, steps))
        # Stretching the space and every reach alike changes nothing: keep the mean reach at 1.
        size = np.exp(theta[REACH:]).mean() if self.scaled else 1.0
        theta[REACH:] -= np.log(size)
        mixture = replace(mixture, centres=centres / size, shapes=mixture.shapes / size**2)
        return self.at(positions / size, theta, objective.variance / size**2), mixture

    def covariance(self, placed: Placement, mixture: Mixture, entries: list[int]) -> Array:
        """The covariance of some entries of θ, with the positions and the rest free to respond.

        A column is how far the mode moves when the log posterior is tilted along one entry.
        """
        objective = _Objective(self, placed, mixture)
        self._blur(objective.variance)
        first, size = objective.ends[1:]
        resting = objective(np.zeros(size))[1]

        def response(entry: int) -> Array:
            tilt = resting + np.eye(1, size, first + entry)[0]
            return self._minimum(objective, 20, tilt, 0)[first:][entries]

        found = np.array([response(entry) for entry in entries])
        variances, axes = np.linalg.eigh((found + found.T) / 2)
        scales = objective.scales[2][entries]
        return (axes * np.maximum(variances, 0.1)) @ axes.T * np.outer(scales, scales)

    def _minimum(
        self, objective: "_Objective", steps: int, tilt: Array | float = 0.0, tol: float = 1e-6
    ) -> Array:
        def tilted(z: Array) -> tuple[float, Array]:
            value, gradient = objective(z)
            return value - (tilt * z).sum(), gradient - tilt

        options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 6, "ftol": tol}
        with self.pairs:
            origin = np.zeros(objective.ends[-1])
            return minimize(tilted, origin, jac=True, method="L-BFGS-B", options=options).x


class _Objective:
    """Minus the log posterior, in coordinates that start at 0 with a curvature near 1."""

    def __init__(self, placer: Placer, placed: Placement, mixture: Mixture) -> None:
        self.placer, self.placed, self.centres = placer, placed, mixture.centres
        (n_times, n, dim), count = placed.positions.shape, len(mixture.centres)
        self.keep, self.spread = 1 - mixture.blending, placed.seen.spread
        self.pulls = mixture.weights.copy()
        self.pulls[1:] *= mixture.blending
        inverses = np.linalg.inv(mixture.shapes).reshape(count, -1)
        self.inverses = (mixture.weights @ inverses).reshape(n_times, n, dim, dim)
        tightness = np.einsum("tiaa->ti", self.inverses) / dim
        information = placed.seen.precision

        variances = position_variances(placed, mixture)
        self.variance = float(np.average(variances, weights=placed.seen.trust))
        self.costs = 0.5 * dim * (information * variances).sum(axis=0) * placer.scaled
        """What each actor's uncertainty costs in likelihood. It grows as the reach shrinks, and
        so keeps the space from shrinking with it."""
        self.reach_cost = 0.0
        """What the reaches' uncertainty costs, over ρ² + (1 − ρ)². Without it the mode would make
        the reaches nearly equal, and β_in and β_out huge, with opposite signs."""
        if placer.scaled:
            prior = placer.concentration * np.exp(placed.theta[REACH:])
            share, learned = placed.theta[SHARE], 1 - prior / placed.effect_information[REACH:]
            self.reach_cost = 0.5 * learned.sum() / (share**2 + (1 - share) ** 2)

        # A centre carries its members along, as far as they are held by it and not by their ties.
        self.carried = self.pulls.copy()
        for t in range(1, n_times):
            self.carried[t] += self.keep * self.carried[t - 1]
        held = tightness / (tightness + information)
        self.carried *= held[:, :, None]
        loads = np.einsum("tig,ti->g", mixture.weights, information * held) + 1 / self.spread
        free = placed.effect_information > 0
        free[SLOPE] = False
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
        value, gradient = self.placer.evaluate(positions, theta)
        to_theta = self.placer.effects.slope(theta)
        if not np.isfinite([value, np.abs(gradient).max(), np.abs(to_theta).max()]).all():
            return 1e100, np.zeros_like(z)
        costs = self.costs * np.exp(2 * np.minimum(self.placed.theta - theta, 50)[REACH:])
        to_theta[REACH:] += 2 * costs
        value -= self.reach_cost * (theta[SHARE] ** 2 + (1 - theta[SHARE]) ** 2)
        to_theta[SHARE] -= self.reach_cost * (4 * theta[SHARE] - 2)
        residuals = positions - self.pulls @ centres
        residuals[1:] -= self.keep * positions[:-1]
        forces = np.einsum("tiab,tib->tia", self.inverses, residuals)
        value -= costs.sum() + 0.5 * (np.vdot(forces, residuals) + (centres**2).sum() / self.spread)
        gradient = gradient - forces
        gradient[:-1] += self.keep * forces[1:]
        count, dim = centres.shape
        to_centres = self.pulls.reshape(-1, count).T @ forces.reshape(-1, dim)
        to_centres += self.carried.reshape(-1, count).T @ gradient.reshape(-1, dim)
        parts = zip(
            (gradient, to_centres - centres / self.spread, to_theta), self.scales, strict=True
        )
        return -value, -np.concatenate([(part * scale).ravel() for part, scale in parts])


def position_variances(placed: Placement, mixture: Mixture) -> Array:
    """(T, n): a coordinate's variance, the diagonal of the inverse of each path's precision."""
    information, keep = placed.seen.precision, 1 - mixture.blending
    tightness = 1 / (mixture.weights @ mixture.variances)
    diagonal = information + tightness
    diagonal[:-1] += keep**2 * tightness[1:]
    links = (keep * tightness[1:]) ** 2
    forward, backward = diagonal.copy(), diagonal.copy()
    for t in range(len(links)):
        forward[t + 1] -= links[t] / forward[t]
        backward[-2 - t] -= links[-1 - t] / backward[-1 - t]
    return 1 / (forward + backward - diagonal)
