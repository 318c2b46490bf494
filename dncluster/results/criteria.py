"""Information criteria. Lower is better."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..core import team
from ..core.paths import Paths
from ..core.protocol import Array, Model, Posterior, State
from ..posterior import Distribution, labels
from . import pairs as asked
from .prediction import SEED, draw_count


def bic(model: Model, posterior: Posterior, since: int = 0) -> float:
    """The paper's BIC at the posterior mode, with its sign turned.

    After an update, the parameters describe the snapshots from ``since`` on. Earlier positions were
    fitted with other ones, so their density is taken to be as that of the later positions.
    """
    mode = posterior.mode
    of_ties, of_positions = model.count_parameters(*mode["centres"].shape)
    return float(
        -2 * (model.log_likelihood(mode) + _log_density_of_positions(model, posterior, since))
        + of_ties * np.log(model.dyads.n_ties)
        + of_positions * np.log(model.dyads.present.size)
    )


def _log_density_of_positions(model: Model, posterior: Posterior, since: int) -> float:
    """log p(X | θ) at the mode, summed over each actor's paths among its candidates."""
    mode, total = posterior.mode, 0.0
    n_times, n = mode["labels"].shape
    size = max(1, labels.CELLS_AT_ONCE // (n_times * len(mode["initial"])))
    for who in team.blocks(n, min(size, labels.actors_at_once(posterior))):
        own = {
            name: value[tuple(who if axis == "actor" else slice(None) for axis in model.axes[name])]
            for name, value in mode.items()
            if "actor" in model.axes.get(name, ())
        }
        emitted, support = model.log_emissions(mode | own)[since:], None
        if posterior.support is not None:
            support = posterior.support[who]
            emitted = np.take_along_axis(emitted, support[None], axis=2)
        paths = Paths.over(support, emitted, mode["initial"], mode["transitions"])
        total += paths.filter()[1].sum()
    return total * n_times / (n_times - since)


def dic(distribution: Distribution) -> float:
    """The mean deviance plus p_D, its excess over the deviance at the posterior mean."""
    model, posterior = distribution.model, distribution.posterior
    count, rng = draw_count(model), np.random.default_rng(SEED)
    mean = -2 * distribution.mean_log_likelihood(count // 2, rng)
    if posterior.draws and model.ties == "binary":
        return mean + _excess_over_mean_log_odds(model, mean, distribution.draws(count, rng))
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
