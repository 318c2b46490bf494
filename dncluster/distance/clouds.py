"""Fit the mixture to noisy sightings of the positions, with the positions integrated out.

A Kalman filter for each label is collapsed to one spherical normal after each snapshot. Its
prediction errors give the labels' emissions, the evidence, and a scoring step for μ, Σ and λ.
Sites are laid out (T, n).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from ..core._labels import forward_backward
from ..core.protocol import Array
from .priors import Priors

_LEAST_VARIANCE = 0.03
"""As a share of the variance of a typical sighting, below which a shape cannot be told from 0."""
_BLENDING_RANGE = (0.02, 0.98)


@dataclass(frozen=True)
class Sightings:
    """A quadratic stand-in for the likelihood: ``points ~ N(X, I / precision)``."""

    points: Array
    precision: Array

    @property
    def typical(self) -> float:
        """The median precision, with each site counted by its root: the absent hardly count."""
        ordered = np.sort(self.precision, axis=None)
        ladder = np.cumsum(np.sqrt(np.minimum(ordered, np.quantile(ordered, 0.9))))
        return float(ordered[np.searchsorted(ladder, ladder[-1] / 2)])

    @property
    def spread(self) -> float:
        """The mean square of a coordinate."""
        weights = np.minimum(self.precision, self.typical)
        return float(np.average((self.points**2).mean(axis=2), weights=weights))


@dataclass(frozen=True)
class Clouds:
    centres: Array
    variances: Array
    axes: Array
    """The shapes are ``axes @ diag(variances) @ axes.T``."""
    blending: float
    chain: Array
    weights: Array
    """(T, n, G): the labels' probabilities."""
    doubt: float = 0.0
    """The posterior variance of a typical coordinate."""
    evidence: float = -np.inf
    """The log of the mean of exp(−½ precision ‖points − X‖²) under the mixture, less a charge for
    the mixture's parameters."""

    def powers(self, power: float) -> Array:
        """The shapes, each raised to a power."""
        return (self.axes * self.variances[:, None] ** power) @ self.axes.transpose(0, 2, 1)

    def moved(self, centres: Array) -> "Clouds":
        return replace(self, centres=centres)


def first_guess(seen: Sightings, weights: Array, priors: Priors) -> Clouds:
    """Spherical clouds around the groups that the weights mark out."""
    count, dim = weights.shape[2], seen.points.shape[2]
    trusted = weights * np.minimum(seen.precision / seen.typical, 1)[:, :, None]
    sizes = trusted.sum(axis=(0, 1)) + 1e-6
    centres = np.einsum("tig,tip->gp", trusted, seen.points) / sizes[:, None]
    squares = ((seen.points[:, :, None] - centres) ** 2).mean(axis=3)
    variance = max(0.5 * np.vdot(trusted, squares) / sizes.sum(), _LEAST_VARIANCE / seen.typical)
    moves = np.einsum("tig,tih->gh", weights[:-1], weights[1:])
    counts = priors.chain_counts(count) + np.vstack([weights[0].sum(axis=0), moves]) + 1
    return Clouds(
        centres=centres,
        variances=np.full((count, dim), variance),
        axes=np.tile(np.eye(dim), (count, 1, 1)),
        blending=0.7,
        chain=counts / counts.sum(axis=1, keepdims=True),
        weights=weights,
    )


def fit(seen: Sightings, clouds: Clouds, priors: Priors, steps: int) -> Clouds:
    """Up to so many scoring steps. The evidence is that of the last step but one."""
    typical, spread, last = seen.typical, seen.spread, -np.inf
    for _ in range(steps):
        clouds = _Filter(seen, clouds).improved(priors, typical, spread)
        if abs(clouds.evidence - last) < 2e-4 * seen.precision.size:
            break
        last = clouds.evidence
    return clouds


class _Filter:
    """Arrays over labels and sites are (G, p, T, n), in the axes of each shape."""

    def __init__(self, seen: Sightings, clouds: Clouds) -> None:
        self.clouds = clouds
        (n_times, n, dim), count = seen.points.shape, len(clouds.centres)
        keep, turn = 1 - clouds.blending, clouds.axes.transpose(0, 2, 1)
        self.errors, self.totals, self.gaps = np.zeros((3, count, dim, n_times, n))
        self.gains, self.doubts = np.empty((2, n_times, n))
        emissions = np.empty((n_times, count, n))
        mean, doubt, chances = np.zeros((dim, n)), np.zeros(n), clouds.chain[0][:, None]
        for t in range(n_times):
            points, precision = seen.points[t].T, seen.precision[t]
            gap = clouds.centres[:, :, None] - mean
            error = turn @ (points - mean - (clouds.blending if t else 1) * gap)
            total = clouds.variances[:, :, None] + (keep**2 * doubt + 1 / precision)
            trust = 1 / (total * precision)
            emissions[t] = 0.5 * (np.log(trust) - error**2 / total).sum(axis=1)
            chances = chances * np.exp(emissions[t] - emissions[t].max(axis=0))
            chances /= chances.sum(axis=0)
            means = points - clouds.axes @ (error * trust)
            mean = (chances[:, None] * means).sum(axis=0)
            self.gains[t] = 1 - (chances * trust.sum(axis=1)).sum(axis=0) / dim
            self.doubts[t] = self.gains[t] / precision
            doubt = self.doubts[t] + (chances[:, None] * (means - mean) ** 2).sum(axis=(0, 1)) / dim
            chances = clouds.chain[1:].T @ chances
            self.errors[:, :, t], self.totals[:, :, t] = error, total
            if t:
                self.gaps[:, :, t] = turn @ gap
        self.weights, moves, log_sums = forward_backward(
            emissions.transpose(0, 2, 1), clouds.chain[0], clouds.chain[1:]
        )
        self.counts = np.vstack([self.weights[0].sum(axis=0), moves])
        self.log_sum = log_sums.sum()
        self.doubt = float(
            np.average(self.doubts, weights=np.minimum(seen.precision, seen.typical))
        )

    def improved(self, priors: Priors, typical: float, spread: float) -> Clouds:
        old = self.clouds
        count, dim = old.centres.shape
        errors, totals, gaps = (
            a.reshape(count, dim, -1) for a in (self.errors, self.totals, self.gaps)
        )
        weights = self.weights.reshape(-1, count).T[:, None]
        # A change in a parameter also reaches a prediction through the filtered means before it.
        carried = np.zeros_like(self.gains)
        carried[1:] = (1 - old.blending) * (1 - self.gains[:-1])
        echo = 1 / (1 - carried)
        pull = old.blending * echo
        pull[0] = 1
        pull, echo, carried = pull.ravel(), echo.ravel(), carried.ravel()
        precisions = weights / totals
        scores = precisions * errors

        loads = precisions @ pull**2 + 1 / spread
        turned = np.einsum("gab,ga->gb", old.axes, old.centres)
        centres = np.einsum(
            "gab,gb->ga", old.axes, turned + (scores @ pull - turned / spread) / loads
        )

        firmness = 1 / priors.blending_variance
        slope = (scores * gaps).sum(axis=(0, 1)) @ echo
        slope += firmness * (priors.blending_mean - old.blending)
        bend = (precisions * gaps**2).sum(axis=(0, 1)) @ echo**2 + firmness + 12
        blending = np.clip(old.blending + np.clip(slope / bend, -0.2, 0.2), *_BLENDING_RANGE)

        echo = 1 / (1 - carried**2)
        slopes = (scores * echo) @ (errors / totals).transpose(0, 2, 1)
        slopes -= (precisions @ echo)[:, :, None] * np.eye(dim)
        bends = (precisions * echo**2) @ (1 / totals).transpose(0, 2, 1)
        variances, axes = self._shapes(slopes, bends, weights.sum(axis=(1, 2)), typical)

        sharpness = bends * old.variances[:, :, None] * old.variances[:, None]
        charge = 0.5 * (np.log(loads * spread) + 1).sum()
        charge += 0.5 * (np.log(np.e**2 + sharpness) * np.tri(dim)).sum()
        prior_counts = priors.chain_counts(count)
        counts = prior_counts + self.counts
        charge += (
            np.vdot(self.counts, np.log(old.chain)) - _log_beta(counts) + _log_beta(prior_counts)
        )
        chain = counts / counts.sum(axis=1, keepdims=True)
        evidence = float(self.log_sum - charge)
        return Clouds(
            centres, variances, axes, float(blending), chain, self.weights, self.doubt, evidence
        )

    def _shapes(
        self, slopes: Array, bends: Array, sizes: Array, typical: float
    ) -> tuple[Array, Array]:
        """A scoring step, drawn toward the pooled shape as by p + 1 more members."""
        old = self.clouds
        dim = old.centres.shape[1]
        share = sizes / (sizes + dim + 1)
        steps = slopes / (bends + 1e-300)
        shapes = (
            old.axes @ (steps + old.variances[:, None] * np.eye(dim)) @ old.axes.transpose(0, 2, 1)
        )
        typical_size = np.trace(bends, axis1=1, axis2=2) * share + 1e-300
        pooled = np.average(shapes, axis=0, weights=typical_size)
        shapes = pooled + share[:, None, None] * (shapes - pooled)
        variances, axes = np.linalg.eigh(shapes)
        least = np.maximum(
            _LEAST_VARIANCE / typical, 0.3 * old.variances.min(axis=1, keepdims=True)
        )
        return np.clip(variances, least, 4 * old.variances.max(axis=1, keepdims=True) + least), axes


def _log_beta(counts: Array) -> float:
    return float(gammaln(counts).sum() - gammaln(counts.sum(axis=1)).sum())
