"""Variational Bayes with the number of communities given: the paper's design and real networks.

python tests/benchmarks/vb_study.py [data sets of each kind]
"""

import sys

import designs
import pandas as pd
import real
from common import DATA, REPORT_SEED, study

import dncluster as dn


PAPERS = dn.Projection(terms=[])


def recorded_groups(name, seed):
    if name == "sampson":
        fit = dn.fit(DATA / "sampson.csv", 3, model=PAPERS, seed=seed)
    else:
        fit = real.quiet(dn.fit, real.contacts(name), real.CONTACTS[name], model=PAPERS, seed=seed)
    score = real.score(name, fit.memberships)
    return {"adjusted_rand": score, "dim": fit.dim, "converged": fit.converged}


def unlabelled():
    got = dn.read_edges(DATA / "got.csv", directed=False, presence="active", threshold=0)
    networks = {
        "knecht": (DATA / "knecht.csv", 3),
        "trade": (real.trade_ties(), 4),
        "got": (got, 6),
    }
    for name, (data, size) in networks.items():
        fit = real.quiet(dn.fit, data, size, model=PAPERS, seed=REPORT_SEED)
        print(name, fit, f"finite: {real.all_finite(fit)}, converged: {fit.converged}")


if __name__ == "__main__":
    pd.set_option("display.width", 160)
    rows = designs.run("projection", "vb", *map(int, sys.argv[1:])).groupby("transitions")
    shown = ["adjusted_rand", "intercept", "probability_correlation", "probability_rmse"]
    print(rows[shown].agg(["median", "min", "max"]).T.round(4))
    print(rows.agg(converged=("converged", "sum"), true_dim=("dim", lambda p: (p == 3).sum())))
    names = [*real.CONTACTS, "sampson"]
    cases = [{"name": name, "seed": REPORT_SEED + k} for name in names for k in range(3)]
    table = study("vb_real", cases, recorded_groups).drop(columns="seed")
    print(table.groupby("name").agg(["median", "min", "max"]).round(3).to_string())
    unlabelled()
