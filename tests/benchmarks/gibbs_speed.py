"""The Gibbs sampler's speed: sweeps, effective samples, Pólya-Gamma draws and threads.

python tests/benchmarks/gibbs_speed.py
"""

import time
from dataclasses import asdict

from common import REPORT_SEED, best_time, yardstick  # isort: skip

import numpy as np
from polyagamma import random_polyagamma

import dncluster as dn
from dncluster.core import simd
from dncluster.core._polya_gamma import draw_polya_gamma
from dncluster.core.protocol import Start
from dncluster.posterior.diagnostics import ess_bulk
from dncluster.projection.priors import Priors

PRIORS = Priors(propensity_scale=76, precision_scale=3.3, stickiness=10)


def warm_chain(n, warmup, dim=3):
    """A chain on the paper's design, started near the truth, and a maker of copies of it."""
    sim = dn.simulate(n_actors=n, dim=dim, seed=REPORT_SEED)
    model, start = dn.Projection()._bind(sim._dyads), Start(sim._state, asdict(PRIORS), 0)
    first = model.chain(start, np.random.SeedSequence(REPORT_SEED), 2)
    first.advance(warmup, warmup)

    def copy(threads=1):
        chain = model.chain(start, np.random.SeedSequence(REPORT_SEED), threads)
        chain.restore(first.snapshot())
        return chain

    return copy


def sweep_time(chain, sweeps, repeats):
    return best_time(lambda: chain.advance(sweeps, 0), repeats) / sweeps


def report_sweep(what, seconds, unit):
    print(f"sweep, {what}: {seconds * 1e3:.2f} ms, {seconds / unit:.2f} yardsticks")


def small():
    copy, unit, fastest = warm_chain(100, 150), yardstick(100), simd.path
    for path in simd.SUPPORTED:
        simd.path = path
        report_sweep(f"n = 100, p = 3, {simd.path}", sweep_time(copy(), 2, 50), unit)
    simd.path = fastest
    for dim in (10, 16):
        report_sweep(f"n = 100, p = {dim}", sweep_time(warm_chain(100, 50, dim)(), 1, 10), unit)

    chain, states, began = copy(), [], time.process_time()
    for _ in range(2000):
        chain.advance(1, 0)
        states.append(chain.state())
    seconds = time.process_time() - began
    for name in ("intercept", "log_posterior"):
        ess = ess_bulk(np.array([[state[name] for state in states]]))
        print(
            f"bulk ESS of {name}, n = 100: {ess / seconds:.0f} a second, {ess / 2000:.2f} a sweep"
        )


def large():
    copy = warm_chain(1000, 12)
    chains = copy(1), copy(2)
    one, two = (sweep_time(chain, 2, 5) for chain in chains)
    report_sweep("n = 1,000, p = 3", one, yardstick(1000))
    same = np.array_equal(*(chain.state()["positions"] for chain in chains))
    print(f"two threads: {one / two:.2f} times faster; the same draws: {same}")


def polya_gamma():
    rng = np.random.default_rng(REPORT_SEED)
    z = rng.normal(-2, 2, 100_000)
    ours = best_time(lambda: draw_polya_gamma(rng, z), 20) / z.size * 1e9
    theirs = best_time(lambda: random_polyagamma(1, z, random_state=rng)) / z.size * 1e9
    print(f"PG(1, z), z ~ N(-2, 2²): {ours:.1f} ns a draw; polyagamma {theirs:.0f} ns")


if __name__ == "__main__":
    small()
    large()
    polya_gamma()
