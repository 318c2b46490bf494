"""Variational factors to and from the arrays on which the compiled updates work."""

from dataclasses import replace

import numpy as np

from ...core import simd
from ...core.dirichlet import Dirichlet
from ...core.dyads import PAD, padded
from ...core.protocol import Array, State
from ._cavi import VariationalState
from .distributions import Gamma, TruncatedNormal, VonMisesFisher
from .factors import Factors

_TRUNCATED = ("location", "scale", "mean", "variance", "entropy")
_SUMS = ("rate", "squares", "omega", "omega_m", "omega_q", "kappa_m")
ACTOR = np.dtype(
    [(name, [(part, float) for part in _TRUNCATED]) for name in "rs"] + [(n, float) for n in _SUMS]
)
"""A row of the ``actors`` array."""


def _triangle(dim: int) -> tuple[Array, Array, Array]:
    """The rows and columns of a lower triangle, and the factors that features give its cells."""
    a, b = np.nonzero(np.tri(dim))
    return a, b, np.where(a == b, 1, np.sqrt(2))


def pack(q: Factors) -> State:
    """The arrays of a ``VariationalState``."""
    (n_times, n, dim), size = q.actors.means.shape, len(q.directions.mode)
    a, b, factors = _triangle(dim)
    moments = np.zeros((n_times, padded(n), dim + len(a)), dtype=np.float32)
    moments[:, :n, :dim] = means = q.actors.means
    moments[:, :n, dim:] = factors * (
        q.actors.covariances[..., a, b] + means[..., a] * means[..., b]
    )
    features = simd.aligned(n_times, padded(n) // PAD, moments.shape[2], PAD)
    features[...] = moments.reshape(n_times, -1, PAD, moments.shape[2]).swapaxes(2, 3)
    actors = np.zeros(n, ACTOR)
    actors["rate"], actors["s"]["mean"] = q.precision.rate, 1
    for name, factor in {"r": q.propensity, "s": q.scaling}.items():
        for part in _TRUNCATED if factor else ():
            actors[name][part] = getattr(factor, part)
    return {
        "features": features,
        "actors": actors.view(float).reshape(n, -1),
        "weights": np.array(q.actors.weights, dtype=float, order="C"),
        "sums": np.zeros((n, size, dim)),
        "natural": q.directions.natural.copy(),
        "u": np.zeros((size, dim)),
        **{name: q.chain.counts.copy() for name in ("counts", "dirichlet", "log_beta")},
    }


def unpack(state: VariationalState, first: Factors) -> Factors:
    """A copy of the state, which began as ``first``."""
    arrays, scalars, dim = state.arrays, state.scalars, state.p
    a, b, factors = _triangle(dim)
    moments = arrays["features"].swapaxes(2, 3).reshape(state.T, -1, dim + len(a))[:, : state.n]
    means = moments[..., :dim].astype(float)
    covariances = np.empty((*means.shape, dim), dtype=np.float32)
    covariances[..., a, b] = moments[..., dim:] / factors - means[..., a] * means[..., b]
    covariances[..., b, a] = covariances[..., a, b]
    actors = arrays["actors"].view(ACTOR)[:, 0]
    r, s = ((actors[name]["location"].copy(), actors[name]["scale"].copy()) for name in "rs")
    scales = {name: scalars[name] for name in ("precision_scale", "propensity_scale")}
    return Factors(
        replace(first.priors, **scales),
        replace(
            first.actors, means=means, covariances=covariances, weights=arrays["weights"].copy()
        ),
        scalars["intercept"],
        scalars["intercept_variance"],
        TruncatedNormal(*s) if state.directed else None,
        TruncatedNormal(*r),
        Gamma(scalars["shape"], actors["rate"].copy()),
        VonMisesFisher(arrays["natural"].copy()),
        Dirichlet(arrays["dirichlet"].copy()),
        first.held,
    )
