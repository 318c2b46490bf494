"""How often the automatic choices are right on the paper's designs and on others of its models.

python tests/benchmarks/choice.py [papers] [own]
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
    asked = sys.argv[1:] or ["papers", "own"]
    seeds = range(REPORT_SEED, REPORT_SEED + 15)
    if "papers" in asked:
        tally([6], dict.fromkeys(TRUTHS, seeds))
    if "own" in asked:
        tally(SIZES, {"projection": seeds, "distance": seeds[:8]})
