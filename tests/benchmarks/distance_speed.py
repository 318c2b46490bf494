"""The distance sampler's speed on the paper's design: sweeps, effective samples and threads.

python tests/benchmarks/distance_speed.py
"""

import time

from common import REPORT_SEED, best_time, yardstick  # isort: skip

import numpy as np

import dncluster as dn
from dncluster.core import simd
from dncluster.posterior.diagnostics import ess_bulk


def warm_chain(n, warmup):
    """Find a start and warm one chain up. Returns a maker of copies of that chain."""
    model = dn.Distance()._bind(dn.simulate("distance", n_actors=n, seed=REPORT_SEED)._dyads)
    seed = np.random.SeedSequence(REPORT_SEED)
    began = time.perf_counter()
    start = model.explore(6, 2, None, seed, 2, lambda steps: None)
    print(f"start, n = {n:,}, dim given: {time.perf_counter() - began:.2f} s")
    first = model.chain(start, seed, 2)
    first.advance(warmup, warmup)

    def copy(threads=1):
        chain = model.chain(start, seed, threads)
        chain.restore(first.snapshot())
        return chain

    return copy


def sweep_time(chain, sweeps, repeats):
    """Sweeps differ in the moves that they draw, so each timing covers several."""
    return best_time(lambda: chain.advance(sweeps, 0), repeats) / sweeps


def report_sweep(what, seconds, unit):
    print(f"sweep, {what}: {seconds * 1e3:.2f} ms, {seconds / unit:.2f} yardsticks")


def small(draws=1500):
    copy, unit, fastest = warm_chain(100, 250), yardstick(100), simd.path
    for path in simd.SUPPORTED:
        simd.path = path
        report_sweep(f"n = 100, {path}", sweep_time(copy(), 10, 12), unit)
    simd.path = fastest
    chain, states, began = copy(), [], time.process_time()
    for _ in range(draws):
        chain.advance(1, 0)
        states.append(chain.state())
    seconds = time.process_time() - began
    for name in ("blending", "beta_in", "beta_out", "log_posterior"):
        ess = ess_bulk(np.array([[state[name] for state in states]]))
        print(f"bulk ESS of {name}: {ess / seconds:.0f} a second, {ess / draws:.2f} a sweep")


def large():
    copy = warm_chain(1000, 50)
    chains = copy(1), copy(2)
    one, two = (sweep_time(chain, 6, 3) for chain in chains)
    report_sweep("n = 1,000", one, yardstick(1000))
    same = np.array_equal(*(chain.state()["positions"] for chain in chains))
    print(f"two threads: {one / two:.2f} times faster; the same draws: {same}")


if __name__ == "__main__":
    small()
    large()
