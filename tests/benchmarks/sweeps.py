"""Timings that both samplers share. ``copy(threads)`` makes a copy of a warm chain."""

import time
from functools import partial

from common import best_time, in_yardsticks  # isort: skip

import numpy as np

from dncluster.core import simd
from dncluster.posterior.diagnostics import ess_bulk


def copier(make, warmup):
    """Warm up the chain that ``make(threads)`` gives, and return its ``copy``."""
    first = make(2)
    first.advance(warmup, warmup)

    def copy(threads=1):
        chain = make(threads)
        chain.restore(first.snapshot())
        return chain

    return copy


def sweep_time(chain, sweeps):
    """Sweeps differ in the moves that they draw, so a timing covers several."""
    return best_time(lambda: chain.advance(sweeps, 0), 1) / sweeps


def report_paths(copy, n, sweeps, turns, what=""):
    fastest = simd.path
    for path in simd.SUPPORTED:
        simd.path = path
        cost = in_yardsticks(partial(sweep_time, copy(), sweeps), n, turns)
        print(f"sweep, n = {n:,}{what}, {path}: {cost:.2f} yardsticks")
    simd.path = fastest


def report_ess(copy, names, draws):
    chain, states, began = copy(), [], time.process_time()
    for _ in range(draws):
        chain.advance(1, 0)
        states.append(chain.state())
    seconds = time.process_time() - began
    for name in names:
        ess = ess_bulk(np.array([[state[name] for state in states]]))
        print(f"bulk ESS of {name}: {ess / seconds:.0f} a second, {ess / draws:.2f} a sweep")


def report_threads(copy, sweeps, turns):
    chains = copy(1), copy(2)
    one, two = np.min([[sweep_time(c, sweeps) for c in chains] for _ in range(turns)], axis=0)
    same = np.array_equal(*(chain.state()["positions"] for chain in chains))
    print(f"two threads: {one / two:.2f} times faster; the same draws: {same}")
