"""Moves that the likelihood cannot see.

Ties fix a snapshot's positions only up to a rotation, and if they rest on distances, a shift.
Where ties are strong, the trajectories take small steps, and would cross these directions very
slowly. Only the prior of the paths resists, so each is drawn from its full conditional.
"""

from itertools import combinations

import numpy as np

from ...core.protocol import Array
from .latents import Implied


def shift(x: Array, prior: Implied, rng: np.random.Generator) -> None:
    """Add d_t to each snapshot of x (T, n, p). The d_t − keep · d_t−1 are independent normals."""
    errors, precision = x - prior.mean, 1 / prior.variance
    errors[1:] -= prior.keep * x[:-1]
    total = precision.sum(axis=1, keepdims=True)
    steps = rng.normal(-(precision[:, None] @ errors)[:, 0] / total, total**-0.5)
    for t in range(1, len(x)):
        steps[t] += prior.keep * steps[t - 1]
    x += steps[:, None]


def turn(x: Array, prior: Implied, about_origin: bool, rng: np.random.Generator) -> None:
    """Rotate each snapshot of x (T, n, p), about the origin or else its own mean.

    Given the snapshots on either side, the log prior is linear in the rotation, so the angle in
    each plane has a von Mises distribution.
    """
    keep, precision = prior.keep, 1 / prior.variance[:, :, None]
    pivots = x.mean(axis=1, keepdims=True) * (not about_origin)
    for half in (slice(0, None, 2), slice(1, None, 2))[: len(x)]:
        # The gradient of the log prior in a snapshot's positions, were they all at its pivot.
        pull = prior.mean - pivots
        pull[1:] += keep * x[:-1]
        pull *= precision
        pull[:-1] += keep * precision[1:] * (x[1:] - prior.mean[1:] - keep * pivots[:-1])
        arms = x[half] - pivots[half]
        x[half] = pivots[half] + arms @ _rotations(arms.mT @ pull[half], rng).mT


def _rotations(moments: Array, rng: np.random.Generator) -> Array:
    """For each (p, p) matrix M, one Gibbs step in each plane from I, under exp(tr(R M))."""
    p = moments.shape[1]
    both = np.concatenate([moments, np.broadcast_to(np.eye(p), moments.shape)], axis=2)
    for a, b in combinations(range(p), 2):
        along, across = both[:, a, a] + both[:, b, b], both[:, a, b] - both[:, b, a]
        angles = rng.vonmises(np.arctan2(across, along), np.hypot(along, across))[:, None]
        cos, sin, first, second = np.cos(angles), np.sin(angles), both[:, a], both[:, b]
        both[:, a], both[:, b] = cos * first - sin * second, sin * first + cos * second
    return both[:, :, p:]
