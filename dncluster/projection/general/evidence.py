"""How well each community would explain an actor's ties."""

import numpy as np

from ...core.protocol import Array, State
from ...terms.design import Design


def log_evidence(design: Design, state: State) -> Array:
    """(T, n, G): about max_x log p(i's dyads at t | x) − τ_i |x − r_i u_g|² / 2, given all else.

    It is the best of three points: r_i u_g, a Newton step from there, and the fitted position.
    """
    found = np.zeros((*design.dyads.present.shape, len(state["centres"])))
    for t, present in enumerate(design.dyads.present):
        here = np.flatnonzero(present)
        if len(here) > 1:
            found[t, here] = _Snapshot(design, state, t, here).evidence()
    return found - found.max(axis=2, keepdims=True)


class _Snapshot:
    def __init__(self, design: Design, state: State, t: int, here: Array) -> None:
        dyads, self._family = design.dyads, design.family
        y = design.family.encode(dyads.snapshot(t)[np.ix_(here, here)])
        rest = design.predictor(state, design.pairs(np.array(t), here[:, None], here[None]))
        seen = ~np.isnan(y)
        s = np.broadcast_to(state.get("receiver_scaling", 1), dyads.n_actors)[here]
        tables = np.array(
            np.broadcast_arrays(np.where(seen, y, 0), np.where(seen, rest, 0), s * seen)
        )
        # Row i holds the dyads that i sends and, beside them, those that it receives.
        tables = np.concatenate([tables, tables.mT][: 1 + dyads.directed], axis=2)
        self._y, self._rest, self._scaling = tables.astype(np.float32)
        self._own, self._tau = state["positions"][t, here], state["precision"][here, None]
        self._partners = np.tile(self._own, (1 + dyads.directed, 1)).astype(np.float32)
        self._centres = state["centres"][:, None] * state["sender_propensity"][here, None]
        self._theta = self._family.theta(state)

    def _at(self, x: Array) -> tuple[Array, Array, Array]:
        """Each actor's log-likelihood if it stood at x, its gradient and its curvature."""
        partners, scaling = self._partners, self._scaling
        eta = self._rest + scaling * (x.astype(np.float32) @ partners.T)
        found = self._family.evaluate(self._y, eta, self._theta)
        outer = (partners[:, :, None] * partners[:, None]).reshape(len(partners), -1)
        curvature = ((found.curvature * scaling**2) @ outer).reshape(*x.shape, -1)
        value = (found.log_density * (scaling > 0)).sum(axis=1)
        return value, (found.gradient * scaling) @ partners, curvature

    def _step(self, gradient: Array, curvature: Array) -> Array:
        system = curvature + self._tau[:, :, None] * np.eye(gradient.shape[1])
        return np.linalg.solve(system, gradient[:, :, None])[:, :, 0]

    def evidence(self) -> Array:
        tau, found = self._tau, []
        value = self._at(self._own)[0]
        for centre in self._centres:
            away = self._own - centre
            stayed = value - (tau * away**2).sum(axis=1) / 2
            at_centre, *derivatives = self._at(centre)
            step = self._step(*derivatives)
            moved = self._at(centre + step)[0] - (tau * step**2).sum(axis=1) / 2
            found.append(np.maximum.reduce([stayed, at_centre, moved]))
        return np.transpose(found)
