"""The projection model's densities, as functions of a state."""

import numpy as np

from ..core import team
from ..core.dyads import Dyads
from ..core.protocol import Array, State

_CELLS_AT_ONCE = 2_000_000


def predictor(state: State, t: Array, i: Array, j: Array) -> Array:
    """η_ijt = α + s_j X_it'X_jt, for index arrays that broadcast."""
    senders, receivers = state["positions"][t, i], state["positions"][t, j]
    if senders.ndim == receivers.ndim == 3 and senders.shape[1] == len(receivers) == 1:
        products = senders[:, 0] @ receivers[0].T
    else:
        products = np.einsum("...k,...k->...", senders, receivers)
    if "receiver_scaling" in state:
        products = products * state["receiver_scaling"][j]
    return state["intercept"] + products


def listed_log_likelihood(dyads: Dyads, state: State) -> float:
    """The log-likelihood, less −Σ log(1 + exp η) over all pairs if unlisted ones are zeros."""
    total = 0.0
    for rows in team.blocks(len(dyads.y), _CELLS_AT_ONCE // 10):
        y, eta = dyads.y[rows], predictor(state, dyads.t[rows], dyads.i[rows], dyads.j[rows])
        total += eta[y > 0].sum()
        if dyads.unlisted_missing:
            total -= np.logaddexp(0, eta).sum()
        else:
            total += np.logaddexp(0, eta[np.isnan(y)]).sum()
    return float(total)


def log_likelihood(dyads: Dyads, state: State) -> float:
    total = listed_log_likelihood(dyads, state)
    if dyads.unlisted_missing:
        return total
    scaling = state.get("receiver_scaling", np.ones(dyads.n_actors))
    for positions, here in zip(state["positions"], dyads.present, strict=True):
        senders = positions[here].astype(float)
        receivers = senders * scaling[here, None]
        for rows in team.blocks(len(senders), max(1, _CELLS_AT_ONCE // dyads.n_actors)):
            eta = state["intercept"] + senders[rows] @ receivers.T
            np.fill_diagonal(eta[:, rows], -np.inf)
            softplus = np.maximum(eta, 0).sum() + np.log1p(np.exp(-np.abs(eta))).sum()
            total -= softplus if dyads.directed else softplus / 2
    return float(total)


def log_emissions(state: State) -> Array:
    """(T, n, G): log N(X_it; r_i u_g, I / τ_i)."""
    x, u = state["positions"], state["centres"]
    r, tau = state["sender_propensity"][:, None], state["precision"][:, None]
    squares = (x * x).sum(axis=2, keepdims=True) - 2 * r * (x @ u.T) + r * r * (u * u).sum(axis=1)
    return 0.5 * (x.shape[2] * np.log(tau / (2 * np.pi)) - tau * squares)
