"""The default call on block models, which have features that the latent space models lack.

python tests/benchmarks/misfits.py
"""

import numpy as np
import pandas as pd
from common import REPORT_SEED, study
from real import quiet
from scipy.optimize import linear_sum_assignment

import dncluster as dn

from blocks import accuracy, block_model, lasting, read, valued  # isort: skip


def drawn(*size, **options):
    def make(rng):
        edges, labels = block_model(rng, *size, **options)
        return quiet(read, edges), labels

    return make


DESIGNS = {
    # Actors, snapshots, communities and mean degree come first.
    "plain": lambda rng: lasting(rng, 200, 6, 4, 14, 0.6, 0),
    "Pareto hubs": lambda rng: lasting(rng, 300, 5, 5, 10, 0.7, 0, pareto=2),
    "log-normal hubs": drawn(300, 5, 4, 12, sigma=1.1),
    "faint": lambda rng: lasting(rng, 200, 4, 4, 8, 0.45, 0, pareto=2.5),
    "rare ties": lambda rng: lasting(rng, 300, 8, 5, 3, 0.7, 0),
    "lasting ties": lambda rng: lasting(rng, 200, 8, 4, 10, 0.7, 0.8),
    "come and go": drawn(200, 10, 4, 8, churn=0, around=0.5),
    "none, hubs": lambda rng: lasting(rng, 150, 6, 1, 8, 0, 0, pareto=2),
    "none, lasting ties": lambda rng: lasting(rng, 150, 8, 1, 8, 0, 0.8),
    "none, both": lambda rng: lasting(rng, 150, 8, 1, 8, 0, 0.8, pareto=2),
    "count": lambda rng: valued(rng, "count"),
    "continuous": lambda rng: valued(rng, "continuous"),
    "ordinal": lambda rng: valued(rng, "ordinal"),
    "300 groups": drawn(12_000, 5, 300, 14),
}


def measure(design, seed):
    network, labels = DESIGNS[design](np.random.default_rng(seed))
    model = dn.Projection(ties=design if design in ("count", "continuous", "ordinal") else "binary")
    fit = quiet(dn.fit, network, model=model, seed=seed)
    found = fit.memberships
    table = pd.crosstab(labels[found["t"], found["actor"]], found["community"]).to_numpy()
    return {
        "stated": found["probability"].mean(),
        "correct": table[linear_sum_assignment(table, maximize=True)].sum() / len(found),
        "right": fit.n_communities == labels.max() + 1,
        "adjusted_rand": accuracy(fit.memberships, labels),
        "moves": len(fit.moves),
        "true_moves": np.count_nonzero(np.diff(labels, axis=0)),
    }


if __name__ == "__main__":
    cases = [
        {"design": design, "seed": REPORT_SEED + k}
        for design in DESIGNS
        for k in range(3 if design == "300 groups" else 10)
    ]
    how = {"right": "sum"} | dict.fromkeys(("adjusted_rand", "moves", "true_moves"), "median")
    how |= {"stated": "mean", "correct": "mean"}
    print(study("misfits", cases, measure).groupby("design", sort=False).agg(how).round(3))
