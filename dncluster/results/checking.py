"""Posterior predictive checks: statistics of each snapshot, observed and simulated."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.dyads import Dyads
from ..core.protocol import INTERVAL, Array, Model, State
from ..general.model import GeneralModel
from . import pairs as asked
from .frames import Keys

DENSE = 150
"""Up to so many actors, dense products are the quicker."""
ROOTS = 2000
"""Past so many actors, transitivity follows the two-paths from a fixed sample of this size."""


def goodness_of_fit(
    model: Model, states: Iterable[State], keys: Keys, best: str | None, rng: np.random.Generator
) -> pd.DataFrame:
    """For ranks, ``best`` is the end that marks a favourite: ``"lowest"`` or ``"highest"``."""
    dyads = model.dyads
    valued = isinstance(model, GeneralModel) and model.ties not in ("binary", "rank")
    snapshots = [_Snapshot(dyads, t, best, valued) for t in range(dyads.n_times)]
    actual = [snapshot.observed() for snapshot in snapshots]
    observed = np.array([list(row.values()) for row in actual])
    simulated = np.array(
        [[list(s.simulated(model, state, rng).values()) for s in snapshots] for state in states]
    )
    # A statistic that is not defined, such as the reciprocity of no ties, is NaN and left out.
    draws = pd.DataFrame(simulated.reshape(len(simulated), -1))
    values = observed.ravel()
    tail = np.minimum((draws >= values - 1e-12).sum(), (draws <= values + 1e-12).sum())
    p_value = np.minimum(1, 2 * (tail + 1) / (draws.count() + 1))
    t, statistic = np.indices(observed.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "statistic": np.array(list(actual[0]))[statistic],
            "t": keys.time(t),
            "observed": values,
            "simulated": draws.mean(),
            "lower": draws.quantile(INTERVAL[0]),
            "upper": draws.quantile(INTERVAL[1]),
            "p_value": np.where(np.isnan(values) | (draws.count() == 0), np.nan, p_value),
        }
    )


class _Snapshot:
    """Measures networks on the dyads that were observed at one time."""

    def __init__(self, dyads: Dyads, t: int, best: str | None, valued: bool) -> None:
        self.t, self.best, self.valued, self.directed = t, best, valued, dyads.directed
        self.present = dyads.present[t]
        self.n = int(self.present.sum())
        self.places = np.cumsum(self.present) - 1
        rows = dyads.rows_at(t)
        self.dyads = Dyads(
            np.zeros_like(dyads.t[rows]),
            dyads.i[rows],
            dyads.j[rows],
            dyads.y[rows],
            self.present[None],
            dyads.directed,
            dyads.unlisted_missing,
        )
        self.has_gaps = dyads.unlisted_missing or bool(np.isnan(self.dyads.y).any())
        self.n_observed = self.dyads.n_observed
        self.roots = np.sort(np.random.default_rng(0).permutation(self.n)[:ROOTS])

    def observed(self) -> dict[str, float]:
        keep = self.dyads.is_tie
        return self._measure(self.dyads.i[keep], self.dyads.j[keep], self.dyads.y[keep])

    def simulated(self, model: Model, state: State, rng: np.random.Generator) -> dict[str, float]:
        i, j, y = model.draw_ties(state, self.t, self.present, rng)
        if self.has_gaps:
            seen = ~np.isnan(asked.observed(self.dyads, np.zeros_like(i), i, j))
            i, j, y = i[seen], j[seen], y[seen]
        return self._measure(i, j, y)

    def _measure(self, i: Array, j: Array, y: Array) -> dict[str, float]:
        if self.best:
            places = pd.Series(y).groupby(i).rank(method="first", ascending=self.best == "lowest")
            top = places.to_numpy() <= max(1, round((self.n - 1) / 4))
            i, j = i[top], j[top]
        density, mean = _share(len(i), self.n_observed), _share(y.sum(), self.n_observed)
        squares = float((y - mean) @ (y - mean)) + (self.n_observed - len(y)) * mean**2
        square = _share(squares, self.n_observed)
        i, j = self.places[i], self.places[j]
        if not self.directed:
            i, j = np.r_[i, j], np.r_[j, i]
        sent, received = (np.bincount(end, minlength=self.n) for end in (i, j))
        if self.n <= DENSE:
            graph = np.zeros((self.n, self.n), dtype=np.float32)
            graph[i, j] = 1
        else:
            graph = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(self.n, self.n))
        mutual = (graph * graph.T).sum(axis=1) if self.directed else sent
        first = graph[self.roots]
        closed = ((first @ graph) * first).sum(dtype=np.float64)
        two_paths = (first @ sent).sum() - mutual[self.roots].sum()
        spread = {"out_degree_sd": sent, "in_degree_sd": received}
        return {
            "density": density,
            **{
                name: float(degrees.std()) if self.n else np.nan
                for name, degrees in (spread if self.directed else {"degree_sd": sent}).items()
            },
            "isolates": _share((sent + received == 0).sum(), self.n),
            **({"reciprocity": _share(mutual.sum(), len(i))} if self.directed else {}),
            "transitivity": _share(closed, two_paths),
            **({"mean_value": mean, "value_sd": square**0.5} if self.valued else {}),
        }


def _share(part: float, whole: float) -> float:
    return float(part) / float(whole) if whole else np.nan
