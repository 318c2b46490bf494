"""Whether intervals and probabilities can be taken at their word.

python tests/benchmarks/distance_intervals.py [approximation] [coefficients]

approximation: variational Bayes beside MCMC on the paper's distance design.
coefficients: the terms' coefficients under MCMC, in both models.
"""

import sys
import time
import warnings

from common import REPORT_SEED, study, yardstick  # isort: skip

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import dncluster as dn

QUIET = {"n_jobs": 1, "progress": False}
TRUTH = {"memory": 1.0, "same(office)": 0.8, "difference(age)": -0.5}


def errors(sim, fit, names):
    """For each parameter, its error and whether its interval holds the truth."""
    truth = sim.parameters.set_index("parameter")["value"][names]
    found = fit.parameters.set_index("parameter").loc[names]
    inside = truth.between(found["lower"], found["upper"])
    return dict((found["estimate"] - truth).round(4).add_suffix(" error")) | dict(
        inside.add_suffix(" held")
    )


def one_design(method, seed):
    transitions = ("sticky", "transitory")[seed % 2]
    sim = dn.simulate("distance", transitions=transitions, seed=seed)
    how = "vb" if method == "vb" else dn.MCMC(draws=300, warmup=100, chains=1)
    began = time.process_time()
    fit = dn.fit(sim.network, 6, dim=2, model="distance", method=how, seed=seed, **QUIET)
    cost = (time.process_time() - began) / yardstick(100, repeats=10)
    true, found = sim.memberships["community"], fit.memberships["community"]
    table = pd.crosstab(true, found).to_numpy()
    return errors(sim, fit, ["blending", "beta_in", "beta_out"]) | {
        "adjusted_rand": round(dn.metrics.adjusted_rand(true, found), 4),
        "wrong": round(1 - table[linear_sum_assignment(-table)].sum() / len(true), 4),
        "said to be wrong": round(1 - fit.memberships["probability"].mean(), 4),
        "terms": len(fit._form.terms),
        "yardsticks": round(cost),
    }


def approximation():
    cases = [
        {"method": method, "seed": REPORT_SEED + k} for k in range(20) for method in ("vb", "mcmc")
    ]
    rows = study("distance_vb", cases, one_design).drop(columns="seed")
    rows["largest blending error"] = rows["blending error"].abs()
    how = dict.fromkeys(rows.columns[1:], "mean") | {"largest blending error": "max"}
    how |= dict.fromkeys(["adjusted_rand", "yardsticks"], "median")
    print(rows.groupby("method").agg(how).round(4).T.to_string())


def one_regression(model, seed):
    rng, n = np.random.default_rng(seed), 30
    staff = pd.DataFrame(
        {"actor": range(n), "office": rng.integers(3, size=n), "age": rng.normal(size=n)}
    )
    terms = ["memory", dn.terms.same("office"), dn.terms.difference("age")]
    spec = {"projection": dn.Projection, "distance": dn.Distance}[model](terms=terms)
    options = {"mean_degree": 6} if model == "projection" else {}
    sim = dn.simulate(
        spec,
        n_actors=n,
        n_times=4,
        n_communities=2,
        parameters=TRUTH,
        actor_attributes=staff,
        seed=seed,
        **options,
    )
    method = dn.MCMC(draws=150, warmup=40, chains=1)
    return errors(
        sim,
        dn.fit(sim.network, 2, dim=2, model=spec, method=method, seed=seed, **QUIET),
        list(TRUTH),
    )


def coefficients():
    cases = [
        {"model": ("distance", "projection")[k % 2], "seed": REPORT_SEED + k} for k in range(100)
    ]
    rows = study("mcmc_coefficients", cases, one_regression).drop(columns="seed")
    for name, value in TRUTH.items():
        rows[f"{name} error"] /= value
    print(pd.concat([rows, rows.assign(model="both")]).groupby("model").mean().round(3).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"approximation": approximation, "coefficients": coefficients}
    for part in sys.argv[1:] or parts:
        parts[part]()
