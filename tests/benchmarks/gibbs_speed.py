"""The Gibbs sampler's speed: sweeps, effective samples, Pólya-Gamma draws and threads.

python tests/benchmarks/gibbs_speed.py
"""

from dataclasses import asdict

import sweeps  # isort: skip

import numpy as np
from common import REPORT_SEED, best_time
from polyagamma import random_polyagamma

import dncluster as dn
from dncluster.core._polya_gamma import draw_polya_gamma
from dncluster.core.protocol import Start
from dncluster.projection.priors import Priors

PRIORS = Priors(propensity_scale=76, precision_scale=3.3, stickiness=10)


def warm_chain(n, warmup, dim=3):
    """A chain on the paper's design, started near the truth."""
    sim = dn.simulate(n_actors=n, dim=dim, seed=REPORT_SEED)
    model, start = dn.Projection()._bind(sim._dyads), Start(sim._state, asdict(PRIORS), 0)
    seed = np.random.SeedSequence(REPORT_SEED)
    return sweeps.copier(lambda threads: model.chain(start, seed, threads), warmup)


def polya_gamma():
    rng = np.random.default_rng(REPORT_SEED)
    z = rng.normal(-2, 2, 100_000)
    ours = best_time(lambda: draw_polya_gamma(rng, z), 20) / z.size * 1e9
    theirs = best_time(lambda: random_polyagamma(1, z, random_state=rng)) / z.size * 1e9
    print(f"PG(1, z), z ~ N(-2, 2²): {ours:.1f} ns a draw; polyagamma {theirs:.0f} ns")


if __name__ == "__main__":
    small = warm_chain(100, 150)
    sweeps.report_paths(small, 100, 10, 40)
    sweeps.report_ess(small, ("intercept", "log_posterior"), 1500)
    sweeps.report_paths(warm_chain(100, 50, dim=10), 100, 5, 10, ", p = 10")
    large = warm_chain(1000, 12)
    sweeps.report_paths(large, 1000, 2, 4)
    sweeps.report_threads(large, 2, 6)
    polya_gamma()
