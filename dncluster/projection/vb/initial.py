"""The variational factors at which an ascent begins."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ...core.dirichlet import Dirichlet
from ...core.protocol import Array, State
from ..priors import Priors
from .densities import Densities
from .distributions import Gamma, TruncatedNormal, VonMisesFisher
from .factors import Actors, Factors

_SPREAD = 0.08
"""The noise in a position, as a share of its length."""


def first_factors(
    densities: Densities, weights: Array, dim: int, given: Mapping[str, float]
) -> Factors:
    """Every actor at its community's centre, given (T, n, G) label weights."""
    n_times, n, size = weights.shape
    intercept, centres = densities.centres(dim)
    lengths = np.linalg.norm(centres, axis=1)
    radii = weights.mean(axis=0) @ lengths
    directions = VonMisesFisher(centres / lengths[:, None] * 1e6)
    means = weights @ directions.mode * radii[:, None]
    tau = 1 / (_SPREAD**2 * float(np.mean(radii**2)))

    labels = np.eye(size)[weights.argmax(axis=2)]
    moves = labels[:-1].reshape(-1, size).T @ labels[1:].reshape(-1, size)
    odds = (np.trace(moves) + 1) / (moves.sum() - np.trace(moves) + 1 + 0.01 * moves.sum())
    cell = given.get("transition_concentration", Priors.transition_concentration)
    automatic = {
        "propensity_scale": tau * float(radii.mean()),
        "precision_scale": tau / given.get("precision_shape", Priors.precision_shape),
        "stickiness": cell * max(float(odds) * (size - 1) - 1, 0.0),
    }
    priors = Priors(**(automatic | dict(given)))
    counts = np.vstack([weights[0].sum(axis=0), moves])
    chain = Dirichlet(counts + priors.chain_counts(size))
    covariances = np.broadcast_to(np.eye(dim, dtype=np.float32) / tau, (n_times, n, dim, dim))
    actors = Actors(means, covariances, weights)
    ones = np.ones(n)
    return Factors(
        priors,
        actors,
        intercept,
        1e-6,
        TruncatedNormal(ones, ones / 100) if densities.directed else None,
        TruncatedNormal(radii, ones / 100),
        Gamma(priors.precision_shape, ones * priors.precision_shape / tau),
        directions,
        chain,
    )


def continued(q: Factors, previous: State, given: Mapping[str, float]) -> Factors:
    """``q`` turned to face ``previous``, and with its values wherever they are not NaN."""

    def known(name: str, otherwise: Array | float) -> Array:
        values = np.asarray(previous.get(name, np.nan))
        return np.where(np.isnan(values), otherwise, values)

    turn = orthogonal_procrustes(q.directions.mode, known("centres", 0))[0]
    directions = VonMisesFisher(1e6 * known("centres", q.directions.mode @ turn))
    r = known("sender_propensity", q.propensity.mean)
    tau = known("precision", q.precision.mean)
    means = known("positions", q.actors.weights @ directions.mode * r[:, None])
    scales = {
        "propensity_scale": float(np.mean(tau * r)),
        "precision_scale": float(tau.mean()) / q.priors.precision_shape,
    }
    return replace(
        q,
        priors=replace(q.priors, **(scales | dict(given))),
        actors=replace(q.actors, means=means),
        intercept=float(known("intercept", q.intercept)),
        scaling=q.scaling and TruncatedNormal(known("receiver_scaling", 1), q.scaling.scale),
        propensity=TruncatedNormal(r, q.propensity.scale),
        precision=Gamma(q.precision.shape, q.precision.shape / tau),
        directions=directions,
    )
