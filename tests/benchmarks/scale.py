"""Time, memory and accuracy on large block models, each run in a process of its own.

python tests/benchmarks/scale.py ACTORS [dncluster] [igraph] [leiden]
"""

import json
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import REPORT_SEED, study
from real import quiet

import dncluster as dn

DESIGN = {"n_times": 5, "size": 20, "degree": 16, "sigma": 0.6}
PATIENCE = 22
FOLDER = Path(tempfile.gettempdir()) / "dncluster-scale"


def write(n):
    from blocks import block_model

    edges, labels = block_model(np.random.default_rng(REPORT_SEED), n, **DESIGN)
    FOLDER.mkdir(exist_ok=True)
    edges.to_parquet(FOLDER / f"{n}.parquet")
    np.save(FOLDER / f"{n}.npy", labels)
    return {}


def run(n, method, limit=0):
    """Our time is from the file to the frame of memberships. The fit is then saved and loaded."""
    began = time.process_time()
    network, row = quiet(dn.read_edges, FOLDER / f"{n}.parquet", directed=False), {}
    if method == "dncluster":
        fit = dn.fit(network, seed=REPORT_SEED)
        found = fit.memberships
    else:
        import leiden

        peer = leiden.temporal_leiden if method == "leiden" else leiden.leiden_by_snapshot
        signal.setitimer(signal.ITIMER_PROF, limit)
        found = peer(network)
    row["seconds"] = found.attrs.get("seconds", time.process_time() - began)
    if method == "dncluster":
        fit.save(path := FOLDER / f"{n}.dnc", overwrite=True)
        del fit, network
        assert dn.load(path).memberships.equals(found)
        path.unlink()
    truth = np.load(FOLDER / f"{n}.npy")[found["t"], found["actor"]]
    by_snapshot = [
        dn.metrics.adjusted_rand(truth[rows], found["community"].to_numpy()[rows])
        for rows in found.groupby("t").indices.values()
    ]
    return row | {
        "peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        "n_communities": int(found["community"].nunique()),
        "adjusted_rand": dn.metrics.adjusted_rand(truth, found["community"]),
        "adjusted_rand_by_snapshot": float(np.mean(by_snapshot)),
    }


def apart(*arguments):
    command = [sys.executable, __file__, "child", json.dumps(arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def measure(n, method):
    """Temporal Leiden would take very long, so it is stopped at a multiple of our time."""
    if not (FOLDER / f"{n}.npy").exists():
        apart("write", n)
    if method != "leiden":
        return apart("run", n, method)
    limit = round(
        PATIENCE * study("scale", [{"n": n, "method": "dncluster"}], measure)["seconds"][0]
    )
    try:
        return apart("run", n, method, limit)
    except subprocess.CalledProcessError as error:
        if error.returncode != -signal.SIGPROF:
            raise
        return {"stopped_at_seconds": limit}


if __name__ == "__main__":
    if sys.argv[1] == "child":
        job, *arguments = json.loads(sys.argv[2])
        print(json.dumps({"write": write, "run": run}[job](*arguments)))
    else:
        methods = sys.argv[2:] or ["dncluster", "igraph", "leiden"]
        cases = [{"n": int(sys.argv[1]), "method": method} for method in methods]
        print(study("scale", cases, measure).round(4).to_string(index=False))
