"""Write the small saved fits that the tests load: python tests/results/saved/make.py

They stand for files that users already have. So they go to a folder for the format that the
imported dncluster writes, and a file that exists is never made again. Beside them, expected.json
holds what that version said of each.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import dncluster as dn
from dncluster.results.storage import VERSION

FOLDER = Path(__file__).parent / f"format-{VERSION}"
FRAMES = (
    *("memberships", "membership_probabilities", "positions", "transitions", "communities"),
    *("moves", "actors", "parameters", "block_densities", "trace"),
)
CHAINS = dn.MCMC(draws=10, warmup=500, chains=2, thin=100)


def simulated(model="projection", **options):
    sizes = {"n_actors": 12, "n_times": 3, "n_communities": 2, "seed": 1}
    return dn.simulate(model, **sizes | options).network


def untidy():
    """Text ids, dates, an absence, unobserved dyads and movers."""
    values = simulated(n_actors=20, transitions=0.7, directed=False).to_array()
    values[1, 2, 3:6] = values[1, 3:6, 2] = np.nan
    present = np.ones((3, 20), dtype=bool)
    present[1, 0] = values[1, 0] = values[1, :, 0] = False
    times = pd.date_range("2024-01-01", periods=3, freq="7D")
    return dn.Network(values, actors=[f"a{k:02}" for k in range(20)], times=times, presence=present)


def cases():
    counts, ranks = dn.Distance(ties="count"), dn.Distance(ties="rank")
    return {
        "projection": (simulated(), {}),
        "distance": (simulated("distance"), {"model": "distance", "method": CHAINS}),
        "sparse": (untidy(), {"method": dn.VB(sparse=True), "n_communities": "auto"}),
        "gibbs": (untidy(), {"method": CHAINS}),
        "counts": (simulated(counts), {"model": counts, "method": CHAINS}),
        "ranks": (simulated(ranks, n_actors=8), {"model": ranks, "method": CHAINS}),
    }


def numbers(frame):
    columns = frame.select_dtypes("number").items()
    return {name: [float(f"{value:.6g}") for value in column] for name, column in columns}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    expected = {}
    for name, (network, options) in cases().items():
        path = FOLDER / f"{name}.dnc"
        if not path.exists():
            dn.fit(network, **{"n_communities": 2, "dim": 2, "seed": 1} | options).save(path)
        fit = dn.load(path)
        who = fit.network.actors[:5]
        expected[name] = {
            "frames": {frame: numbers(getattr(fit, frame)) for frame in FRAMES},
            "predict": fit.predict(actors=who).iloc[:, -1].round(4).tolist(),
            "forecast": fit.forecast(actors=who).iloc[:, -1].round(4).tolist(),
            "co_membership": fit.co_membership(actors=who)["probability"].round(6).tolist(),
            "bic": fit.bic,
            "dic": fit.dic,
        }
    (FOLDER / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
