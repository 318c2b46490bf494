"""The speed of the paper's own algorithms, in yardsticks. Run it on an idle machine.

python tests/benchmarks/speed.py [steps] [fits] [large]    # these three by default
python tests/benchmarks/speed.py [crowded] [memory] [polya_gamma]

It also runs on the first release, if that is on PYTHONPATH.
"""

import resource
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache, partial

from common import REPORT_SEED, RESULTS, best_time, in_yardsticks, yardstick  # isort: skip

import numpy as np

import dncluster as dn
from dncluster.core import simd
from dncluster.core.protocol import Start
from dncluster.posterior.diagnostics import ess_bulk

CURRENT = hasattr(dn, "terms")
PAPERS = {"terms": []} if CURRENT else {}
PRIORS = {"propensity_scale": 76.0, "precision_scale": 3.3, "stickiness": 10.0}
PATHS = [path for path in simd.SUPPORTED[::-1] if path != "portable"] or ["portable"]
WATCHED = {"projection": ["intercept"], "distance": ["blending", "beta_in", "beta_out"]}


@cache
def design(model, n, k=0):
    transitions = ("sticky", "transitory")[k % 2]
    return dn.simulate(model, n_actors=n, transitions=transitions, seed=REPORT_SEED + k)


def iterations(n, dim, count, threads=1):
    """The seconds of each of so many VB iterations, from the truth."""
    sim = design("projection", n)
    state, ones, pad = sim._state, np.ones(n), [(0, 0), (0, dim - 3)]
    noise = np.random.default_rng(0).normal(0, 0.05, (10, n, dim))
    factors = {
        "means": np.pad(state["positions"], [(0, 0), *pad]) + noise,
        "covariances": np.tile(np.eye(dim, dtype=np.float32) / 100, (10, n, 1, 1)),
        "weights": np.eye(6)[state["labels"]],
        "directions": 1e4 * np.pad(state["centres"], pad),
        "initial_counts": n * state["initial"] + 1,
        "transition_counts": n * state["transitions"] + 1,
        "intercept": np.array([state["intercept"], 1e-4]),
        "propensity": np.array([state["sender_propensity"], ones / 50]),
        "scaling": np.array([state["receiver_scaling"], ones / 50]),
        "precision": np.array([25 * ones, 25 / state["precision"]]),
    }
    times = []

    def tick(steps):
        times.extend([time.perf_counter()] * steps)
        if len(times) > count:
            raise StopIteration

    with suppress(StopIteration):
        model = dn.Projection(**PAPERS)._bind(sim._dyads)
        model.approximate(Start(state, PRIORS, 0, factors), count + 1, 0, threads, tick)
    return np.diff(times)


@cache
def warm_chain(name, n):
    """A function of the number of threads, which makes a copy of a chain that is warmed up."""
    sim = design(name, n)
    model = {"projection": dn.Projection, "distance": dn.Distance}[name](**PAPERS)._bind(sim._dyads)
    start = Start(sim._state, PRIORS, 0)
    if name == "distance":
        centres, shapes = sim._state["centres"], sim._state["shapes"].diagonal(0, 1, 2)
        priors = {"spread_scale": 2 * np.mean(centres**2), "shape_rate": 3 / shapes.mean()}
        extras = {"site_information": np.full((n, 10), n), "effect_information": np.zeros(n + 4)}
        start = Start(sim._state, priors, 0, extras)
    make, warmup = partial(model.chain, start, np.random.SeedSequence(0)), 250 if n <= 100 else 20
    first = make(2)
    first.advance(warmup, warmup)

    def copy(threads=1):
        chain = make(threads)
        chain.restore(first.snapshot())
        return chain

    return copy


def sweeps(chain, count):
    """Sweeps differ in the moves that they draw, so a timing covers several."""
    return best_time(lambda: chain.advance(count, 0), 1) / count


def report_steps(n, count, turns):
    for what in (3, 10, "projection", "distance"):
        costs = []
        for simd.path in PATHS:
            if what in WATCHED:
                timed = partial(sweeps, warm_chain(what, n)(), count)
            else:
                timed = partial(lambda dim: np.median(iterations(n, dim, 2 * count)), what)
            costs.append(f"{simd.path} {in_yardsticks(timed, n, turns):.3f}")
        simd.path = PATHS[0]
        name = f"{what} sweep" if what in WATCHED else f"VB iteration, p = {what}"
        print(f"n = {n:,}, {name}: {', '.join(costs)}")


def steps(draws=1200):
    report_steps(100, 10, 6)
    for name, watched in WATCHED.items():
        chain, states, seconds = warm_chain(name, 100)(), [], 0
        for _ in range(draws):
            seconds += sweeps(chain, 1)
            states.append(chain.state())
        for entry in [*watched, "log_posterior"]:
            ess = ess_bulk(np.array([[state[entry] for state in states]]))
            print(
                f"{name}, ESS of {entry}: {ess / draws:.2f} a sweep, {ess / seconds:.0f} a second"
            )


def whole_fit(edges, size, **options):
    fit = dn.fit(edges, size, model=dn.Projection(**PAPERS), seed=0, **options)
    return fit.memberships, fit.positions, fit.transitions, fit.communities, fit.parameters


def fits():
    for size, turns in ((6, 2), ("auto", 2 if CURRENT else 1)):
        works = [partial(whole_fit, design("projection", 100, k).edges, size) for k in range(5)]
        costs = [in_yardsticks(partial(best_time, work, 1), 100, turns) for work in works]
        low, middle, high = np.quantile(costs, [0, 0.5, 1])
        print(f"n = 100, whole fit, G = {size}: {middle:.0f} ({low:.0f} to {high:.0f})")


def large():
    report_steps(1000, 2, 1)
    for name in WATCHED:
        one, two = (sweeps(warm_chain(name, 1000)(threads), 3) for threads in (1, 2))
        print(f"n = 1,000, {name} sweep: {one / two:.2f} times faster on two threads")
    edges, frames, unit = design("projection", 1000).edges, {}, yardstick(1000)

    def fit(size, n_jobs):
        frames[n_jobs] = whole_fit(edges, size, n_jobs=n_jobs)

    one, two = np.min([[best_time(partial(fit, 6, k), 1) for k in (1, 2)] for _ in range(2)], 0)
    same = all(a.equals(b) for a, b in zip(frames[1], frames[2], strict=True))
    print(f"n = 1,000, whole fit, G = 6: {one / unit:.1f}; a yardstick is {unit:.3f} s")
    print(f"two threads: {one / two:.2f} times faster; the same frames: {same}")
    if CURRENT:
        print(f"n = 1,000, whole fit, G = auto: {best_time(partial(fit, 'auto', 1), 1) / unit:.1f}")


def crowded():
    """The time on two threads over that on one, beside two busy processes."""
    works = {"VB iteration": lambda threads: iterations(1000, 3, 15, threads).mean()}
    for name in WATCHED:
        copy = warm_chain(name, 1000)
        works[f"{name} sweep"] = lambda threads, copy=copy: sweeps(copy(threads), 4)
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        for name, work in works.items():
            one, two = np.transpose([(work(1), work(2)) for _ in range(5)])
            print(f"{name}, crowded: at worst {two.max() / np.median(one):.2f}, in 5 runs")
    finally:
        for other in others:
            other.kill()


def memory():
    """Peak memory of a process that reads a Parquet file and fits it."""
    path = RESULTS / "memory.parquet"
    for n in (2000, 5000):
        code = f"import dncluster as dn; dn.simulate(n_actors={n}, seed={REPORT_SEED})"
        subprocess.run(
            [sys.executable, "-c", f"{code}.edges.to_parquet({str(path)!r})"], check=True
        )
        subprocess.run([sys.executable, __file__, "peak"], check=True)
    path.unlink()


def peak():
    whole_fit(RESULTS / "memory.parquet", 6)
    print(f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:.0f} MB")


def polya_gamma():
    from polyagamma import random_polyagamma

    from dncluster.projection.mcmc._gibbs import draw_polya_gamma

    rng = np.random.default_rng(REPORT_SEED)
    z = rng.normal(-2, 2, 100_000)
    ours = best_time(lambda: draw_polya_gamma(rng, z), 20) / z.size * 1e9
    theirs = best_time(lambda: random_polyagamma(1, z, random_state=rng)) / z.size * 1e9
    print(f"PG(1, z), z ~ N(-2, 2²): {ours:.1f} ns a draw; polyagamma {theirs:.0f} ns")


if __name__ == "__main__":
    parts = {f.__name__: f for f in (steps, fits, large, crowded, memory, peak, polya_gamma)}
    for part in sys.argv[1:] or ["steps", "fits", "large"]:
        parts[part]()
