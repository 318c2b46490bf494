"""``dn.fit(network)`` on block models with features that ours lacks, beside the exact path.

python tests/benchmarks/misfits.py
"""

import numpy as np
import real
from common import REPORT_SEED, study

import dncluster as dn

DESIGNS = {
    # Actors, snapshots, communities, mean degree, strength, the Pareto index, how ties last.
    "plain": (200, 6, 4, 14, 0.6, None, 0),
    "hubs": (300, 5, 5, 10, 0.7, 2, 0),
    "faint": (200, 4, 4, 8, 0.45, 2.5, 0),
    "rare ties": (300, 8, 5, 3, 0.7, None, 0),
    "lasting ties": (200, 8, 4, 10, 0.7, None, 0.8),
    "none, hubs": (150, 6, 1, 8, 0, 2, 0),
    "none, lasting ties": (150, 8, 1, 8, 0, None, 0.8),
}
REDRAWN = 0.05


def block_model(rng, n, n_times, size, degree, strength, tail, lasting):
    """A share ``strength`` of the ties is inside communities, and the rest fall anywhere."""
    activity = np.minimum(rng.pareto(tail, n) + 1, 12) if tail else np.ones(n)
    z, luck, labels, ties = rng.integers(size, size=n), rng.random((n, n)), [], []
    for _ in range(n_times):
        rates = np.outer(activity, activity) * (1 - strength + strength * size * (z[:, None] == z))
        upper = np.triu(luck < -np.expm1(-rates * degree * n / rates.sum()), 1)
        labels.append(z)
        ties.append(upper | upper.T)
        z = np.where(rng.random(n) < REDRAWN, rng.integers(size, size=n), z)
        luck = np.where(rng.random((n, n)) < lasting, luck, rng.random((n, n)))
    return dn.Network(np.array(ties), directed=False), np.concatenate(labels)


def measure(design, path, seed):
    network, labels = block_model(np.random.default_rng(seed), *DESIGNS[design])
    method = dn.VB(sparse=False if path == "exact" else None)
    fit = real.quiet(dn.fit, network, method=method, seed=seed)
    return {
        "chosen": fit.n_communities,
        "sparse": fit._posterior.notes["path"] == "sparse",
        "adjusted_rand": dn.metrics.adjusted_rand(labels, fit.memberships["community"]),
    }


if __name__ == "__main__":
    cases = [
        {"design": design, "path": path, "seed": REPORT_SEED + k}
        for k in range(10)
        for design in DESIGNS
        for path in ("default", "exact")
    ]
    table = study("misfits", cases, measure)
    table["right"] = table["chosen"] == [DESIGNS[design][2] for design in table["design"]]
    how = {"sparse": "sum", "right": "sum", "chosen": "median", "adjusted_rand": "median"}
    print(table.groupby(["design", "path"], sort=False).agg(how).round(3))
