"""The paper's Tables 1 and 2 and its trade analysis. Every part resumes where it stopped.

python tests/benchmarks/paper.py [table1] [baselines] [table2] [trade] [--count N]

N is the number of data sets in each row that needs MCMC and is not a model's own design.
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
        designs.run(truth, method, 50 if own or how.get("method") == "vb" else count)
        for truth in TRUTHS
        for method, how in (designs.METHODS | designs.FIXED_DIM).items()
        for own in [how["model"] == truth]
        if not (own and "dim" in how)
    ]
    columns = ["auc", "true_auc", "one_step", "adjusted_rand", "vi", "converged"]
    medians(pd.concat(parts), ["truth", "transitions", "method"], columns)


def static_labels(network, seed):
    """VB on each snapshot alone, each renumbered to match the one before."""
    labels = []
    for y in network.to_array():
        fit = real.quiet(dn.fit, dn.Network(y[None], directed=True), 6, seed=seed)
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
    rows = (agreement(sim, temporal_leiden(sim.network, *one)["community"]) for one in grid)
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
        truth, model = "projection", dn.Projection(priors)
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
        truth, model = "distance", dn.Distance(priors=priors)
    sim = dn.simulate(truth, transitions=transitions, seed=seed)
    how = "vb" if method == "vb" else dn.MCMC(draws=300, chains=1)
    fit = real.quiet(dn.fit, sim.network, 6, model=model, method=how, seed=seed)
    return agreement(sim, fit.memberships["community"])


def trade():
    network = real.trade_ties()
    chosen = real.quiet(dn.select, network, model="projection", seed=REPORT_SEED)
    fits = {"projection": chosen.best}
    short = dn.MCMC(draws=300, chains=1)
    fits["distance"] = real.quiet(dn.fit, network, 4, model="distance", method=short, seed=1000)
    fits["projection, G = 4"] = fit = chosen.fits[next(key for key in chosen.fits if key[1] == 4)]
    print(chosen, {name: round(one.dic) for name, one in fits.items()}, sep="\n")
    print(fit.block_densities.pivot(index="from_community", columns="to_community").round(2))
    print(fit.transition_matrix.round(3))
    last = fit.memberships[fit.memberships["t"] == network.times[-1]]
    for community, members in last.groupby("community")["actor"]:
        print(community, *members)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=["table1", "baselines", "table2", "trade"])
    parser.add_argument("--count", type=int, default=50)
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
    if "trade" in asked.parts:
        trade()
