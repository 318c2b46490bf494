"""Forecast the last snapshot of real networks from the others, beside the history regression.

python tests/benchmarks/forecast.py [NAME ...]
"""

import sys

import numpy as np
import pandas as pd
import real
from common import DATA, REPORT_SEED, study
from sklearn.linear_model import LogisticRegression

import dncluster as dn

NAMES = (*real.CONTACTS, "knecht", "sampson", "trade", "got")
OTHERS = ("newcomb", "senate", "coldwar", "collegemsg")
"""These are not in the means."""


def read(name):
    if name == "primary_school":
        # It has only two days, which would leave the regression nothing to learn from.
        options = {"freq": 3 * 3600, "directed": False, "presence": "active", "threshold": 0}
        return real.quiet(dn.read_edges, DATA / f"{name}.parquet", **options)
    if name in real.CONTACTS:
        return real.contacts(name)
    if name == "trade":
        return real.trade_ties()
    if name == "newcomb":
        ranks = pd.read_csv(DATA / "newcomb.csv")
        return real.quiet(dn.read_edges, ranks.assign(y=ranks["y"].between(1, 4)))
    path = next(DATA.glob(f"{name}.*"))
    options = {"directed": name not in ("got", "senate", "coldwar"), "threshold": 0}
    options |= {"freq": 28 * 86400} if name == "collegemsg" else {}
    options |= {} if name in ("knecht", "sampson") else {"presence": "active"}
    return real.quiet(dn.read_edges, path, **options)


def split(name):
    """The (T, n, n) values and (T, n) presence of the actors seen before the last snapshot."""
    dyads = read(name)._dyads
    known, times = np.flatnonzero(dyads.present[:-1].any(axis=0)), np.unique(dyads.t)
    values = [dyads.snapshot(t)[np.ix_(known, known)].astype("f4") for t in times]
    return np.array(values), dyads.present[times][:, known], dyads.directed


def scored(values, present, directed, t):
    """``i, j`` of the observed pairs of actors who are present at t and just before."""
    here = present[t] & present[t - 1]
    pairs = ~np.isnan(values[t]) & here & here[:, None]
    return np.nonzero(pairs if directed else np.triu(pairs))


def history_regression(values, present, directed):
    """A logistic regression on eight features of each pair's past, trained on three steps."""

    def features(t):
        i, j = scored(values, present, directed, t)
        past = np.nan_to_num(values[:t])
        frequency, ever = past.mean(axis=0), past.max(axis=0)
        either = np.maximum(ever, ever.T)
        columns = [past[-1, i, j], past[-1, j, i], frequency[i, j], frequency[j, i], ever[i, j]]
        counts = [frequency.sum(axis=1)[i], frequency.sum(axis=0)[j], (either @ either)[i, j]]
        return np.column_stack([*columns, *np.log1p(counts)]), values[t, i, j]

    last = len(values) - 1
    x, y = map(np.concatenate, zip(*map(features, range(max(1, last - 3), last)), strict=True))
    return real.quiet(LogisticRegression().fit, x, y).predict_proba(features(last)[0])[:, 1]


def scores(y, chances):
    loss = -np.log(np.where(y > 0, chances, 1 - chances)).mean()
    return dn.metrics.auc(y, chances), float(loss)


def measure(name):
    values, present, directed = split(name)
    past = real.quiet(dn.Network, values[:-1], directed=directed, presence=present[:-1])
    fit = real.quiet(dn.fit, past, seed=REPORT_SEED)
    i, j = scored(values, present, directed, len(values) - 1)
    y = values[-1, i, j]
    ours = scores(y, fit.forecast(pairs=pd.DataFrame({"i": i, "j": j}))["probability"].to_numpy())
    theirs = scores(y, history_regression(values, present, directed))
    row = {"n_communities": fit.n_communities, "terms": " ".join(fit._form.terms)}
    return row | dict(
        zip(("auc", "loss", "history_auc", "history_loss"), ours + theirs, strict=True)
    )


if __name__ == "__main__":
    table = study("forecast", [{"name": name} for name in sys.argv[1:] or NAMES + OTHERS], measure)
    print(table.round(3).to_string(index=False))
    print(table[table["name"].isin(NAMES)].mean(numeric_only=True).round(3).to_string())
