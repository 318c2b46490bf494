"""What ``Fit.update`` costs and keeps, beside a new fit, on a block model of 3,000 actors.

python tests/benchmarks/updates.py [one] [fifty]
"""

import sys
import time

import numpy as np
from common import REPORT_SEED, study
from real import quiet

import dncluster as dn

from blocks import accuracy, block_model, read  # isort: skip

DESIGN = {"size": 20, "degree": 10, "within": 0.6, "churn": 0.02, "sigma": 0.5}


def timed(work, *arguments, **options):
    began = time.process_time()
    return quiet(work, *arguments, **options), time.process_time() - began


def anew(edges, seed):
    return timed(lambda: dn.fit(read(edges), seed=seed))


def one(seed):
    """The 20th snapshot."""
    edges, labels = block_model(np.random.default_rng(seed), 3000, 20, **DESIGN)
    (old, _), (new, seconds) = anew(edges[edges["t"] < 19], seed), anew(edges, seed)
    updated, spent = timed(old.update, edges[edges["t"] == 19])
    both = old.memberships.merge(updated.memberships, on=["actor", "t"])
    return {
        "cost": spent / seconds,
        "kept": (both["community_x"] == both["community_y"]).mean(),
        "updated": accuracy(updated.memberships, labels),
        "new": accuracy(new.memberships, labels),
    }


def fifty(revise, seed):
    edges, labels = block_model(np.random.default_rng(seed), 3000, 55, **DESIGN)
    fit, costs = anew(edges[edges["t"] < 5], seed)[0], []
    for _, rows in edges[edges["t"] >= 5].groupby("t"):
        fit, spent = timed(fit.update, rows, revise=revise)
        costs.append(spent)
    return {
        "first_ten_seconds": np.median(costs[:10]),
        "last_ten_seconds": np.median(costs[-10:]),
        "n_communities": fit.n_communities,
        "updated": accuracy(fit.memberships, labels),
        "new": accuracy(anew(edges, seed)[0].memberships, labels),
    }


if __name__ == "__main__":
    asked = sys.argv[1:] or ["one", "fifty"]
    if "one" in asked:
        print(study("update_one", [{"seed": REPORT_SEED + k} for k in range(3)], one).round(4))
    if "fifty" in asked:
        cases = [{"revise": revise, "seed": REPORT_SEED} for revise in (True, False)]
        print(study("update_fifty", cases, fifty).round(4).to_string())
