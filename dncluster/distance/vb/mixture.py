"""Fit the mixture to pseudo-observations of the positions, with the positions integrated out.

A Kalman filter for each label is collapsed to one normal after each snapshot. Its prediction
errors give the labels' emissions, the evidence, and a scoring step for μ, Σ and λ. Sites are
laid out (T, n).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ...core._labels import forward_backward
from ...core.protocol import Array
from ..priors import Priors

_LEAST_VARIANCE = 0.05
"""As a share of the variance of a pseudo-observation, below which a shape cannot be told from 0."""
_BLENDING_RANGE = (0.02, 0.98)


@dataclass(frozen=True)
class PseudoObservations:
    """A quadratic stand-in for the likelihood: (points − X) @ whitening ~ N(0, I / precision)."""

    points: Array
    precision: Array
    whitening: Array
    """Symmetric. It is small along directions in which the actors hardly differ."""

    @cached_property
    def typical(self) -> float:
        """The median precision, with each site counted by its root: the absent hardly count."""
        ordered = np.sort(self.precision, axis=None)
        ladder = np.cumsum(np.sqrt(np.minimum(ordered, ordered[int(0.9 * len(ordered))])))
        return float(ordered[np.searchsorted(ladder, ladder[-1] / 2)])

    @cached_property
    def trust(self) -> Array:
        """(T, n): 1 for a site that is seen as well as most, and less for the others."""
        return np.minimum(self.precision / self.typical, 1)

    @cached_property
    def spread(self) -> float:
        """The mean square of a coordinate."""
        return float(
            np.average(((self.points @ self.whitening) ** 2).mean(axis=2), weights=self.trust)
        )


@dataclass(frozen=True)
class Mixture:
    centres: Array
    shapes: Array
    blending: float
    chain: Array
    weights: Array
    """(T, n, G): the labels' probabilities."""
    evidence: float = -np.inf
    """The log of the stand-in's mean under the mixture, less that of its peak, less a charge for
    the mixture's parameters."""

    @property
    def variances(self) -> Array:
        """Each community's mean variance of a coordinate."""
        return np.diagonal(self.shapes, axis1=1, axis2=2).mean(axis=1)


def first_guess(seen: PseudoObservations, weights: Array, priors: Priors) -> Mixture:
    """Spherical mixture around the groups that the weights mark out."""
    count, dim = weights.shape[2], seen.points.shape[2]
    trusted = weights * seen.trust[:, :, None]
    sizes = trusted.sum(axis=(0, 1)) + 1e-6
    centres = np.einsum("tig,tip->gp", trusted, seen.points) / sizes[:, None]
    squares = (((seen.points[:, :, None] - centres) @ seen.whitening) ** 2).mean(axis=3)
    variance = max(0.3 * np.vdot(trusted, squares) / sizes.sum(), _LEAST_VARIANCE / seen.typical)
    moves = np.einsum("tig,tih->gh", weights[:-1], weights[1:])
    counts = priors.chain_counts(count) + np.vstack([weights[0].sum(axis=0), moves]) + 1
    chain = counts / counts.sum(axis=1, keepdims=True)
    return Mixture(centres, np.tile(variance * np.eye(dim), (count, 1, 1)), 0.7, chain, weights)


def fit(seen: PseudoObservations, mixture: Mixture, priors: Priors, steps: int) -> Mixture:
    """Up to so many scoring steps. The evidence is that of the last step but one."""
    for _ in range(steps):
        last, mixture = mixture.evidence, KalmanFilter(seen, mixture).improved(priors)
        if abs(mixture.evidence - last) < 5e-4 * seen.precision.size:
            break
    return mixture


class KalmanFilter:
    """Works on whitened points, in the axes of each shape. Arrays over sites are (G, p, T n)."""

    def __init__(self, seen: PseudoObservations, mixture: Mixture) -> None:
        self.seen, self.mixture = seen, mixture
        (n_times, n, dim), count = seen.points.shape, len(mixture.centres)
        self.centres, whitened = mixture.centres @ seen.whitening, seen.whitening @ seen.points.mT
        self.variances, self.axes = np.linalg.eigh(seen.whitening @ mixture.shapes @ seen.whitening)
        keep, turn = 1 - mixture.blending, self.axes.mT
        errors, totals, gaps = np.zeros((3, count, dim, n_times, n))
        emissions, carried = np.empty((n_times, count, n)), np.zeros((n_times + 1, n))
        mean, variance, chances = np.zeros((dim, n)), np.zeros(n), mixture.chain[0][:, None]
        for t, (points, precision) in enumerate(zip(whitened, seen.precision, strict=True)):
            gap = self.centres[:, :, None] - mean
            error = turn @ (points - mean - (mixture.blending if t else 1) * gap)
            total = self.variances[:, :, None] + (keep**2 * variance + 1 / precision)
            noise_share = 1 / (total * precision)
            emissions[t] = 0.5 * (np.log(noise_share) - error**2 / total).sum(axis=1)
            chances = chances * np.exp(emissions[t] - emissions[t].max(axis=0))
            chances /= chances.sum(axis=0)
            means = points - self.axes @ (error * noise_share)
            mean = (chances[:, None] * means).sum(axis=0)
            kept = (chances * noise_share.sum(axis=1)).sum(axis=0) / dim
            variance = (chances[:, None] * (means - mean) ** 2).sum(axis=(0, 1)) / dim
            variance += (1 - kept) / precision
            chances, carried[t + 1] = mixture.chain[1:].T @ chances, keep * kept
            errors[:, :, t], totals[:, :, t] = error, total
            if t:
                gaps[:, :, t] = turn @ gap
        self.log_emissions = emissions.transpose(0, 2, 1)
        self.weights, moves, log_sums = forward_backward(
            self.log_emissions, mixture.chain[0], mixture.chain[1:]
        )
        self.counts, self.log_sum = np.vstack([self.weights[0].sum(axis=0), moves]), log_sums.sum()
        self.errors, self.totals, self.gaps = (
            a.reshape(count, dim, -1) for a in (errors, totals, gaps)
        )
        self.precisions = self.weights.reshape(-1, count).T[:, None] / self.totals
        self.scores = self.precisions * self.errors
        self.carried = carried[:-1].ravel()
        """The share of a prediction's change that the filter passes on to the next one."""

    def improved(self, priors: Priors) -> Mixture:
        centres, centres_charge = self._centres()
        shapes, shapes_charge = self._shapes()
        prior_counts = priors.chain_counts(len(centres))
        counts = prior_counts + self.counts
        chain_charge = np.vdot(self.counts, np.log(self.mixture.chain))
        chain_charge += _log_beta(prior_counts) - _log_beta(counts)
        evidence = float(self.log_sum - centres_charge - shapes_charge - chain_charge)
        chain = counts / counts.sum(axis=1, keepdims=True)
        step = np.clip(np.divide(*self.blending_derivatives(priors)), -0.2, 0.2)
        blending = float(np.clip(self.mixture.blending + step, *_BLENDING_RANGE))
        return Mixture(centres, shapes, blending, chain, self.weights, evidence)

    @cached_property
    def _pull(self) -> Array:
        """(T n,): how far a prediction moves with its centre, in the long run."""
        pull = self.mixture.blending / (1 - self.carried)
        pull[: self.weights.shape[1]] = 1
        return pull

    @cached_property
    def _loads(self) -> Array:
        """(G, p): the precision of each whitened centre, along the axes of its shape."""
        return self.precisions @ self._pull**2 + 1 / self.seen.spread

    def centre_variances(self) -> Array:
        """(G, p)."""
        back = np.linalg.inv(self.seen.whitening) @ self.axes
        return (back**2 / self._loads[:, None]).sum(axis=2)

    def _centres(self) -> tuple[Array, float]:
        spread, colouring = self.seen.spread, np.linalg.inv(self.seen.whitening)
        turned = np.einsum("gab,ga->gb", self.axes, self.centres)
        turned += (self.scores @ self._pull - turned / spread) / self._loads
        centres = np.einsum("gab,gb->ga", self.axes, turned) @ colouring
        return centres, 0.5 * (np.log(self._loads * spread) + 1).sum()

    def blending_derivatives(self, priors: Priors) -> tuple[float, float]:
        """The gradient and the curvature of the log posterior in λ. A flat prior's is 12."""
        firmness, echo = 1 / priors.blending_variance, 1 / (1 - self.carried)
        gradient = (self.scores * self.gaps).sum(axis=(0, 1)) @ echo
        gradient += firmness * (priors.blending_mean - self.mixture.blending)
        return gradient, (self.precisions * self.gaps**2).sum(axis=(0, 1)) @ echo**2 + firmness + 12

    def _shapes(self) -> tuple[Array, float]:
        """Each is drawn toward the pooled shape, as if by p + 1 more members."""
        dim, echo = self.centres.shape[1], 1 / (1 - self.carried**2)
        gradients = (self.scores * echo) @ (self.errors / self.totals).mT
        gradients -= (self.precisions @ echo)[:, :, None] * np.eye(dim)
        curvatures = (self.precisions * echo**2) @ (1 / self.totals).mT + 1e-200
        back = np.linalg.inv(self.seen.whitening) @ self.axes
        shapes = self.mixture.shapes + back @ (gradients / curvatures) @ back.mT
        old = self.mixture.variances[:, None]
        least = np.maximum(_LEAST_VARIANCE / self.seen.typical, 0.1 * old)
        variances, axes = np.linalg.eigh(shapes)
        shapes = (axes * np.clip(variances, least, 4 * dim * old + least)[:, None]) @ axes.mT
        sizes = np.einsum("tig,ti->g", self.weights, self.seen.trust) + 1e-200
        pooled = np.average(shapes, axis=0, weights=sizes / old[:, 0])
        shapes = pooled + (sizes / (sizes + dim + 1))[:, None, None] * (shapes - pooled)
        sharpness = curvatures * self.variances[:, :, None] * self.variances[:, None]
        return shapes, 0.5 * (np.log(np.e**2 + sharpness) * np.tri(dim)).sum()


def _log_beta(counts: Array) -> float:
    return float(gammaln(counts).sum() - gammaln(counts.sum(axis=1)).sum())
