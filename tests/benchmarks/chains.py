"""What running chains costs, on the paper's projection design (n = 100, T = 10, G = 6, p = 3).

python tests/benchmarks/chains.py memory      peak memory of 50,000 draws
python tests/benchmarks/chains.py overhead    time for a draw outside the sampler
python tests/benchmarks/chains.py threads     four chains on one thread and on two
python tests/benchmarks/chains.py interrupt   time from Ctrl-C to the prompt
"""

import common  # isort: skip

import os
import resource
import signal
import sys
import threading
import time
import warnings
from functools import partial

import dncluster as dn
from dncluster.posterior import segments


def network(n_actors=100):
    return dn.simulate(n_actors=n_actors, seed=common.REPORT_SEED).network


def fit(data, n_jobs=None, **settings):
    return dn.fit(data, 6, dim=3, method=dn.MCMC(**settings), seed=1, n_jobs=n_jobs)


def memory():
    def peak():
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

    data = network()
    fit(data, draws=10, warmup=10)
    print(f"peak of the process after 40 draws: {peak():.0f} MB")
    found = fit(data, draws=12_500)
    found.summary(), found.co_membership(0), found.predict()
    print(f"peak after 50,000 draws and their summary: {peak():.0f} MB")
    print(found.diagnostics.to_string(index=False))


def overhead():
    inside, advance = [], segments._Pacer.advance

    def timed(pacer, sweeps):
        began = time.process_time()
        advance(pacer, sweeps)
        inside.append(time.process_time() - began)

    def outside(draws):
        inside.clear()
        began = time.process_time()
        fit(data, draws=draws, warmup=0)
        return time.process_time() - began - sum(inside)

    segments._Pacer.advance, data = timed, network()
    short = min(outside(5) for _ in range(3))
    print(f"{(outside(505) - short) / 2000 * 1e6:.0f} µs a draw, outside the sampler")
    print(f"{sum(inside) / 2020 * 1e6:.0f} µs a sweep")


def threads():
    data = network()
    one, two = (common.best_time(partial(fit, data, n_jobs, draws=500), 2) for n_jobs in (1, 2))
    print(f"one thread {one:.2f} s, two threads {two:.2f} s: {one / two:.2f} times faster")


def interrupt():
    def press():
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    for n_actors in (100, 1000):
        data = network(n_actors)
        for n_jobs, delay in ((1, 0.2), (1, 4.0), (2, 4.0)):
            pressed = []
            try:
                threading.Timer(delay, press).start()
                fit(data, n_jobs, draws=100_000)
            except KeyboardInterrupt:
                taken = time.perf_counter() - pressed[0]
                print(f"n = {n_actors}, n_jobs = {n_jobs}, after {delay} s: {taken:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", dn.ConvergenceWarning)
    parts = {part.__name__: part for part in (memory, overhead, threads, interrupt)}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
