"""The distance model with nothing given, on real networks: whether its chains converge.

python tests/benchmarks/distance_defaults.py [newcomb] [trade] [senate_agreement] [got]
"""

import sys
import time
import warnings

from common import DATA, REPORT_SEED, study  # isort: skip

import numpy as np
import pandas as pd

import dncluster as dn

TIES = {"newcomb": "rank", "trade": "continuous", "senate_agreement": "continuous", "got": "count"}


def read(name):
    if name == "trade":
        flows = pd.read_parquet(DATA / "trade.parquet").query("i != j")
        return dn.read_edges(flows.assign(y=np.log1p(flows["y"])))
    if name == "senate_agreement":
        presence = DATA / "senate_presence.csv"
        return dn.read_edges(DATA / f"{name}.parquet", directed=False, presence=presence)
    options = {"directed": False, "presence": "active"} if name == "got" else {}
    return dn.read_edges(DATA / f"{name}.csv", **options)


def default_fit(name, seed):
    """The other seed's labels are those of its variational fit, which holds the same search's."""
    network, model, began = read(name), dn.Distance(TIES[name]), time.process_time()
    fit = dn.fit(network, model=model, seed=seed, n_jobs=1, progress=False)
    seconds, diagnostics = time.process_time() - began, fit.diagnostics.set_index("parameter")
    other = dn.fit(network, model=model, method="vb", seed=seed + 1, progress=False)
    blending = [one.parameters.set_index("parameter").loc["blending"] for one in (fit, other)]
    return {
        "n_communities": fit.n_communities,
        "dim": fit.dim,
        "terms": list(fit._form.terms),
        "blending": blending[0][["estimate", "lower", "upper"]].round(3).tolist(),
        "vb_blending": round(blending[1]["estimate"], 3),
        "draws": len(fit.trace),
        "converged": fit.converged,
        "r_hat": diagnostics["r_hat"].round(3).to_dict(),
        "ess": diagnostics["ess_bulk"].round().to_dict(),
        "sureness": round(fit.memberships["probability"].mean(), 3),
        "seeds_agree": dn.metrics.adjusted_rand(
            *(f.memberships["community"] for f in (fit, other))
        ),
        "seconds": round(seconds, 1),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = [{"name": name, "seed": REPORT_SEED} for name in sys.argv[1:] or TIES]
    rows = study("distance_defaults", cases, default_fit)
    rows["r_hat"], rows["ess"] = (
        rows["r_hat"].map(lambda x: max(x.values())),
        rows["ess"].map(lambda x: min(x.values())),
    )
    print(rows.set_index("name").T.to_string())
