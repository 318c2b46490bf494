"""How often the automatic choices are right.

python tests/benchmarks/choice.py [sizes] [contacts] [geometry] [distances] [bic]
"""

import sys

import numpy as np
import real
from common import REPORT_SEED, study

import dncluster as dn

SIZES = {1: 100, 2: 100, 4: 100, 12: 240}
"""Communities and actors in our own designs. The largest community is three times the smallest."""


def found(sim, fit):
    score = dn.metrics.adjusted_rand(sim.memberships["community"], fit.memberships["community"])
    return {"chosen": fit.n_communities, "dim": fit.dim, "adjusted_rand": score}


def papers_design(truth, seed):
    return dn.simulate(truth, transitions=("sticky", "transitory")[seed % 2], seed=seed)


def own_design(truth, size, seed):
    shares = np.linspace(3, 1, size)
    sim = dn.simulate(
        truth,
        n_actors=SIZES[size],
        n_communities=size,
        proportions=shares / shares.sum(),
        seed=seed,
    )
    fit = real.quiet(dn.fit, sim.network, seed=seed)
    return found(sim, fit) | {"true_dim": sim._state["centres"].shape[1]}


def contacts(name, seed):
    fit = real.quiet(dn.fit, real.contacts(name), seed=seed)
    score = real.score(name, fit.memberships)
    return {"chosen": fit.n_communities, "dim": fit.dim, "adjusted_rand": score}


def geometry(truth, size, seed):
    """What ``dn.select`` does, but with chains only for each model's best candidate."""
    if size == 6:
        sim = papers_design(truth, seed)
    else:
        shares = np.linspace(3, 1, size)
        options = {"n_actors": SIZES[size], "proportions": shares / shares.sum()}
        sim = dn.simulate(truth, n_communities=size, seed=seed, **options)
    methods = {"projection": "vb", "distance": dn.MCMC(draws=200, chains=1)}
    fits = {
        model: real.quiet(dn.fit, sim.network, model=model, method=method, seed=seed)
        for model, method in methods.items()
    }
    best = min(fits, key=lambda model: fits[model].dic)
    row = {"geometry": best, "true_dim": sim._state["centres"].shape[1]}
    return row | found(sim, fits[best]) | {f"dic_{model}": fit.dic for model, fit in fits.items()}


def bic(truth, seed):
    """The paper's study: G from 3 to 9 in the true geometry and dimension, by BIC."""
    sim = papers_design(truth, seed)
    method = dn.MCMC(draws=100, warmup=100, chains=1) if truth == "distance" else "vb"
    options = {"dim": sim._state["centres"].shape[1], "model": truth, "method": method}
    table = real.quiet(dn.select, sim.network, range(3, 10), seed=seed, **options).table
    return {"bic": table["bic"].tolist(), "score": table["score"].tolist()}


def tally(table, by):
    table = table.assign(
        sets=1,
        right_size=table["chosen"] == table["size"],
        right_dim=table["dim"] == table["true_dim"],
    )
    if "geometry" in table:
        table["right_geometry"] = table["geometry"] == table["truth"]
    counts = table.groupby(by)[[c for c in table if c.startswith(("sets", "right_"))]].sum()
    print(counts.assign(adjusted_rand=table.groupby(by)["adjusted_rand"].median().round(3)))


if __name__ == "__main__":
    asked = sys.argv[1:] or ["sizes", "contacts", "geometry", "distances", "bic"]
    seeds, truths = range(REPORT_SEED, REPORT_SEED + 15), ("projection", "distance")
    if "sizes" in asked:
        cases = [{"truth": "projection", "size": g, "seed": s} for s in seeds for g in SIZES]
        tally(study("choice_sizes", cases, own_design), "size")
    if "contacts" in asked:
        cases = [{"name": name, "seed": seed} for seed in seeds[:3] for name in real.CONTACTS]
        print(study("choice_contacts", cases, contacts).sort_values("name").round(3))
    if "geometry" in asked:
        cases = [{"truth": truth, "size": 6, "seed": s} for s in seeds for truth in truths]
        tally(study("choice_geometry", cases, geometry), ["truth", "size"])
    if "distances" in asked:
        cases = [{"truth": "distance", "size": g, "seed": s} for s in seeds[:8] for g in SIZES]
        tally(study("choice_geometry", cases, geometry), ["truth", "size"])
    if "bic" in asked:
        table = study("choice_bic", [{"truth": m, "seed": s} for s in seeds for m in truths], bic)
        for truth, rows in table.groupby("truth"):
            for name in ("bic", "score"):
                ranks = np.argsort(np.argsort(rows[name].tolist())) + 1
                print(truth, name, "mean rank of G = 3…9:", ranks.mean(axis=0).round(1), end=" ")
                print("times chosen:", (ranks == 1).sum(axis=0))
