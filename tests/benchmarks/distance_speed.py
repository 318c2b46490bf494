"""The distance sampler's speed on the paper's design: sweeps, effective samples and threads.

python tests/benchmarks/distance_speed.py
"""

import sweeps  # isort: skip

import numpy as np
from common import REPORT_SEED

import dncluster as dn


def warm_chain(n, warmup):
    model = dn.Distance()._bind(dn.simulate("distance", n_actors=n, seed=REPORT_SEED)._dyads)
    seed = np.random.SeedSequence(REPORT_SEED)
    start = model.explore(6, 2, None, seed, 2, lambda steps: None)
    return sweeps.copier(lambda threads: model.chain(start, seed, threads), warmup)


if __name__ == "__main__":
    small = warm_chain(100, 250)
    sweeps.report_paths(small, 100, 20, 25)
    sweeps.report_ess(small, ("blending", "beta_in", "beta_out", "log_posterior"), 1500)
    large = warm_chain(1000, 50)
    sweeps.report_paths(large, 1000, 4, 3)
    sweeps.report_threads(large, 4, 4)
