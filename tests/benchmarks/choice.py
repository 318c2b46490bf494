"""How often the automatic choices are right on the paper's designs and on others of its models.

python tests/benchmarks/choice.py [papers] [own] [bic]
"""

import sys

import numpy as np
from common import REPORT_SEED, study
from real import quiet

import dncluster as dn

SIZES = {1: 100, 2: 100, 4: 100, 12: 240}
"""Communities and actors in our own designs. The largest community is three times the smallest."""


def design(truth, size, seed):
    if size == 6:
        return dn.simulate(truth, transitions=("sticky", "transitory")[seed % 2], seed=seed)
    shares = np.linspace(3, 1, size)
    options = {"n_actors": SIZES[size], "proportions": shares / shares.sum()}
    return dn.simulate(truth, n_communities=size, seed=seed, **options)


def choices(truth, size, seed):
    """Each model chooses its own size by VB, and on the paper's designs DIC chooses the model."""
    sim = design(truth, size, seed)
    fits = {
        model: quiet(dn.fit, sim.network, model=model, method="vb", seed=seed)
        for model in (("projection", "distance") if size == 6 else (truth,))
    }
    fit = fits[truth]
    return {
        "right_size": fit.n_communities == size,
        "right_dim": fit.dim == sim._state["centres"].shape[1],
        "right_geometry": min(fits, key=lambda m: fits[m].dic) == truth if size == 6 else None,
        "no_terms": not fit._notes["form"]["terms"],
        "no_events": fit.events.empty,
        "adjusted_rand": dn.metrics.adjusted_rand(
            sim.memberships["community"], fit.memberships["community"]
        ),
    }


def bic(truth, seed):
    """The paper's study: G from 3 to 9 in the true geometry and dimension, by BIC."""
    sim, model = design(truth, 6, seed), getattr(dn, truth.title())(terms=[])
    method = dn.MCMC(draws=100, warmup=100, chains=1) if truth == "distance" else "vb"
    options = {"dim": sim._state["centres"].shape[1], "model": model, "method": method}
    table = quiet(dn.select, sim.network, range(3, 10), seed=seed, **options).table
    return {"bic": table["bic"].tolist(), "score": table["score"].tolist()}


def tally(sizes, seeds):
    cases = [
        {"truth": truth, "size": size, "seed": seed}
        for truth in TRUTHS
        for seed in seeds[truth]
        for size in sizes
    ]
    groups = study("choice", cases, choices).drop(columns="seed").groupby(["truth", "size"])
    counts = groups.sum().assign(sets=groups.size())
    print(counts.assign(adjusted_rand=groups["adjusted_rand"].median().round(3)).to_string())


TRUTHS = ("projection", "distance")

if __name__ == "__main__":
    asked = sys.argv[1:] or ["papers", "own", "bic"]
    seeds = range(REPORT_SEED, REPORT_SEED + 15)
    if "papers" in asked:
        tally([6], dict.fromkeys(TRUTHS, seeds))
    if "own" in asked:
        tally(SIZES, {"projection": seeds, "distance": seeds[:8]})
    if "bic" in asked:
        table = study("choice_bic", [{"truth": m, "seed": s} for s in seeds for m in TRUTHS], bic)
        for truth, rows in table.groupby("truth"):
            for name in ("bic", "score"):
                ranks = np.argsort(np.argsort(rows[name].tolist())) + 1
                print(truth, name, "mean rank of G = 3…9:", ranks.mean(axis=0).round(1), end=" ")
                print("times chosen:", (ranks == 1).sum(axis=0))
