"""Which terms ``"auto"`` stands for: those whose effect is clear, if any of them is also large.

Each test allows for the communities that the search found, and none needs a fit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array

CLEAR = 3.0
"""Standard errors."""
LEAST_RATIO = 1.4
"""Of the odds, or the rates, that a term must make a difference of."""
_SWAPS = 3000
_MOST_TIES = 400_000
_LARGEST_TABLE = 1_000_000


def supported(dyads: Dyads, labels: Array) -> tuple[str, ...]:
    """The terms to take, given the (T, n) labels."""
    dyads = _two_valued(dyads)
    tests = {"activity": activity(dyads, labels)}
    tests |= {name: (abs(size), abs(z)) for name, (size, z) in persistence(dyads, labels).items()}
    clear = {name: size for name, (size, z) in tests.items() if z > CLEAR}
    # One large effect calls for the general algorithm, in which more terms cost little.
    return tuple(clear) if max(clear.values(), default=0) > np.log(LEAST_RATIO) else ()


def _two_valued(dyads: Dyads) -> Dyads:
    """Where most pairs have values, a tie is one above their median."""
    if 2 * dyads.n_ties < dyads.n_observed or not (dyads.y[dyads.is_tie] != 1).any():
        return dyads
    values = dyads.y[dyads.is_tie]
    middle = np.median(values)
    above = dyads.y > middle if middle < values.max() else dyads.y >= middle
    return replace(dyads, y=np.where(np.isnan(dyads.y), np.nan, above & dyads.is_tie))


def persistence(dyads: Dyads, labels: Array) -> dict[str, tuple[float, float]]:
    """For memory and reciprocity, a log odds ratio and its z, by swapping partners.

    Take two ties i → j and k → l between the same communities, where i → l and k → j are not ties.
    Whatever the actors' degrees, in the next snapshot the first two pairs are then as likely to be
    tied as the other two, unless pairs remember.
    """
    rng = np.random.default_rng(0)
    early = dyads.rows_at(dyads.n_times - 1).start
    ties = np.flatnonzero(dyads.is_tie[: early : early // _MOST_TIES + 1])
    ties = rng.permutation(ties)[: 20 * _SWAPS] if len(ties) > 20 * _SWAPS else ties
    ties = ties * (early // _MOST_TIES + 1)
    if len(ties) < 2:
        return {}
    t, i, j = dyads.t[ties], dyads.i[ties], dyads.j[ties]
    staying = dyads.present[t + 1, i] & dyads.present[t + 1, j]
    t, i, j = t[staying], i[staying], j[staying]
    if not dyads.directed:
        flip = labels[t + 1, i] + rng.random(len(t)) > labels[t + 1, j] + 0.5
        i, j = np.where(flip, j, i), np.where(flip, i, j)
    size = np.int64(labels.max()) + 1
    strata = (t * size + labels[t + 1, i]) * size + labels[t + 1, j]
    # Small networks are paired off several times, which adds no evidence but wastes none.
    rounds = int(np.clip(_SWAPS // max(len(t), 1), 1, 8))
    order = np.concatenate([np.argsort(strata + rng.random(len(t))) for _ in range(rounds)])
    a, b = order[:-1], order[1:]
    usable = (strata[a] == strata[b]) & (i[a] != j[b]) & (i[b] != j[a])
    a, b = (end[usable][:: np.count_nonzero(usable) // (4 * _SWAPS) + 1] for end in (a, b))
    tied = _lookup(dyads)
    swappable = (tied(t[a], i[a], j[b]) == 0) & (tied(t[a], i[b], j[a]) == 0)
    a, b = a[swappable], b[swappable]
    senders, receivers = i[[a, b, a, b]], j[[a, b, b, a]]
    found = {"memory": tied(t[a] + 1, senders, receivers)}
    if dyads.directed:
        found["reciprocity"] = tied(t[a] + 1, receivers, senders)
    distinct = int(np.count_nonzero(np.bincount(np.r_[a, b])))
    return {name: _odds_ratio(later, distinct) for name, later in found.items()}


def _lookup(dyads: Dyads) -> Callable[[Array, Array, Array], Array]:
    """A function of ``t, i, j`` that is 1 for a tie, 0 for none and NaN if unobserved."""
    n, unlisted = np.int64(dyads.n_actors), np.nan if dyads.unlisted_missing else 0.0
    keys, table = (dyads.t * n + dyads.i) * n + dyads.j, None
    if dyads.n_times * n * n <= _LARGEST_TABLE:
        table = np.full(dyads.n_times * n * n, unlisted, dtype=np.float32)
        table[keys] = np.abs(np.sign(dyads.y))

    def tied(t: Array, i: Array, j: Array) -> Array:
        if not dyads.directed:
            i, j = np.minimum(i, j), np.maximum(i, j)
        wanted = (t * n + i) * n + j
        if table is not None:
            return table.take(wanted)
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[places] == wanted, np.abs(np.sign(dyads.y[places])), unlisted)

    return tied


def _odds_ratio(later: Array, distinct: int) -> tuple[float, float]:
    """Of the first two rows against the last two, which stand for so many ties at most."""
    later = later.compress(~np.isnan(later.sum(axis=0)), axis=1)
    count = 2 * later.shape[1]
    hits = np.array([later[:2].sum(), later[2:].sum()])
    table = np.array([hits, count - hits]) * min(1, distinct / max(count, 1)) + 0.5
    log_ratio = float(np.log(table[0, 0] * table[1, 1] / (table[0, 1] * table[1, 0])))
    return log_ratio, log_ratio / float(np.sqrt((1 / table).sum()))


def activity(dyads: Dyads, labels: Array) -> tuple[float, float]:
    """The standard deviation of log degrees within communities, beyond chance, and its z."""
    n_times, n = dyads.present.shape
    ties = dyads.is_tie
    cells = dyads.t[ties] * np.int64(n)
    degrees = sum(
        np.bincount(cells + end[ties], minlength=n_times * n) for end in (dyads.i, dyads.j)
    )
    degrees, groups = np.asarray(degrees)[dyads.present.ravel()], labels[dyads.present]
    members = np.bincount(groups)[groups]
    usual = np.bincount(groups, degrees)[groups] / members
    # A Poisson count of mean m has E (d − m)² = m, with the variance m + 2 m².
    excess = float(((degrees - usual) ** 2 - usual * (1 - 1 / members)).sum())
    spread = np.sqrt(np.log1p(max(excess, 0) / max(float(usual @ usual), 1)))
    return float(spread), excess / float(np.sqrt((usual + 2 * usual**2).sum() + 1))
