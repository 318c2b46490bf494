"""The paper's Tables 1 and 2 and its trade analysis. Every part resumes where it stopped.

python tests/benchmarks/paper.py [table1] [baselines] [table2] [bic] [trade] [--count N]

N is the number of data sets in each row; VB on its own design has at least five.
"""

import argparse

import designs
import numpy as np
import pandas as pd
import real
from common import REPORT_SEED, study
from scipy.optimize import linear_sum_assignment

import dncluster as dn

TRUTHS, TRANSITIONS = ("projection", "distance"), ("sticky", "transitory")
PAPERS = dn.Projection(terms=[])


def agreement(sim, labels):
    truth = sim.memberships["community"]
    return {
        "adjusted_rand": dn.metrics.adjusted_rand(truth, labels),
        "vi": dn.metrics.variation_of_information(truth, labels),
    }


def medians(table, by, columns):
    rows = table.groupby(by)
    print(rows[columns].median().round(4).assign(sets=rows.size()).to_string())


def table1(count):
    parts = [
        designs.run(
            truth, method, max(count, 5) if (truth, method) == ("projection", "vb") else count
        )
        for truth in TRUTHS
        for method in designs.METHODS
    ]
    columns = ["auc", "true_auc", "one_step", "adjusted_rand", "vi", "converged"]
    medians(pd.concat(parts), ["truth", "transitions", "method"], columns)


def static_labels(network, seed):
    """VB on each snapshot alone, each renumbered to match the one before."""
    labels = []
    for y in network.to_array():
        fit = real.quiet(dn.fit, dn.Network(y[None], directed=True), 6, model=PAPERS, seed=seed)
        found = fit.memberships["community"].to_numpy()
        if labels:
            overlap = np.eye(6)[found].T @ np.eye(6)[labels[-1]]
            found = linear_sum_assignment(overlap, maximize=True)[1][found]
        labels.append(found)
    return np.concatenate(labels)


def baseline(truth, transitions, method, seed):
    from leiden import temporal_leiden

    sim = dn.simulate(truth, transitions=transitions, seed=seed)
    if method == "static":
        return agreement(sim, static_labels(sim.network, seed))
    grid = [(r, c) for r in (1, 1.5, 2.5) for c in (1, 3, 10)] if method == "tuned" else [(1, 1)]
    sites = sim.memberships[["actor", "t"]]
    found = (sites.merge(temporal_leiden(sim.network, *one), how="left") for one in grid)
    rows = (agreement(sim, labels["community"].fillna(-1)) for labels in found)
    return max(rows, key=lambda row: row["adjusted_rand"])


def sensitivity(transitions, method, seed):
    """A fit under the paper's random priors."""
    rng = np.random.default_rng(seed)
    if method in ("vb", "gibbs"):
        priors = {
            "propensity_scale": rng.gamma(20, 0.5),
            "precision_shape": rng.normal(600, 100),
            "precision_scale": rng.gamma(1, 0.05),
            "intercept_variance": 100,
        }
        truth, model = "projection", dn.Projection(priors, terms=[])
    else:
        loose = method == "distance, loose"
        priors = {
            "blending_mean": rng.uniform(0.5, 1) if loose else rng.uniform(0.7, 0.95),
            "blending_variance": 1 if loose else 5e-4,
            "spread_shape": 3,
            "spread_scale": rng.uniform(0.01, 0.05),
            "shape_concentration": 1.001,
            "shape_rate": rng.normal(10, 2.5),
        }
        truth, model = "distance", dn.Distance(priors=priors, terms=[])
    sim = dn.simulate(truth, transitions=transitions, seed=seed)
    how = "vb" if method == "vb" else designs.SHORT
    fit = real.quiet(dn.fit, sim.network, 6, model=model, method=how, seed=seed)
    return agreement(sim, fit.memberships["community"])


def bic(truth, transitions, seed):
    """G from 3 to 9, in the true geometry and dimension."""
    sim = dn.simulate(truth, transitions=transitions, seed=seed)
    options = designs.METHODS["vb" if truth == "projection" else "distance"] | {"seed": seed}
    if truth == "distance":
        options["method"] = dn.MCMC(draws=100, warmup=100, chains=1)
    dim = sim._state["centres"].shape[1]
    table = real.quiet(dn.select, sim.network, range(3, 10), dim=dim, **options).table
    return {"bic": table["bic"].tolist(), "score": table["score"].tolist()}


def trade():
    network = real.trade_ties()
    chosen = real.quiet(dn.select, network, model=PAPERS, seed=REPORT_SEED)
    fits = {"projection": chosen.best}
    options = {"model": dn.Distance(terms=[]), "method": designs.SHORT, "seed": REPORT_SEED}
    fits["distance"] = real.quiet(dn.fit, network, 4, **options)
    fits["projection, G = 4"] = fit = chosen.fits[next(key for key in chosen.fits if key[1] == 4)]
    print(chosen, {name: round(one.dic) for name, one in fits.items()}, sep="\n")
    print(fit.block_densities.pivot(index="from_community", columns="to_community").round(2))
    print(fit.transition_matrix.round(3))
    last = fit.memberships[fit.memberships["t"] == network.times[-1]]
    for community, members in last.groupby("community")["actor"]:
        print(community, *members)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["table1", "baselines", "table2", "bic", "trade"]
    )
    parser.add_argument("--count", type=int, default=3)
    asked = parser.parse_args()
    sets = [
        {"transitions": transitions, "seed": REPORT_SEED + k}
        for k in range(asked.count)
        for transitions in TRANSITIONS
    ]
    scores = ["adjusted_rand", "vi"]
    if "table1" in asked.parts:
        table1(asked.count)
    if "baselines" in asked.parts:
        methods = ("static", "untuned", "tuned")
        cases = [one | {"truth": t, "method": m} for one in sets for t in TRUTHS for m in methods]
        medians(study("baselines", cases, baseline), ["truth", "transitions", "method"], scores)
    if "table2" in asked.parts:
        methods = ("distance, loose", "distance, tight", "vb", "gibbs")
        cases = [one | {"method": method} for one in sets for method in methods]
        medians(study("table2", cases, sensitivity), ["transitions", "method"], scores)
    if "bic" in asked.parts:
        table = study("bic", [one | {"truth": t} for one in sets for t in TRUTHS], bic)
        for truth, rows in table.groupby("truth"):
            for name in ("bic", "score"):
                ranks = np.argsort(np.argsort(rows[name].tolist())) + 1
                print(truth, name, "mean rank of G = 3…9:", ranks.mean(axis=0).round(1), end=" ")
                print("times chosen:", (ranks == 1).sum(axis=0))
    if "trade" in asked.parts:
        trade()
