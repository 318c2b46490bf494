"""The speed and memory of variational Bayes on the exact path. Run it on an idle machine.

python tests/benchmarks/vb_speed.py [iteration] [fit] [threads] [memory]
"""

import resource
import subprocess
import sys
from functools import partial

import numpy as np
from common import REPORT_SEED, RESULTS, best_time, in_yardsticks, yardstick

import dncluster as dn
from dncluster.core import simd, team
from dncluster.projection.vb.posterior import from_start


def no_tick(steps):
    pass


def iteration(n, dim):
    """A whole iteration with tol=0."""
    model = dn.Projection()._bind(dn.simulate(n_actors=n, seed=REPORT_SEED)._dyads)
    start = model.explore(6, dim, 2, np.random.SeedSequence(0), 2, no_tick)
    count, turns, fastest = *((10, 40) if n <= 100 else (1, 6)), simd.path
    for path in simd.SUPPORTED:
        simd.path = path
        climb = model._climb(from_start(start), [], 1, no_tick)
        work = partial(best_time, partial(climb.run, count, 0, no_tick), 1)
        print(f"iteration, n={n}, p={dim}, {path}: {in_yardsticks(work, n, turns) / count:.3f}")
    simd.path = fastest


def whole_fit(edges, size=6, **options):
    fit = dn.fit(edges, size, seed=0, **options)
    return fit.memberships, fit.positions, fit.transitions, fit.communities, fit.parameters


def fits():
    from leiden import temporal_leiden

    sims = [
        dn.simulate(transitions=("sticky", "transitory")[k % 2], seed=REPORT_SEED + k)
        for k in range(10)
    ]
    works = {
        "fit, G given": (lambda sim: whole_fit(sim.edges), 5),
        "fit, all automatic": (lambda sim: whole_fit(sim.edges, "auto"), 2),
        "temporal Leiden": (lambda sim: temporal_leiden(sim.network), 3),
    }
    for name, (work, repeats) in works.items():
        times = [in_yardsticks(partial(best_time, partial(work, s), 1), 100, repeats) for s in sims]
        low, middle, high = np.quantile(times, [0, 0.5, 1])
        print(f"{name}, n=100: median {middle:.0f}, range {low:.0f} to {high:.0f}")


def threads():
    """Beside it, two fits at once show how much the machine's second core can add."""
    edges, frames = dn.simulate(n_actors=1000, seed=REPORT_SEED).edges, {}

    def fit(n_jobs):
        frames[n_jobs] = whole_fit(edges, n_jobs=n_jobs)

    works = partial(fit, 1), partial(fit, 2), partial(team.spread, fit, [1, 1], 2)
    turns = [[best_time(work, 1) for work in works] + [yardstick(1000)] for _ in range(5)]
    one, two, both, unit = np.min(turns, axis=0)
    same = all(a.equals(b) for a, b in zip(frames[1], frames[2], strict=True))
    print(f"fit, G given, n=1000: {one / unit:.1f}, in yardsticks of {unit:.3f} s")
    print(f"two threads: {one / two:.2f} times faster; same frames: {same}")
    print(f"two fits at once: {2 * one / both:.2f} times faster than one after the other")


def memory(n, options):
    """Peak memory of a process that reads a Parquet file and fits it."""
    RESULTS.mkdir(parents=True, exist_ok=True)
    path = RESULTS / "memory.parquet"
    code = f"import dncluster as dn; dn.simulate(n_actors={n}, seed={REPORT_SEED}, **{options})"
    subprocess.run([sys.executable, "-c", f"{code}.edges.to_parquet({str(path)!r})"], check=True)
    subprocess.run([sys.executable, __file__, "peak", str(path)], check=True)
    path.unlink()


if __name__ == "__main__":
    asked = sys.argv[1:] or ["iteration", "fit", "threads", "memory"]
    if asked[0] == "peak":
        fit = dn.fit(asked[1], 6, seed=0)
        tables = fit.memberships, fit.positions
        print(fit, f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:.0f} MB")
    if "iteration" in asked:
        for n in (100, 1000):
            for dim in (3, 10):
                iteration(n, dim)
    if "fit" in asked:
        fits()
    if "threads" in asked:
        threads()
    if "memory" in asked:
        memory(2000, {})
        memory(5000, {})
