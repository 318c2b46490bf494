"""Let positions leave their centres, once the sparse climb has ended.

A few ties say little about the angle of a position beyond its community, but they do say how
active the actor was, and that is its length. So only the length is updated.
"""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from ...core.protocol import Array
from ..vb.distributions import Gamma
from ..vb.factors import Factors
from .field import Field
from .sampled import matching_intercept

_LEAST_SPREAD, _MOST_SPREAD = 0.01, 0.15


@dataclass(frozen=True)
class Lengths:
    """How each position's length departs from its actor's r."""

    variance: float
    """Of the prior."""
    step: Array
    posterior: Array
    """(T, n): the mean and the variance of each departure."""
    gain: float
    """What they add to the evidence."""


def fit_lengths(q: Factors, field: Field, given: Container[str]) -> Lengths:
    r, s = q.propensity.mean, q.scaling_moments()[0]
    slope = np.sum([field.radial_slopes(k) * s**k for k in field.sides], axis=0)
    curvature = np.sum([field.radial_curvatures(k) * s ** (2 * k) for k in field.sides], axis=0)
    if field.dyads.unlisted_missing:
        slope[:] = 0
    slope -= slope.sum(axis=0) * curvature / np.maximum(curvature.sum(axis=0), 1e-12)
    # With noise of variance v in a length, E[slope²] = curvature + v curvature².
    length = float(np.sqrt(np.mean(r * r * s)))
    variance = (slope**2 - curvature).sum() / max(np.vdot(curvature, curvature), 1e-12)
    variance = float(np.clip(variance, (_LEAST_SPREAD * length) ** 2, (_MOST_SPREAD * length) ** 2))
    if "precision_scale" in given:
        variance = 1 / (q.priors.precision_shape * q.priors.precision_scale)

    posterior = 1 / (curvature + 1 / variance)
    step = slope * posterior
    # Ties grow exponentially with the length, so a step outwards needs less than Newton's.
    step = np.minimum(step, 0) + np.log1p(length * np.maximum(step, 0)) / length
    gain = 0.5 * (np.vdot(slope, step) + np.log(posterior / variance).sum())
    return Lengths(variance, step, posterior, float(gain))


def with_spread(q: Factors, field: Field, given: Container[str]) -> Factors:
    r, s = q.propensity.mean, q.scaling_moments()[0]
    lengths, shape = fit_lengths(q, field, given), q.priors.precision_shape
    variance, step, posterior = lengths.variance, lengths.step, lengths.posterior
    weights, directions = q.actors.weights, q.directions.mode
    along = weights @ directions
    radii = np.maximum(r + step, 0)[:, :, None]
    variances = radii**2 * np.maximum(weights @ directions**2 - along**2, 0)
    variances += variance - (variance - posterior)[:, :, None] * along**2
    # The centres stood for averages over this noise, which α now no longer has to hold.
    draw = {
        "labels": weights.argmax(axis=2),
        "positions": np.random.default_rng(0).normal(along * radii, np.sqrt(variances)),
        "intercept": np.array(q.intercept),
        "receiver_scaling": s,
    }
    fitted = {"precision_scale": 1 / (shape * variance), "propensity_scale": r.mean() / variance}
    return replace(
        q,
        priors=replace(q.priors, **{k: float(v) for k, v in fitted.items() if k not in given}),
        actors=replace(q.actors, means=along * radii, covariances=variances.astype(np.float32)),
        intercept=matching_intercept(field.dyads, draw),
        precision=Gamma(shape, np.full(len(r), shape * variance)),
    )
