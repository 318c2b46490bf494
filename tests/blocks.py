"""Dynamic degree-corrected block models, which are not our model, of any size."""

import numpy as np
import pandas as pd

import dncluster as dn


def read(edges, **options):
    return dn.read_edges(edges, directed=False, **options)


def accuracy(memberships, labels):
    """The adjusted Rand index of a frame against (T, n) labels."""
    truth = labels[memberships["t"], memberships["actor"]]
    return dn.metrics.adjusted_rand(truth, memberships["community"])


def draw_ties(rng, labels, activity, degree, within):
    """``i, j, t`` for (T, n) labels, of which −1 is absent. A share ``within`` of each actor's
    ties is drawn from its own community, and the rest from the others."""
    frames = []
    for t, row in enumerate(labels):
        here = np.flatnonzero(row >= 0)
        order = here[np.argsort(row[here], kind="stable")]
        ladder = np.cumsum(activity[order])
        bounds = np.append(0, np.cumsum(np.bincount(row[here], activity[here])))
        i = order[np.searchsorted(ladder, rng.random(round(len(here) * degree / 2)) * ladder[-1])]
        low, width = bounds[row[i]], np.diff(bounds)[row[i]]
        luck = rng.random(len(i))
        elsewhere = (low + width + luck * (ladder[-1] - width)) % ladder[-1]
        spot = np.where(rng.random(len(i)) < within, low + luck * width, elsewhere)
        j = order[np.searchsorted(ladder[:-1], spot)]
        pairs = np.unique((np.minimum(i, j) * len(row) + np.maximum(i, j))[i != j])
        ends = np.divmod(pairs, len(row))
        frames.append(pd.DataFrame({"i": ends[0], "j": ends[1], "t": t}, dtype=np.int32))
    return pd.concat(frames, ignore_index=True)


def churned(rng, row, rate):
    """The labels after a share ``rate`` of the actors present have moved to another community."""
    names, row = np.unique(row[row >= 0]), row.copy()
    movers = np.flatnonzero((row >= 0) & (rng.random(len(row)) < rate))
    if len(names) > 1:
        steps = np.searchsorted(names, row[movers]) + rng.integers(1, len(names), len(movers))
        row[movers] = names[steps % len(names)]
    return row


def block_model(rng, n, n_times, size, degree, within=0.8, churn=0.05, sigma=0.0, around=1.0):
    """The ties and the (T, n) labels. Degrees are log-normal with this ``sigma``, and an actor is
    silent in a snapshot with probability ``1 − around``."""
    labels = [rng.permutation(n) % size]
    for _ in range(1, n_times):
        labels.append(churned(rng, labels[-1], churn))
    shown = np.where(rng.random((n_times, n)) < around, labels, -1)
    return draw_ties(rng, shown, rng.lognormal(0, sigma, n), degree, within), np.array(labels)


def lasting(rng, n, n_times, size, degree, strength, keep, pareto=None, churn=0.05):
    """A network and its labels. A share ``strength`` of the ties is inside communities, and the
    rest fall anywhere. A pair keeps its luck from one snapshot to the next with chance ``keep``."""
    activity = np.minimum(rng.pareto(pareto, n) + 1, 12) if pareto else np.ones(n)
    z, luck, labels, ties = rng.integers(size, size=n), rng.random((n, n)), [], []
    for _ in range(n_times):
        rates = np.outer(activity, activity) * (1 - strength + strength * size * (z[:, None] == z))
        upper = np.triu(luck < -np.expm1(-rates * degree * n / rates.sum()), 1)
        labels.append(z)
        ties.append(upper | upper.T)
        z = np.where(rng.random(n) < churn, rng.integers(size, size=n), z)
        luck = np.where(rng.random((n, n)) < keep, luck, rng.random((n, n)))
    return dn.Network(np.array(ties), directed=False), np.array(labels)


def valued(rng, ties, n=60, n_times=4, size=4, lift=1.0):
    """A network in which every pair is tied, and the communities show only in the values."""
    z = np.tile(rng.permutation(n) % size, (n_times, 1))
    level = rng.normal(0, 0.3, n)
    eta = lift * (z[:, :, None] == z[:, None]) + level[:, None] + level
    values = {
        "count": lambda: 1 + rng.negative_binomial(3, 3 / (3 + 5 * np.exp(0.6 * eta))),
        "continuous": lambda: 10 + rng.normal(eta),
        "ordinal": lambda: 1 + np.digitize(rng.logistic(1.7 * eta), [-1.5, 0, 1.5, 3]),
    }[ties]()
    return dn.Network(values * (1 - np.eye(n)), directed=True), z


def life_cycle(rng, group=40, degree=12, within=0.8, churn=0.02, n_times=12, events=True):
    """The ties, the labels and the events ``(t, kind)`` of eight groups' worth of actors. One
    community splits, two merge, newcomers found one, and one leaves, each at a random time."""
    row = np.repeat([0, 0, 1, 2, 3, 4, 5, -1 if events else 6], group)
    kinds = ("split", "merge", "birth", "death") if events else ()
    when = dict(zip(kinds, rng.integers(2, n_times - 1, len(kinds)).tolist(), strict=True))
    labels, newcomers = [row], row < 0
    for t in range(1, n_times):
        row = churned(rng, row, churn)
        if when.get("split") == t:
            members = np.flatnonzero(row == 0)
            row[rng.permutation(members)[: int(0.45 * len(members))]] = 6
        if when.get("merge") == t:
            smaller, larger = sorted((1, 2), key=lambda g: np.count_nonzero(row == g))
            row[row == smaller] = larger
        if when.get("birth") == t:
            row[newcomers] = 7
        if when.get("death") == t:
            row[row == 3] = -1
        labels.append(row)
    edges = draw_ties(rng, labels, np.ones(len(row)), degree, within)
    return edges, np.array(labels), sorted((t, kind) for kind, t in when.items())
