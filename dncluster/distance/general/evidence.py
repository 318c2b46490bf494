"""How well each community would explain an actor's ties."""

import numpy as np

from ...core.protocol import Array, State
from ...terms.design import Design
from .latents import DistanceLatents


def log_evidence(design: Design, latents: DistanceLatents, state: State) -> Array:
    """(T, n, G): log ∫ p(i's dyads at t | x) p(x | g, x_t−1) dx, with all else at its mean.

    The log-likelihood is taken as quadratic around the prior's mean, with the gradient b and the
    curvature h I. The integral then adds ½ |b|² / (h + σ⁻²) − (p / 2) log(1 + h σ²).
    """
    dyads, family, theta = design.dyads, design.family, design.family.theta(state)
    x, phi = latents.pack(state)
    centres, variances, blending = latents.split(phi)[:3]
    send, offset, receive = latents.imply(phi, state["labels"]).effects
    found, dim = np.zeros((*dyads.present.shape, len(centres))), x.shape[2]
    blur = 2 * (dim - 0.5) * variances.mean() * blending * (2 - blending)
    for t, present in enumerate(dyads.present):
        here = np.flatnonzero(present)
        y = family.encode(dyads.snapshot(t)[np.ix_(here, here)])
        seen, y, scale = ~np.isnan(y), np.nan_to_num(y), send[here, None] + receive[here]
        rest = design.predictor(state, design.pairs(np.array(t), here[:, None], here[None]))
        rest = np.where(seen, rest + offset[here], -np.inf if family.by_row else 0)
        now = np.sqrt(((x[t, here, None] - x[t, here]) ** 2).sum(axis=2) + blur / 2)
        for g, centre in enumerate(centres):
            means = blending * centre + (1 - blending) * x[t - 1, here] if t else centre[None]
            gaps = np.broadcast_to(means[:, None] - x[t, here], (*y.shape, dim))
            distances = np.sqrt((gaps**2).sum(axis=2) + blur / 2)
            ends = [(family.evaluate(y, rest - scale * distances, theta)[:3], seen, scale)]
            if family.by_row:
                # In the others' rankings, the actor races against the clocks that they have now.
                rate = family.evaluate(y, rest - scale * now, theta).curvature.T * np.exp(
                    now - distances
                )
                ends.append(
                    ((-distances * (y.T > 0) - rate, (y.T > 0) - rate, rate), seen.T, scale.T)
                )
            elif dyads.directed:
                received = family.evaluate(y.T, rest.T - scale.T * distances, theta)
                ends.append((received[:3], seen.T, scale.T))
            value, force, load = (
                sum(terms[k] * observed * slope**k for terms, observed, slope in ends)
                for k in range(3)
            )
            pull = np.einsum("ij,ijp->ip", force / distances, gaps)
            variance = variances[g] * (blending * (2 - blending) if t else 1)
            narrowing = 1 + variance * np.sum(load, axis=1) / dim
            gain = variance * (pull**2).sum(axis=1) / narrowing - dim * np.log(narrowing)
            found[t, here, g] = np.sum(value, axis=1) + gain / 2
    return found - found.max(axis=2, keepdims=True)
