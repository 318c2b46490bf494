"""How well each community would explain an actor's ties."""

import numpy as np

from ...core.protocol import Array, State
from ...terms.design import Design


def log_evidence(design: Design, state: State) -> Array:
    """(T, n, G): log ∫ p(i's dyads at t | x) N(x; r_i u_g, I / τ_i) dx, with all else at its mean.

    The log-likelihood is taken as quadratic around r_i u_g, with the gradient b and the curvature
    H. The integral then adds ½ b'(H + τI)⁻¹ b − ½ log det(I + H / τ).
    """
    dyads, family, theta = design.dyads, design.family, design.family.theta(state)
    size, dim = state["centres"].shape
    found = np.zeros((*dyads.present.shape, size))
    for t, present in enumerate(dyads.present):
        here = np.flatnonzero(present)
        y = family.encode(dyads.snapshot(t)[np.ix_(here, here)]).astype(np.float32)
        seen, y = ~np.isnan(y), np.nan_to_num(y)
        rest = design.predictor(state, design.pairs(np.array(t), here[:, None], here[None]))
        rest = np.where(seen, rest, 0).astype(np.float32)
        s = np.broadcast_to(state.get("receiver_scaling", 1), present.shape)[here].astype("f4")
        x, r, tau = (
            state["positions"][t, here],
            *(state[name][here] for name in ("sender_propensity", "precision")),
        )
        outer = (x[:, :, None] * x[:, None]).reshape(len(x), dim * dim)
        ends = [(y, seen, rest, s[None]), (y.T, seen.T, rest.T, s[:, None])][: 1 + dyads.directed]
        for g, centre in enumerate(state["centres"]):
            products = np.outer(r, x @ centre).astype(np.float32)
            value, gradient, curvature = 0.0, 0.0, 0.0
            for values, observed, offset, scaling in ends:
                terms = family.evaluate(values, offset + scaling * products, theta)
                value = value + (terms.log_density * observed).sum(axis=1)
                gradient = gradient + (terms.gradient * observed * scaling) @ x
                curvature = curvature + (terms.curvature * observed * scaling**2) @ outer
            system = np.eye(dim) + np.reshape(curvature, (-1, dim, dim)) / tau[:, None, None]
            pull = np.asarray(gradient)[:, :, None]
            gain = (pull * np.linalg.solve(system, pull)).sum(axis=(1, 2)) / tau
            found[t, here, g] = value + (gain - np.linalg.slogdet(system)[1]) / 2
    return found - found.max(axis=2, keepdims=True)
