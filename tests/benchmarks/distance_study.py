"""The distance model on the paper's design, on each kind of tie, and on real networks.

python tests/benchmarks/distance_study.py [design] [kinds] [newcomb] [real]

Every part resumes where it stopped.
"""

import sys

import designs
import numpy as np
import pandas as pd
import real
from common import DATA, REPORT_SEED, study

import dncluster as dn

SCALARS = ("blending", "beta_in", "beta_out", "intercept", "noise_sd")
TIGHT = {"blending_mean": 0.8, "blending_variance": 5e-4}
"""A prior like those under which the paper's sampler works."""


def design():
    rows, columns = designs.run("distance", "distance"), {}
    for transitions, part in rows.groupby("transitions"):
        medians = ["adjusted_rand", "vi", "auc", "one_step", "blending", "beta_in", "beta_out"]
        column = columns[transitions] = dict(part[medians].median())
        column["least adjusted_rand"] = part["adjusted_rand"].min()
        column["converged"], column["dim 2"] = part["converged"].sum(), (part["dim"] == 2).sum()
        for name, truth in (("blending", 0.8), ("beta_in", 0.3), ("beta_out", 0.7)):
            inside = (part[f"{name}_lower"] < truth) & (truth < part[f"{name}_upper"])
            column[f"intervals that hold {name}"] = inside.sum()
        for name in ("blending", "log_posterior"):
            column[f"median ESS of {name}"] = part[f"ess_{name}"].median()
        column["least ESS"] = part.filter(like="ess_").min(axis=None)
        column["largest R-hat"] = part.filter(like="r_hat_").max(axis=None)
    print(pd.DataFrame(columns).round(4))


def recovery(ties, reach, seed):
    spec = dn.Distance(ties, reach)
    sim = dn.simulate(spec, transitions="transitory", seed=seed)
    method = dn.MCMC(draws=150, warmup=100, chains=1)
    fit = real.quiet(dn.fit, sim.network, 6, model=spec, method=method, seed=seed)
    labels = (one.memberships["community"] for one in (sim, fit))
    row = {"adjusted_rand": dn.metrics.adjusted_rand(*labels), "dim": fit.dim}
    if reach:
        row["reach_correlation"] = np.corrcoef(fit.actors["reach"], sim._state["reach"])[0, 1]
    found = fit.parameters.set_index("parameter")
    truth = sim.parameters.set_index("parameter").iloc[:, 0][found.index]
    inside = truth.between(found["lower"], found["upper"])
    return row | dict(found["estimate"]) | {"inside": int(inside.sum()), "intervals": len(inside)}


def kinds():
    cases = [
        {"ties": ties, "reach": reach, "seed": REPORT_SEED + k}
        for k in range(3)
        for ties in ("binary", "count", "continuous", "rank")
        for reach in (True, False)
        if (ties, reach) != ("binary", True)
    ]
    rows = study("distance_kinds", cases, recovery).groupby(["ties", "reach"])
    table = rows[["adjusted_rand", *SCALARS, "reach_correlation", "dim"]].median()
    table["least adjusted_rand"] = rows["adjusted_rand"].min()
    print(table.join(rows[["inside", "intervals"]].sum()).round(3).to_string())


def described(fit):
    return {
        **dict(fit.parameters[["parameter", "estimate"]].to_numpy()),
        "dim": fit.dim,
        "moves": len(fit.moves),
        "sizes": fit.communities["size"].round().tolist(),
        "finite": real.all_finite(fit),
        "converged": fit.converged,
        "largest_r_hat": fit.diagnostics["r_hat"].max(),
    }


def fraternity(prior, size):
    network = real.quiet(dn.read_edges, DATA / "newcomb.csv")
    spec = dn.Distance("rank", priors=TIGHT if prior == "tight" else None)
    method = dn.MCMC(draws=750) if size == 5 else dn.MCMC(draws=300, warmup=150, chains=1)
    fit = real.quiet(dn.fit, network, size, model=spec, method=method, seed=REPORT_SEED)
    at_mode = {"map_pseudo_r2": fit.map.pseudo_r2, "map_moves": len(fit.map.moves)}
    sureness = fit.memberships["probability"].mean()
    return (
        described(fit)
        | at_mode
        | {"pseudo_r2": fit.pseudo_r2, "bic": fit.bic, "sureness": sureness}
    )


def newcomb():
    cases = [{"prior": prior, "size": size} for prior in ("flat", "tight") for size in range(2, 10)]
    print(study("distance_newcomb", cases, fraternity).round(3).to_string())


def network_fit(name):
    if name == "primary_school":
        fit = real.quiet(dn.fit, real.contacts(name), 10, model="distance", seed=REPORT_SEED)
        return described(fit) | {"adjusted_rand": real.score(name, fit.memberships)}
    if name == "got":
        network = dn.read_edges(DATA / "got.csv", directed=False, presence="active")
        spec, size = dn.Distance("count"), 6
    else:
        flows = pd.read_parquet(DATA / "trade.parquet").query("i != j")
        network = dn.read_edges(flows.assign(y=np.log1p(flows["y"])) if "log" in name else flows)
        spec, size = dn.Distance("continuous"), 4
    method = dn.MCMC(draws=250, chains=2)
    fit = real.quiet(dn.fit, network, size, model=spec, method=method, seed=REPORT_SEED)
    fitted = fit.predict(observed=True)
    return described(fit) | {"correlation": fitted["expected"].corr(fitted["y"])}


def networks():
    cases = [{"name": name} for name in ("primary_school", "got", "trade", "trade, logs")]
    print(study("distance_real", cases, network_fit).set_index("name").T.to_string())


if __name__ == "__main__":
    parts = {"design": design, "kinds": kinds, "newcomb": newcomb, "real": networks}
    for part in sys.argv[1:] or parts:
        parts[part]()
