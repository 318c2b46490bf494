"""What the benchmark scripts share. Import it first: it holds BLAS to one thread."""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import json  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

sys.path.append(str(Path(__file__).parents[1]))  # for the generators that the tests use too

DATA = Path(os.environ.get("DNCLUSTER_DATA", Path(__file__).parents[3] / "shared" / "data"))
RESULTS = Path(os.environ.get("DNCLUSTER_RESULTS", Path(__file__).parent / "results"))
REPORT_SEED = 1000
"""Figures are reported on seeds from here up; lower ones are for tuning."""


def best_time(work, repeats=5):
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def yardstick(n, n_times=10, repeats=None):
    """Seconds for one plain pass of a logistic likelihood over every dyad."""
    eta = np.random.default_rng(0).normal(-2, 2, (n_times, n, n))
    repeats = repeats or max(3, min(100, 10**7 // eta.size))
    return best_time(lambda: np.logaddexp(0.0, eta).sum(), repeats)


def in_yardsticks(timed, n, turns):
    """The least of the seconds that ``timed()`` returns, over the least yardstick.

    The two take turns, since the speed of a shared machine drifts.
    """
    pairs = [(timed(), yardstick(n, repeats=5 if n <= 100 else 1)) for _ in range(turns)]
    seconds, unit = np.min(pairs, axis=0)
    return seconds / unit


def study(name, cases, measure):
    """One row ``case | measure(**case)`` for each case, kept on disk so that a run resumes."""
    RESULTS.mkdir(parents=True, exist_ok=True)
    path = RESULTS / f"{name}.jsonl"
    rows = []
    for case in cases:
        lines = path.read_text().splitlines() if path.exists() else []
        row = next((r for r in map(json.loads, lines) if case.items() <= r.items()), None)
        if row is None:
            row = case | measure(**case)
            with path.open("a") as file:
                file.write(json.dumps(row, default=lambda value: value.tolist()) + "\n")
        rows.append(row)
    return pd.DataFrame(rows)
