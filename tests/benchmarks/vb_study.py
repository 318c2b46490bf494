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


if __name__ == "__main__":
    pd.set_option("display.width", 160)
    rows = designs.run("projection", "vb", *map(int, sys.argv[1:])).groupby("transitions")
    shown = ["adjusted_rand", "intercept", "probability_correlation", "probability_rmse"]
    print(rows[shown].agg(["median", "min", "max"]).T.round(4))
    print(rows.agg(converged=("converged", "sum"), true_dim=("dim", lambda p: (p == 3).sum())))
    names = [*real.CONTACTS, "sampson"]
    cases = [{"name": name, "seed": REPORT_SEED} for name in names]
    table = study("vb_real", cases, recorded_groups).drop(columns="seed")
    print(table.round(3))
