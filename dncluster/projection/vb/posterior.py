"""Turn variational factors into the protocol's ``Start`` and ``Posterior``, and draw from them."""

from dataclasses import asdict

import numpy as np
from scipy import special

from ...core._labels import sample_paths
from ...core._labels import viterbi as most_probable_paths
from ...core._variates import draw_von_mises_fisher
from ...core.dirichlet import Dirichlet
from ...core.protocol import INTERVAL, Posterior, Start, State
from ..priors import Priors
from .distributions import Gamma, TruncatedNormal, VonMisesFisher
from .factors import Actors, Factors

FACTOR_AXES = {
    "factor:means": ("time", "actor", "dim"),
    "factor:directions": ("community", "dim"),
    "factor:initial_counts": ("community",),
    "factor:transition_counts": ("community", "community"),
    "factor:covariances": ("time", "actor", "dim", "dim"),
    "factor:variances": ("time", "actor", "dim"),
    "factor:intercept": ("parameter",),
    "factor:propensity": ("parameter", "actor"),
    "factor:scaling": ("parameter", "actor"),
    "factor:precision": ("parameter", "actor"),
}


def _parameters(q: Factors) -> State:
    """The parameters of every factor but the labels'."""
    parameters = {
        "means": q.actors.means,
        "covariances": q.actors.covariances,
        "directions": q.directions.natural,
        "initial_counts": q.chain.counts[0],
        "transition_counts": q.chain.counts[1:],
        "intercept": np.array([q.intercept, q.intercept_variance]),
        "propensity": np.array([q.propensity.location, q.propensity.scale]),
        "precision": np.array(np.broadcast_arrays(q.precision.shape, q.precision.rate)),
    }
    if q.scaling is not None:
        parameters["scaling"] = np.array([q.scaling.location, q.scaling.scale])
    return parameters


def _chain(rows: np.ndarray) -> State:
    return {"initial": rows[0], "transitions": rows[1:]}


def _means(q: Factors) -> State:
    mean = {
        "labels": q.actors.weights.argmax(axis=2).astype(np.int32),
        "positions": q.actors.means,
        "centres": q.directions.mode,
        **_chain(q.chain.mean),
        "intercept": np.array(q.intercept),
        "sender_propensity": q.propensity.mean,
        "precision": q.precision.mean,
    }
    return mean if q.scaling is None else mean | {"receiver_scaling": q.scaling.mean}


def to_start(q: Factors, score: float) -> Start:
    extras = _parameters(q) | {"weights": q.actors.weights}
    if q.held:
        extras |= {"log_emissions": q.actors.log_emissions, "log_chain": q.actors.log_chain}
    return Start(_means(q), asdict(q.priors), score, extras)


def from_start(start: Start) -> Factors:
    """Factors from which the ascent can go on."""
    saved = start.extras
    held = {name: saved[name] for name in ("log_emissions", "log_chain") if name in saved}
    return Factors(
        Priors(**start.priors),
        Actors(saved["means"], saved["covariances"], saved["weights"], **held),
        float(saved["intercept"][0]),
        float(saved["intercept"][1]),
        TruncatedNormal(*np.array(saved["scaling"])) if "scaling" in saved else None,
        TruncatedNormal(*np.array(saved["propensity"])),
        Gamma(float(saved["precision"][0, 0]), saved["precision"][1]),
        VonMisesFisher(saved["directions"]),
        Dirichlet(np.vstack([saved["initial_counts"], saved["transition_counts"]])),
        bool(held),
    )


def _deviations(q: Factors) -> State:
    covariances, u = q.actors.covariances, q.directions
    share = q.chain.mean
    across = (u.resultant / u.concentration)[:, None]
    along = np.maximum(1 - (u.mode.shape[1] - 1) * across - u.resultant[:, None] ** 2, 0)
    variances = {
        "positions": covariances.diagonal(0, 2, 3),
        "centres": across * np.maximum(1 - u.mode**2, 0) + along * u.mode**2,
        **_chain(share * (1 - share) / (q.chain.totals + 1)),
        "intercept": np.array(q.intercept_variance),
        "sender_propensity": q.propensity.variance,
        "precision": q.precision.mean / q.precision.rate,
    }
    if q.scaling is not None:
        variances["receiver_scaling"] = q.scaling.variance
    return {name: np.asarray(np.sqrt(value, dtype=float)) for name, value in variances.items()}


def _quantiles(q: Factors, sd: State, level: float) -> State:
    z = special.ndtri(level)
    rest = q.chain.totals - q.chain.counts
    shares = np.where(rest > 0, special.betaincinv(q.chain.counts, rest + (rest <= 0), level), 1)
    quantiles = {
        "centres": np.clip(q.directions.mode + z * sd["centres"], -1, 1),
        **_chain(shares),
        "intercept": np.asarray(q.intercept + z * sd["intercept"]),
        "sender_propensity": q.propensity.quantile(level),
        "precision": special.gammaincinv(q.precision.shape, level) / q.precision.rate,
    }
    if q.scaling is not None:
        quantiles["receiver_scaling"] = q.scaling.quantile(level)
    return quantiles


def to_posterior(q: Factors, trace: list[float], converged: bool) -> Posterior:
    mean, sd = _means(q), _deviations(q)
    labels = {"log_emissions": q.actors.log_emissions, **_chain(np.exp(q.actors.log_chain))}
    # The positive factors and the Dirichlets can peak on a boundary, so they keep their means.
    mode = mean | {
        "labels": most_probable_paths(*labels.values()),
        "precision": (q.precision.shape - 1) / q.precision.rate,
    }
    lower, upper = (_quantiles(q, sd, level) for level in INTERVAL)
    return Posterior(
        "vb",
        mean,
        sd,
        lower,
        upper,
        mode,
        q.actors.weights,
        {"elbo": np.array([trace])},
        converged,
        asdict(q.priors),
        factors=labels | _parameters(q),
        notes={"path": "exact"},
    )


def sample(factors: State, rng: np.random.Generator) -> State:
    """One draw. A position comes from the normal with its mean and covariance over all labels."""
    noise = rng.standard_normal(factors["means"].shape)
    if "variances" in factors:  # a sparse fit of format 1
        noise *= np.sqrt(factors["variances"])
    else:
        covariances = factors["covariances"].astype(float)
        size = np.trace(covariances, axis1=2, axis2=3)[:, :, None, None]
        roots = np.linalg.cholesky(covariances + 1e-6 * size * np.eye(noise.shape[2]))
        noise = np.einsum("tnab,tnb->tna", roots, noise)
    shares = rng.gamma(np.vstack([factors["initial_counts"], factors["transition_counts"]]))
    shares += 1e-300
    state = {
        "labels": sample_paths(
            factors["log_emissions"], factors["initial"], factors["transitions"], rng
        ),
        "positions": factors["means"] + noise,
        "centres": np.vstack([draw_von_mises_fisher(rng, u, 1) for u in factors["directions"]]),
        **_chain(shares / shares.sum(axis=1, keepdims=True)),
        "intercept": np.array(rng.normal(factors["intercept"][0], factors["intercept"][1] ** 0.5)),
        "precision": rng.gamma(factors["precision"][0]) / factors["precision"][1],
    }
    for factor, name in (("propensity", "sender_propensity"), ("scaling", "receiver_scaling")):
        if factor in factors:
            state[name] = TruncatedNormal(*np.array(factors[factor])).quantile(
                rng.random(noise.shape[1])
            )
    return state
