"""Small random states and networks, for every kind of tie."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dncluster import Distance
from dncluster.core.dyads import Dyads
from dncluster.core.protocol import Start


class Kind(NamedTuple):
    ties: str
    reach: bool
    directed: bool

    def __str__(self):
        return "-".join([self.ties, "reach"[: 5 * self.reach], "directed"[: 8 * self.directed]])


KINDS = [
    Kind(ties, reach, directed)
    for ties in ("binary", "count", "continuous", "rank")
    for reach in (True, False)
    for directed in (True, False)
    if directed or ties != "rank"
]


def bind(kind, values, present=None, **options):
    dyads = Dyads.from_dense(values, kind.directed, present)
    return Distance(kind.ties, kind.reach, **options)._bind(dyads)


def random_state(kind, rng, n=7, n_times=3, dim=2, count=2):
    unit = 1 / n if kind.reach and kind.ties != "rank" else 1
    roots = unit * rng.normal(0, 0.2, (count, dim, dim + 3))
    state = {
        "labels": rng.integers(count, size=(n_times, n)),
        "positions": unit * rng.normal(0, 1.5 / np.sqrt(dim), (n_times, n, dim)),
        "centres": unit * rng.normal(size=(count, dim)),
        "shapes": roots @ roots.mT,
        "initial": rng.dirichlet(np.ones(count)),
        "transitions": rng.dirichlet(np.ones(count), count),
        "blending": rng.uniform(0.2, 0.9),
    }
    if kind.reach:
        state["reach"] = rng.dirichlet(np.full(n, 8.0))
    if kind.ties == "continuous":
        state["noise_sd"] = rng.uniform(0.5, 2)
    if kind.ties != "rank":
        names = ["beta_in", "beta_out"] if kind.directed else ["beta"]
        state |= {name: rng.uniform(0.3, 1.2) for name in (names if kind.reach else ["intercept"])}
    return {name: np.asarray(value) for name, value in state.items()}


def draw_values(kind, state, present, rng):
    """(T, n, n) values; rankings are full."""
    no_rows = (np.zeros(0, dtype=np.int32),) * 3
    model = Distance(kind.ties, kind.reach)._bind(
        Dyads(*no_rows, np.zeros(0), present, kind.directed)
    )
    values = np.zeros(present.shape + present.shape[1:])
    for t, here in enumerate(present):
        i, j, y = model.draw_ties(state, t, here, rng)
        values[t, i, j] = y
    return values if kind.directed else values + values.mT


def untidy(kind, rng, n=7, n_times=3, dim=2):
    """A state, values and presence: some absent, some unobserved, ranks partial and tied."""
    state = random_state(kind, rng, n, n_times, dim)
    present = rng.random((n_times, n)) < 0.85
    present[:, :3] = True
    values = draw_values(kind, state, present, rng)
    if kind.ties == "rank":
        values = np.ceil(values / rng.integers(1, 3, (n_times, n, 1)))
        values[values > rng.integers(0, n + 1, (n_times, n, 1))] = 0
    hidden = rng.random(values.shape) < 0.1
    values[hidden if kind.directed else hidden | hidden.mT] = np.nan
    return state, values, present


def start_at(model, state, priors):
    n_times, n = state["labels"].shape
    extras = {
        "site_information": np.ones((n, n_times)),
        "effect_information": np.zeros_like(model.units.theta(state)),
    }
    return Start(state, priors, 0.0, extras)


def with_unit(model, unit):
    """Make the kernels divide values by a fixed number, not by one taken from the data."""
    if model.ties == "continuous":
        model.units = replace(model.units, value=unit)
    return model
