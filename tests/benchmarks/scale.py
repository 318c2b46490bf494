"""Time, memory and accuracy on large sparse networks, each fit in a process of its own.

python tests/benchmarks/scale.py [dncluster] [leiden] [plot]
"""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from common import REPORT_SEED, RESULTS, study

import dncluster as dn

SIZES = (1000, 2000, 10_000, 100_000)
N_TIMES, SIZE, DEGREE, WITHIN, STAYING = 10, 10, 20, 0.8, 0.95
LIMIT = int(os.environ.get("CPU_LIMIT", 10_000))
"""Processor seconds after which a fit is stopped."""


def block_model(n, rng):
    """A dynamic degree-corrected block model whose expected degrees are Pareto with index 2.2."""
    activity = np.minimum(rng.pareto(2.2, n) + 1, n**0.5 / 2)
    labels, frames = [rng.integers(SIZE, size=n)], []
    for _ in range(1, N_TIMES):
        step = (rng.random(n) > STAYING) * rng.integers(1, SIZE, size=n)
        labels.append((labels[-1] + step) % SIZE)
    for t, z in enumerate(labels):
        order = np.argsort(z)
        ladder = np.cumsum(activity[order])
        edges = np.append(0, np.cumsum(np.bincount(z, activity, SIZE)))
        i = order[np.searchsorted(ladder, rng.random(n * DEGREE // 2) * ladder[-1])]
        group = (z[i] + (rng.random(len(i)) > WITHIN) * rng.integers(1, SIZE, len(i))) % SIZE
        j = order[np.searchsorted(ladder[:-1], rng.uniform(edges[group], edges[group + 1]))]
        pairs = np.unique((np.minimum(i, j) * n + np.maximum(i, j))[i != j])
        frames.append(pd.DataFrame({"i": pairs // n, "j": pairs % n, "t": t}))
    return pd.concat(frames), np.array(labels)


def write(design, n):
    if design == "blocks":
        edges, labels = block_model(n, np.random.default_rng(REPORT_SEED))
    else:
        sim = dn.simulate(
            n_actors=n, n_times=N_TIMES, n_communities=SIZE, mean_degree=DEGREE, within=WITHIN,
            transitions=STAYING, directed=False, seed=REPORT_SEED,
        )  # fmt: skip
        edges, labels = sim.network.edges[["i", "j", "t"]], sim._state["labels"]
    edges.to_parquet(RESULTS / f"{design}_{n}.parquet")
    np.save(RESULTS / f"{design}_{n}.npy", labels)
    return {}


def run(design, n, method):
    resource.setrlimit(resource.RLIMIT_CPU, (LIMIT, LIMIT))
    network = dn.read_edges(RESULTS / f"{design}_{n}.parquet", directed=False)
    began, cpu = time.perf_counter(), time.process_time()
    if method == "leiden":
        from leiden import temporal_leiden

        found = temporal_leiden(network)
    else:
        found = dn.fit(network, SIZE, method=dn.VB(sparse=method == "sparse"), seed=0).memberships
    row = {"seconds": time.perf_counter() - began, "cpu_seconds": time.process_time() - cpu}
    truth = np.load(RESULTS / f"{design}_{n}.npy")[found["t"], found["actor"]]
    return row | {
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
        "adjusted_rand": dn.metrics.adjusted_rand(truth, found["community"]),
    }


def apart(*arguments):
    command = [sys.executable, __file__, "child", json.dumps(arguments)]
    child = subprocess.run(command, stdout=subprocess.PIPE)
    if child.returncode in (-signal.SIGKILL, -signal.SIGXCPU):
        return {"stopped_at_cpu_seconds": LIMIT}
    child.check_returncode()
    return json.loads(child.stdout)


def measure(design, n, method):
    if not (RESULTS / f"{design}_{n}.npy").exists():
        apart("write", design, n)
    return apart("run", design, n, method)


def cases(methods):
    sizes = {"projection": SIZES, "blocks": (2000, 10_000, 100_000)}
    return [
        {"design": design, "n": n, "method": method}
        for design, ns in sizes.items()
        for n in ns
        for method in methods
        if method != "exact" or n <= 2000
    ]


def plot(table):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    names = {"sparse": "dncluster, sparse path", "exact": "dncluster, exact path"}
    for method, rows in table.query("design == 'projection'").groupby("method"):
        ax.loglog(rows["n"], rows["cpu_seconds"], "o-", label=names.get(method, "temporal Leiden"))
    ax.loglog([100, 400], [13, 216], "s:", color="grey", label="dnc (recorded, denser design)")
    ax.set(xlabel="actors", ylabel="processor seconds, one thread", ylim=(1, 3e4))
    ax.legend(frameon=False, loc="upper left")
    figure.savefig(RESULTS / "scale.png", dpi=100)


if __name__ == "__main__":
    asked = sys.argv[1:] or ["dncluster", "leiden", "plot"]
    if asked[0] == "child":
        job, *arguments = json.loads(asked[1])
        print(json.dumps({"write": write, "run": run}[job](*arguments)))
    else:
        methods = ["sparse", "exact"] * ("dncluster" in asked) + ["leiden"] * ("leiden" in asked)
        table = study("scale", cases(methods), measure)
        print(table.round(3).to_string(index=False))
        if "plot" in asked:
            plot(table)
