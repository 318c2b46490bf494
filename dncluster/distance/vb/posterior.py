"""The normal approximation: run it to convergence, summarise it, and draw from it.

The positions and θ are normal around their mode. The labels' probabilities, μ, Σ and λ come from
the Kalman filter, which integrates the positions out.
"""

import numpy as np

from ...core._labels import sample_paths, viterbi
from ...core.dirichlet import Dirichlet
from ...core.optimise import Monitor
from ...core.protocol import Posterior, Start, State, Tick
from ...general.vb.factor import Marginals
from ..dense.units import LEVEL, NOISE, REACH, SHARE, Units
from ..priors import Priors
from .mixture import KalmanFilter, Mixture
from .placement import Placer, position_variances
from .start import Found

FACTOR_AXES = {
    "factor:initial_counts": ("community",),
    "factor:transition_counts": ("community", "community"),
    "factor:theta": ("parameter",),
    "factor:theta_root": ("parameter", "parameter"),
}


def approximate(
    start: Start, units: Units, placer: Placer, max_iter: int, tol: float, tick: Tick
) -> Posterior:
    priors, point = Priors(**units.inner_priors(start.priors)), units.point(start.state)
    shapes, blending = point["roots"] @ point["roots"].mT, float(point["blending"][0])
    weights, variance = start.extras["weights"], float(start.extras["variance"])
    found = Found(
        placer.at(point["positions"].transpose(1, 0, 2), point["theta"], variance),
        Mixture(point["centres"], shapes, blending, point["chain"], weights),
    )
    monitor, converged = Monitor(), False
    while len(monitor.trace) < max_iter and not converged:
        found = found.improved(placer, priors)
        monitor.record(found.evidence)
        converged = monitor.converged(tol)
        tick(1)

    mixture, mean = found.mixture, units.state(found.point())
    filtered = KalmanFilter(found.placed.seen, mixture)
    chain = Dirichlet(priors.chain_counts(len(mixture.centres)) + filtered.counts)
    labels = (filtered.log_emissions, mixture.chain[0], mixture.chain[1:])
    marginals = _effects(found, units, placer) | _latents(found, filtered, units, priors)
    marginals.dirichlet(chain)
    mean |= marginals.mean | {"labels": filtered.weights.argmax(axis=2).astype(np.int32)}
    factors = dict(zip(("log_emissions", "initial", "transitions"), labels, strict=True))
    return Posterior(
        method="vb",
        mean=mean,
        sd=marginals.sd,
        lower=marginals.lower,
        upper=marginals.upper,
        mode=mean | {"labels": viterbi(*labels)},
        membership=filtered.weights,
        trace={"elbo": np.array([monitor.trace])},
        converged=converged,
        priors=start.priors,
        factors=marginals.factors | factors,
        notes={"path": "exact"},
    )


def _effects(found: Found, units: Units, placer: Placer) -> Marginals:
    """The coefficients and the noise by linear response, and each reach by its own curvature."""
    theta, information = found.placed.theta, found.placed.effect_information
    used = [k for k in (LEVEL, SHARE, NOISE) if information[k] > 0 and units.ties != "rank"]
    root = np.zeros((REACH, REACH))
    if used:
        covariance = placer.covariance(found.placed, found.mixture, used)
        root[np.ix_(used, used)] = np.linalg.cholesky(covariance)
    marginals = Marginals(factors={"theta": theta[:REACH], "theta_root": root})
    moved = [units.effects(theta + np.pad(step, (0, units.n_actors))) for step in root.T]
    for name, value in units.effects(theta).items():
        if name == "reach":
            scale = information[REACH:] ** -0.5
            marginals.log_normal(name, np.log(value) - scale**2 / 2, scale)
        else:
            marginals.normal(name, value, np.sqrt(sum((one[name] - value) ** 2 for one in moved)))
    return marginals


def _latents(found: Found, filtered: KalmanFilter, units: Units, priors: Priors) -> Marginals:
    placed, mixture = found.placed, found.mixture
    length, marginals = units.length(placed.theta), Marginals()
    deviations = np.sqrt(position_variances(placed, mixture))[:, :, None] / length
    marginals.sd["positions"] = np.repeat(deviations, placed.positions.shape[2], axis=2)
    marginals.normal(
        "centres", mixture.centres / length, np.sqrt(filtered.centre_variances()) / length
    )
    curvature = filtered.blending_derivatives(priors)[1]
    marginals.proportion("blending", mixture.blending, curvature**-0.5)
    return marginals


def sample(posterior: Posterior, units: Units, rng: np.random.Generator) -> State:
    """One draw. The communities' shapes stay at their estimates."""
    mean, sd, factors = posterior.mean, posterior.sd, posterior.factors
    theta = units.theta(mean)
    theta[:REACH] += factors["theta_root"] @ rng.standard_normal(REACH)
    if units.reach:
        scale = np.sqrt(np.log1p((sd["reach"] / mean["reach"]) ** 2))
        theta[REACH:] += rng.normal(-(scale**2) / 2, scale)
    # A larger β makes up for shorter distances.
    shrink = units.length(units.theta(mean)) / units.length(theta)
    counts = np.vstack([factors["initial_counts"], factors["transition_counts"]])
    chain = np.array([rng.dirichlet(row) for row in counts])
    return units.effects(theta) | {
        "labels": sample_paths(
            factors["log_emissions"], factors["initial"], factors["transitions"], rng
        ),
        **{name: shrink * rng.normal(mean[name], sd[name]) for name in ("positions", "centres")},
        "shapes": shrink**2 * mean["shapes"],
        "initial": chain[0],
        "transitions": chain[1:],
        "blending": np.clip(rng.normal(mean["blending"], sd["blending"]), 0, 1),
    }
