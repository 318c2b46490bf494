"""How much more the same pairs keep their ties than the fitted positions explain."""

import numpy as np
from scipy.special import expit

from ..core import team
from ..core.dyads import Dyads
from .likelihood import predictor
from .vb.factors import Factors

_SAMPLE = 3000


def excess_persistence(dyads: Dyads, q: Factors) -> float:
    """Var(Σ_t residual) / Σ_t Var(residual) − 1 for a pair, from an evenly spaced sample of ties.

    It is 0 if a pair's ties are independent over time given the positions, and never below 0.
    """
    is_tie = dyads.is_tie
    stride = max(1, int(np.count_nonzero(is_tie)) // _SAMPLE)
    blocks = team.blocks(len(is_tie), _SAMPLE * 1000)
    ties = np.concatenate([b.start + np.flatnonzero(is_tie[b])[::stride] for b in blocks])
    i, j, n = dyads.i[ties], dyads.j[ties], np.int64(dyads.n_actors)
    state = {
        "positions": q.actors.means,
        "intercept": np.array(q.intercept),
        "receiver_scaling": q.scaling_moments()[0],
    }
    own = others = 0.0
    for t in range(dyads.n_times):
        rows = dyads.rows_at(t)
        keys = np.append(dyads.i[rows] * n + dyads.j[rows], n * n)
        at = np.searchsorted(keys, i * n + j)
        unlisted = np.nan if dyads.unlisted_missing else 0.0
        y = np.where(keys[at] == i * n + j, np.append(dyads.y[rows], 0)[at], unlisted)
        residuals = y - expit(predictor(state, np.array(t), i, j))
        now = dyads.t[ties] == t
        own += residuals[now].sum()
        others += np.nansum(residuals[~now & dyads.present[t, i] & dyads.present[t, j]])
    return max(float(others / max(own, 1.0)), 0.0)
