"""Time read_edges against pandas.read_parquet on 10 million rows, 100,000 actors, 10 snapshots.

python tests/benchmarks/reading.py [ROWS] [CASE ...]
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

from common import REPORT_SEED, best_time

# isort: split
import numpy as np
import pandas as pd
import pyarrow as pa

import dncluster as dn

N_TIMES = 10


def events(rows, rng):
    """Rows in no order, with a fifth of the pairs listed both ways."""
    n = rows // 100
    i, t = rng.integers(n, size=rows), rng.integers(N_TIMES, size=rows)
    j = (i + rng.integers(1, n, size=rows)) % n
    some = rows // 10
    i[:some], j[:some], t[:some] = j[-some:], i[-some:], t[-some:]
    return pd.DataFrame({"i": i, "j": j, "t": t})


def weights(rows, rng):
    frame = events(rows, rng).drop_duplicates()
    return frame.assign(y=rng.exponential(size=len(frame)))


def one_way(rows, rng):
    frame = events(rows, rng).assign(y=1)
    return frame.assign(i=np.minimum(frame.i, frame.j), j=np.maximum(frame.i, frame.j))


def symmetric(rows, rng):
    half = one_way(rows // 2, rng).drop_duplicates()
    half["y"] = rng.integers(1, 100, size=len(half))
    return pd.concat([half, half.rename(columns={"i": "j", "j": "i"})], ignore_index=True)


def relabelled(labels):
    def make(rows, rng):
        frame, ids = events(rows, rng), labels(rows // 100, rng)
        return frame.assign(i=ids.take(frame.i), j=ids.take(frame.j))

    return make


def stamps(rows, rng):
    seconds = rng.integers(N_TIMES * 86400, size=rows)
    return events(rows, rng).assign(t=pd.to_datetime(seconds, unit="s"))


CASES = {
    "events": (events, {}),
    "weights": (weights, {}),
    "undirected": (one_way, {}),
    "symmetric": (symmetric, {}),
    "text_ids": (relabelled(lambda n, rng: pd.array([f"user{k}" for k in range(n)], "string")), {}),
    "64_bit_ids": (relabelled(lambda n, rng: rng.integers(2**63, size=n)), {}),
    "timestamps": (stamps, {"freq": "D"}),
}


def seconds(*works):
    """For each work, the least wall time and the least processor time of seven turns."""

    def timed(work):
        began = time.process_time()
        return best_time(work, 1), time.process_time() - began

    return np.min([list(map(timed, works)) for _ in range(7)], axis=0)


def measure(path, name, rows):
    make, options = CASES[name]
    make(rows, np.random.default_rng(REPORT_SEED)).to_parquet(path)
    floor, ours = seconds(lambda: pd.read_parquet(path), lambda: dn.read_edges(path, **options))
    cells = [f"{a:.2f} s / {b:.2f} s = {a / b:.1f}x" for a, b in zip(ours, floor, strict=True)]
    print(f"{name:<11} read_edges / read_parquet: wall {cells[0]}, CPU {cells[1]}", flush=True)


if __name__ == "__main__":
    pa.set_cpu_count(os.cpu_count() or 1)  # as users have it; common holds threads to one
    warnings.simplefilter("ignore", dn.DataWarning)
    with tempfile.TemporaryDirectory() as folder:
        for case in sys.argv[2:] or CASES:
            measure(Path(folder, "edges.parquet"), case, int((sys.argv[1:] or [10**7])[0]))
