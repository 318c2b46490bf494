"""How far the latest snapshots bear out the model's forecasts of them.

Real networks drift: communities blur, and the busy grow quiet. The fit weighs all snapshots alike,
and has seen the very ties that it explains. So a forecast takes its level from the latest
snapshots, and trusts the positions and the activities only as far as they foretold those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from ..core.protocol import Array, State
from ..terms import activity
from ..terms.design import Design
from .geometry import Geometry
from .rows import Cells, Rows
from .vb.blocks import thinned

_WEIGHTS = np.array([1, 1 / 3, 1 / 9])
"""Of the last snapshot, and of those before it."""
_ROWS = 20_000
_PRIOR_SD = np.array([3.0, 0.5, 0.3])


class Drift(NamedTuple):
    """η = level + positions · (the geometry's part) + activities · (the usual ones) + the rest."""

    level: float
    positions: float
    activities: float


def measure(
    geometry: Geometry, design: Design, states: Sequence[State], rng: np.random.Generator
) -> Drift | None:
    """The drift that best forecasts each of the latest snapshots from the one before it.

    The two weights are at most 1. None if the model has no level of its own for each snapshot.
    """
    dyads, family = design.dyads, design.family
    if activity.SNAPSHOTS not in states[0] or family.by_row:
        return None
    cells = Cells.of(dyads.present, states[0]["labels"], len(states[0]["centres"]))
    age = dyads.n_times - 1 - cells.t
    wanted = (cells.t > 0) & (age < len(_WEIGHTS)) & dyads.present[cells.t - 1, cells.actor]
    rows = Rows.of(design, cells, rng)
    rows = rows.subset(wanted[rows.sender] & wanted[rows.receiver])
    if not rows.y.any():
        return None
    rows = thinned(rows, _ROWS)
    t, age = cells.t[rows.sender], age[rows.sender]
    i, j, totals = (
        cells.actor[rows.sender],
        cells.actor[rows.receiver],
        np.bincount(age, rows.weight),
    )
    weight = rows.weight * _WEIGHTS[age] * totals[age.min()] / totals[age]

    parts = np.ones((4, len(states), len(rows)))
    for k, state in enumerate(states):
        coefficients = design.inner(state)
        parts[3, k] = (
            coefficients[design.intercept :] @ rows.columns + coefficients[: design.intercept].sum()
        )
        for time in np.unique(t):
            now = t == time
            moved = geometry.next_positions(
                state, state["positions"][time - 1], state["labels"][time - 1], rng
            )
            ahead = state | {"positions": moved[None]}
            parts[1, k, now] = geometry.predictor(ahead, np.array(0), i[now], j[now])
            usual, change = activity.foretold(state, dyads.present[:time], rng)
            parts[2, k, now] = usual[0][i[now]] + usual[-1][j[now]]
            parts[3, k, now] += change[0][i[now]] + change[-1][j[now]]
    # Centred, the three are nearly independent.
    centres = np.append(
        0, np.average(parts[1:3].mean(axis=1), axis=1, weights=weight * (rows.y != 0))
    )
    terms, rest = parts[:3] - centres[:, None, None], parts[3] + centres.sum()
    y, theta = np.broadcast_to(rows.y, rest.shape), family.theta(states[0])
    usual_drift = np.array([states[0][activity.SNAPSHOTS][-1], 1, 1])

    def loss(drift: Array) -> tuple[float, Array]:
        found = family.evaluate(y, np.tensordot(drift, terms, 1) + rest, theta)
        total = logsumexp(found.log_density, axis=0)
        slope = np.tensordot(terms, np.exp(found.log_density - total) * found.gradient * weight, 2)
        away = (drift - usual_drift) / _PRIOR_SD
        return (away @ away / 2 - total @ weight) / len(rows), (away / _PRIOR_SD - slope) / len(
            rows
        )

    limits = [(None, None), (0, 1), (0, 1)]
    best = minimize(
        loss, usual_drift, jac=True, bounds=limits, options={"maxiter": 20, "gtol": 1e-4}
    ).x
    return Drift(best[0] + centres @ (1 - best), best[1], best[2])
