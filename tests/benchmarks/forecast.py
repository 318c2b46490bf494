"""Forecast the last snapshot of real networks from the others, beside two simple rules.

python tests/benchmarks/forecast.py [NAME ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import DATA, REPORT_SEED, study
from scipy.optimize import minimize_scalar

import dncluster as dn

CONTACTS = ("primary_school", "highschool_2013", "workplace_2015")
NAMES = ("sampson", "knecht", "trade", "got", *CONTACTS)


def read(name):
    if name in CONTACTS:
        path = DATA / f"{name}.parquet"
        return dn.read_edges(path, freq=86400, threshold=0, directed=False, presence="active")
    if name == "trade":
        flows = pd.read_parquet(DATA / "trade.parquet").query("i != j")
        shares = flows["y"] / flows.groupby(["i", "t"])["y"].transform("sum")
        return dn.read_edges(flows.assign(y=shares >= 0.01))
    options = {"directed": False, "presence": "active"} if name == "got" else {}
    return dn.read_edges(DATA / f"{name}.csv", threshold=0, **options)


def log_loss(y, chances):
    return float(-np.log(np.where(y > 0, chances, 1 - chances)).mean())


def shrunk_loss(y, rule):
    """A rule that says 0 or 1 has an infinite loss, so it is mixed with the density.

    The weight and the density are the best for the held-out snapshot, which favours the rule.
    """
    return minimize_scalar(
        lambda w: log_loss(y, (1 - w) * rule + w * y.mean()), bounds=(1e-6, 1), method="bounded"
    ).fun


def measure(name):
    network = read(name)
    values = network.to_array()
    present = network.presence.assign(here=True).pivot(index="t", columns="actor", values="here")
    present = present.reindex(index=network.times, columns=network.actors).notna().to_numpy()
    known = present[:-1].any(axis=0)
    values = values[:, known][:, :, known]
    past = dn.Network(values[:-1], directed=network.directed, presence=present[:-1, known])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fit = dn.fit(past, seed=REPORT_SEED, n_jobs=1)

    table = fit.forecast()
    history = values[:, table["i"], table["j"]]
    scored = ~np.isnan(history[-1])
    y, history = history[-1, scored], pd.DataFrame(history[:-1, scored])
    density = np.nanmean(history)
    rules = {
        "last": history.ffill().iloc[-1].fillna(density).to_numpy(),
        "frequency": history.mean().fillna(density).to_numpy(),
    }
    ours = table["probability"].to_numpy()[scored]
    row = {"n_communities": fit.n_communities, "dim": fit.dim, "dyads": len(y)}
    row |= {"auc": dn.metrics.auc(y, ours), "loss": log_loss(y, ours)}
    for label, rule in rules.items():
        row |= {f"auc_{label}": dn.metrics.auc(y, rule), f"loss_{label}": shrunk_loss(y, rule)}
    blend = (ours + rules["frequency"]) / 2
    return row | {"auc_blend": dn.metrics.auc(y, blend), "loss_blend": log_loss(y, blend)}


if __name__ == "__main__":
    cases = [{"name": name} for name in sys.argv[1:] or NAMES]
    print(study("forecast", cases, measure).round(3).to_string(index=False))
