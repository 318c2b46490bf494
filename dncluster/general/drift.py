"""How far the latest snapshots bear out the model's forecasts of them.

Real networks drift: communities blur, and the busy stay busy for a while and then grow quiet. The
fit weighs all snapshots alike, and has seen the very ties that it explains. So a forecast replays
the latest snapshots, and trusts each part of the model only as far as it foretold those.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from ..core.protocol import Array, State
from ..families import Bernoulli, Ordinal
from ..terms import activity
from ..terms.design import Design
from ..terms.history import Pairs
from .geometry import Geometry
from .rows import Cells, Rows
from .vb.blocks import thinned

_WEIGHTS = np.array([1, 1 / 3, 1 / 9])
"""Of the last snapshot, and of those before it."""
_ROWS = 20_000
_PRIOR_SD = np.array([3.0, 0.5, 0.3, 0.5, 0.3, 0.3, 0.5])
"""In the order of ``Drift``, around the values that leave the model as it is."""
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


class Drift(NamedTuple):
    """η = level + opportunity + memory · (the earlier ties' part) + the other terms.

    The *opportunity* is positions · (the geometry's part) + activities · (the usual ones) + each
    actor's departure from its usual activity. A departure is an autoregression with the
    coefficient ``persistence``. A pair that was tied before depends less on its opportunity: it
    loses the share ``habit`` of it, and gains ``acquaintance``.
    """

    level: float
    positions: float
    activities: float
    persistence: float
    memory: float
    habit: float
    acquaintance: float

    def ahead(
        self, design: Design, state: State, rngs: Iterable[np.random.Generator]
    ) -> Iterator[State]:
        """For each step, the coefficients of earlier ties and a draw of the activities."""
        fixed = {name: self.memory * state[name] for name in design.recalled}
        fixed[activity.SNAPSHOTS] = np.full(design.dyads.n_times, self.level)
        here, fresh = design.dyads.present[-1], np.sqrt(1 - self.persistence**2)
        departures = {
            side: here * (state[side.now][-1] - state[side.usual])
            for side in activity.sides(design.dyads)
        }
        for rng in rngs:
            drawn = {}
            for side, last in departures.items():
                sd = state[side.change] * np.where(here, fresh, 1)
                departures[side] = rng.normal(self.persistence * last, sd)
                now = self.activities * state[side.usual] + departures[side]
                drawn[side.now] = np.broadcast_to(now, state[side.now].shape)
            here = np.ones_like(here)
            yield fixed | drawn

    def adjusted(self, geometric: Array, state: State, pairs: Pairs) -> Array:
        """What takes the place of the geometry's part of η, in a state from ``ahead``."""
        eta = self.positions * geometric
        if not self.habit and not self.acquaintance:
            return eta
        opportunity = eta + np.add(*activity.ends(state, -1, pairs.i, pairs.j)) - self.level
        return np.asarray(eta + pairs.acquainted * (self.acquaintance - self.habit * opportunity))


class _Replay(NamedTuple):
    """Some dyads of the latest snapshots, and what the snapshot before foretold of them."""

    y: Array
    weight: Array
    means: Array
    """(3, m), over the draws: the geometry's part, the usual activities and the last departures."""
    covariances: Array
    """(3, 3, m)."""
    recalled: Array
    rest: Array
    acquainted: Array


def measure(
    geometry: Geometry, design: Design, states: Sequence[State], rng: np.random.Generator
) -> Drift | None:
    """The drift that best forecasts each of the latest snapshots from the one before it.

    None if the model has no level of its own for each snapshot.
    """
    family, first = design.family, states[0]
    if activity.SNAPSHOTS not in first or family.by_row:
        return None
    if (replay := _replay(geometry, design, states, rng)) is None:
        return None
    y, weight, means, covariances, recalled, rest, acquainted = replay
    # Centred, the parts are nearly independent of the level.
    centres = np.average(means, axis=1, weights=weight * (y != 0))
    usual_recalled = np.average(recalled, weights=weight * (y != 0))
    means, shift = means - centres[:, None], centres[:2].sum()
    recalled, rest = recalled - usual_recalled, rest + shift + usual_recalled
    ends = (activity.sides(design.dyads) * 2)[:2]
    change = np.mean([sum(state[side.change] ** 2 for side in ends) for state in states])
    y, theta = np.broadcast_to(y, (len(_NODES), len(y))), family.theta(first)
    unchanged = np.array([first[activity.SNAPSHOTS][-1], 1, 1, 0, 1, 0, 0])

    def loss(drift: Array) -> tuple[float, Array]:
        weights, (persistence, memory, habit, acquaintance) = drift[1:4], drift[3:]
        level = drift[0] + acquaintance * acquainted
        kept, mean, spread = 1 - habit * acquainted, weights @ means, weights @ covariances
        sd = np.sqrt(weights @ spread + (1 - persistence**2) * change + 1e-6)
        opportunity = mean + _NODES[:, None] * sd
        found = family.evaluate(y, level + kept * opportunity + memory * recalled + rest, theta)
        joint = found.log_density + np.log(_NODE_WEIGHTS)[:, None]
        total = logsumexp(joint, axis=0)
        pulls = np.exp(joint - total) * found.gradient * weight
        to_mean, to_variance = pulls.sum(axis=0), _NODES @ pulls * kept / sd
        slope = np.r_[
            to_mean.sum(),
            means @ (kept * to_mean) + spread @ to_variance,
            recalled @ to_mean,
            -acquainted @ (pulls * opportunity).sum(axis=0),
            acquainted @ to_mean,
        ]
        slope[3] -= persistence * change * to_variance.sum()
        away = (drift - unchanged) / _PRIOR_SD
        value = away @ away / 2 - total @ weight
        return value / len(weight), (away / _PRIOR_SD - slope) / len(weight)

    # Values without a limit, remembered with more weight than was fitted, could grow step by step.
    most = None if isinstance(family, Bernoulli | Ordinal) else 1
    limits = [(None, None), (0, 1), (0, 1), (0, 1), (0, most), (0, 1), (None, None)]
    options = {"maxiter": 40, "gtol": 1e-5}
    best = minimize(loss, unchanged, jac=True, bounds=limits, options=options).x
    typical = centres @ best[1:4]
    level = best[0] + shift - typical + usual_recalled * (1 - best[4])
    return Drift._make([level, *best[1:6], best[6] + best[5] * typical])


def _replay(
    geometry: Geometry, design: Design, states: Sequence[State], rng: np.random.Generator
) -> _Replay | None:
    """None if those snapshots have no tie between actors who were present just before."""
    dyads = design.dyads
    cells = Cells.of(dyads.present, states[0]["labels"], len(states[0]["centres"]))
    age = dyads.n_times - 1 - cells.t
    wanted = (cells.t > 0) & (age < len(_WEIGHTS)) & dyads.present[cells.t - 1, cells.actor]
    rows = Rows.of(design, cells, rng)
    rows = thinned(rows.subset(wanted[rows.sender] & wanted[rows.receiver]), _ROWS)
    if not rows.y.any():
        return None
    t, age = cells.t[rows.sender], age[rows.sender]
    i, j = cells.actor[rows.sender], cells.actor[rows.receiver]
    totals = np.bincount(age, rows.weight)
    weight = rows.weight * _WEIGHTS[age] * totals[age.min()] / totals[age]

    parts = np.empty((3, len(states), len(rows)))
    for time in np.unique(t):
        now, before = t == time, dyads.present[:time]
        a, b = i[now], j[now]
        for k, state in enumerate(states):
            moved = geometry.next_positions(
                state, state["positions"][time - 1], state["labels"][time - 1], rng
            )
            ahead = state | {"positions": moved[None]}
            usual = [activity.foretold(state, side, before, rng) for side in activity.sides(dyads)]
            last = [state[side.now][time - 1] for side in activity.sides(dyads)]
            parts[0, k, now] = geometry.predictor(ahead, np.array(0), a, b)
            parts[1, k, now] = usual[0][a] + usual[-1][b]
            parts[2, k, now] = last[0][a] + last[-1][b] - parts[1, k, now]
    means = parts.mean(axis=1)
    parts -= means[:, None]
    covariances = np.einsum("akm,bkm->abm", parts, parts) / len(states)

    coefficients = np.mean([design.inner(state) for state in states], axis=0)
    intercept, own = np.split(coefficients, [int(design.intercept)])
    earlier = np.isin(design.names[design.intercept :], list(design.recalled))
    recalled, rest = (own * earlier) @ rows.columns, (own * ~earlier) @ rows.columns
    acquainted = design.pairs(t, i, j).acquainted if design.remembers else np.zeros(len(rows))
    return _Replay(rows.y, weight, means, covariances, recalled, rest + intercept.sum(), acquainted)
