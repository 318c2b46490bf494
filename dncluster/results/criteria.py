"""Information criteria. Lower is better."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ..core._labels import forward
from ..core.protocol import Array, Model, Posterior, State
from . import pairs as asked
from .prediction import draw_count

States = Callable[[int], Iterable[State]]
"""Gives up to so many draws from the posterior."""


def bic(model: Model, mode: State) -> float:
    """The paper's BIC at the posterior mode, with its sign turned."""
    of_ties, of_positions = model.count_parameters(*mode["centres"].shape)
    positions = forward(model.log_emissions(mode), mode["initial"], mode["transitions"]).sum()
    return float(
        -2 * (model.log_likelihood(mode) + positions)
        + of_ties * np.log(model.dyads.n_ties)
        + of_positions * np.log(model.dyads.present.size)
    )


def dic(model: Model, posterior: Posterior, states: States) -> float:
    """The mean deviance plus p_D, its excess over the deviance at the posterior mean."""
    count = draw_count(model)
    if posterior.method == "vb":
        mean = -2 * np.mean([model.log_likelihood(state) for state in states(count // 2)])
    else:
        mean = -2 * posterior.trace["log_likelihood"].mean()
        if model.ties == "binary":
            return float(mean + _excess_over_mean_log_odds(model, mean, states(count)))
    return float(2 * mean + 2 * model.log_likelihood(posterior.mean))


def _excess_over_mean_log_odds(model: Model, mean: float, states: Iterable[State]) -> float:
    """p_D, with each dyad's mean log odds plugged in.

    Mean positions from chains that disagree fit badly, which would lower the DIC of a bad fit.
    Log odds do not depend on rotation, scale or labels. (Under VB the two are the same.)
    """
    dyads = model.dyads
    grid = asked.Grid(dict(enumerate(map(np.flatnonzero, dyads.present))), dyads.directed)
    total, count = np.zeros(len(grid), dtype=np.float32), 0
    for state in states:
        grid.add(partial(_log_odds, model, state), total)
        count += 1
    plugged, first = 0.0, 0
    for t, who in grid.members.items():
        y = asked.observed(dyads, *asked.Grid({t: who}, dyads.directed).indices())
        wrong_way = (1 - 2 * y) * total[first : first + len(y)] / count
        plugged += 2 * np.logaddexp(0, wrong_way[~np.isnan(y)]).sum()
        first += len(y)
    # The mean of so few draws keeps 1 / count of the excess.
    return float((mean - plugged) * count / max(count - 1, 1))


def _log_odds(model: Model, state: State, t: Array, i: Array, j: Array) -> Array:
    chances = np.asarray(model.expected(state, t, i, j), dtype=np.float64).clip(1e-300, 1 - 1e-15)
    return np.log(chances / (1 - chances))
