"""From label weights to a first approximation, by fitting the communities' tie densities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.special import expit, logit

from ...core.dirichlet import Dirichlet
from ...core.dyads import Dyads
from ...core.protocol import Array, State
from ..priors import Priors
from .distributions import Gamma, TruncatedNormal, VonMisesFisher
from .factors import Actors, Factors

_SPREAD = 0.08


@dataclass(frozen=True)
class Blocks:
    """Ties and observed dyads between communities, as symmetric (G, G) counts."""

    ties: Array
    dyads: Array
    shrinkage: float = 0.003

    @cached_property
    def ridge(self) -> Array:
        """(G, 1): the price of a centre's squared length, as the bound charges for long ones."""
        return 0.5 + self.shrinkage * self.ties.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Layout:
    """``logit density = intercept + centres centres'``, and its penalised log-likelihood."""

    intercept: float
    centres: Array
    fit: float


def count_blocks(dyads: Dyads, weights: Array) -> Blocks:
    """Count by the most probable labels of the (T, n, G) ``weights``, in one pass over the rows."""
    labels, size = weights.argmax(axis=2), weights.shape[2]
    ties, others, pairs = np.zeros((3, size, size))
    for t, (z, here) in enumerate(zip(labels, dyads.present, strict=True)):
        rows = dyads.rows_at(t)
        cells = (2 * size * z).take(dyads.i[rows]) + (2 * z).take(dyads.j[rows])
        counts = np.bincount(cells + (dyads.y[rows] > 0), minlength=2 * size * size)
        others += counts[::2].reshape(size, size)
        ties += counts[1::2].reshape(size, size)
        members = np.bincount(z[here], minlength=size)
        pairs += (np.outer(members, members) - np.diag(members)) / (1 if dyads.directed else 2)
    seen = ties + others if dyads.unlisted_missing else pairs - others
    # A quarter of a tie, and of a non-tie, at the overall density keeps every cell finite.
    density = ties.sum() / seen.sum()
    spare = 0.25 / min(density, 1 - density)
    return Blocks((ties + ties.T) / 2 + spare * density, (seen + seen.T) / 2 + spare)


def _fit(blocks: Blocks, intercept: float, centres: Array) -> float:
    eta = intercept + centres @ centres.T
    fit = np.vdot(blocks.ties, eta) - np.vdot(blocks.dyads, np.logaddexp(0, eta))
    return float(fit - np.vdot(blocks.ridge * centres, centres))


def _polish(blocks: Blocks, intercept: float, centres: Array) -> Layout:
    """Damped Fisher scoring. The ridge picks the shortest centres that explain the densities."""
    size, dim = centres.shape
    best, damping = _fit(blocks, intercept, centres), 1e-3
    index, diagonal = np.arange(size), np.arange(size * dim + 1)
    for _ in range(25):
        density = expit(intercept + centres @ centres.T)
        excess, weight = (
            blocks.ties - blocks.dyads * density,
            blocks.dyads * density * (1 - density),
        )
        weighted = weight[:, :, None] * centres
        inner = 2 * weighted.transpose(0, 2, 1)[:, :, :, None] * centres[:, None, None]
        inner[index, :, index] += 2 * weighted.transpose(0, 2, 1) @ centres
        information = np.empty((size * dim + 1,) * 2)
        information[1:, 1:] = inner.reshape(size * dim, -1)
        information[0, 1:] = information[1:, 0] = 2 * weighted.sum(axis=1).ravel()
        information[0, 0] = weight.sum()
        information[diagonal, diagonal] *= 1 + damping
        information[diagonal, diagonal] += np.append(1e-9, np.repeat(2 * blocks.ridge, dim))
        slope = np.append(excess.sum(), 2 * (excess @ centres - blocks.ridge * centres))
        step = np.linalg.solve(information, slope)
        tried = intercept + float(step[0]), centres + step[1:].reshape(size, dim)
        gain = _fit(blocks, *tried) - best
        if gain > 0:
            (intercept, centres), best = tried, best + gain
        if abs(gain) < 0.05:
            break
        damping *= 0.2 if gain > 0 else 10
    return Layout(intercept, centres, best)


def layout(blocks: Blocks, dim: int) -> Layout:
    """The best layout in ``dim`` dimensions."""
    logits = logit(blocks.ties / blocks.dyads)
    size, root = len(logits), blocks.dyads.sum(axis=1) ** 0.25
    kept = min(dim, size)
    options = []
    for intercept in np.linspace(logits.min() - 1, logits.mean() - 0.5, 5):
        values, vectors = np.linalg.eigh(root[:, None] * (logits - intercept) * root)
        centres = vectors[:, -kept:] * np.sqrt(np.maximum(values[-kept:], 1e-3)) / root[:, None]
        options.append(Layout(intercept, centres, _fit(blocks, intercept, centres)))
    rough = max(options, key=lambda option: option.fit)
    best = _polish(blocks, rough.intercept, rough.centres)
    return Layout(best.intercept, np.pad(best.centres, ((0, 0), (0, dim - kept))), best.fit)


def _lengthened(blocks: Blocks, plan: Layout) -> tuple[float, Array]:
    """The intercept and centres, with no centre shorter than 1 and as many ties as before.

    Short centres leave the actors no way to differ in degree, and the climb stalls at r = 0.
    """
    centres = plan.centres.copy()
    centres[~centres.any(axis=1), 0] = 1e-3
    centres /= np.minimum(np.linalg.norm(centres, axis=1, keepdims=True), 1)
    intercept = plan.intercept
    for _ in range(3):
        expected = np.vdot(blocks.dyads, expit(intercept + centres @ centres.T))
        intercept += float(logit(blocks.ties.sum() / blocks.dyads.sum()))
        intercept -= float(logit(expected / blocks.dyads.sum()))
    return intercept, centres


def block_rank(blocks: Blocks, most: int) -> int:
    """The dimension, from 2 up, past which the densities are fitted no better by BIC."""
    size, price = len(blocks.ties), 0.5 * np.log(blocks.ties.sum())
    blocks = replace(blocks, shrinkage=0.0)
    best = layout(blocks, 2).fit
    for dim in range(3, most + 1):
        fit = layout(blocks, dim).fit
        if fit - best < price * (size - dim + 1):
            return dim - 1
        best = fit
    return most


def first_factors(dyads: Dyads, weights: Array, dim: int, given: Mapping[str, float]) -> Factors:
    """Every actor at its community's centre."""
    n_times, n, size = weights.shape
    blocks = count_blocks(dyads, weights)
    intercept, centres = _lengthened(blocks, layout(blocks, dim))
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
        TruncatedNormal(ones, ones / 100) if dyads.directed else None,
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
