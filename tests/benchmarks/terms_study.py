"""The studies of docs/terms.md, but for the forecasts.

python tests/benchmarks/terms_study.py [coefficients] [crossing] [values] [lazega]
"""

import sys

import numpy as np
import pandas as pd
import real
from common import DATA, REPORT_SEED, study

import dncluster as dn
from dncluster import terms

COVARIATES = [terms.same("office"), terms.difference("age"), terms.actor("age"), terms.dyad("km")]
TRUTH = {"memory": 1.0, "reciprocity": 0.7, "same(office)": 0.8, "difference(age)": -0.05}
TRUTH |= {"actor(age)": 0.03, "dyad(km)": -0.5}
DESIGNS = {
    "binary": ("binary", {}, TRUTH),
    "sampled": ("binary", {"n_actors": 120, "mean_degree": 3}, TRUTH),
    "count": ("count", {}, TRUTH | {"memory": 0.3, "reciprocity": 0.2}),
    "continuous": ("continuous", {}, TRUTH | {"memory": 0.3, "reciprocity": 0.2}),
    "ordinal": ("ordinal", {}, TRUTH | {"memory": 0.4, "reciprocity": 0.3}),
}


def attributes(n, rng):
    actors = {"actor": range(n), "office": rng.integers(3, size=n), "age": rng.normal(40, 10, n)}
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    pairs = pd.DataFrame({"i": i, "j": j, "km": rng.normal(size=len(i))})
    return {"actor_attributes": pd.DataFrame(actors), "dyad_attributes": pairs}


def estimates(design, seed):
    """Each coefficient's estimate over its true value, and whether its interval holds that."""
    ties, sizes, truth = DESIGNS[design]
    sizes = {"n_actors": 50, "n_times": 6, "n_communities": 3} | sizes
    model = dn.Projection(ties=ties, terms=["activity", "memory", "reciprocity", *COVARIATES])
    tables = attributes(sizes["n_actors"], np.random.default_rng(seed))
    sim = dn.simulate(model, parameters=truth, seed=seed, **sizes, **tables)
    method = dn.VB(sparse=design == "sampled")
    fit = real.quiet(dn.fit, sim.network, model=model, method=method, seed=seed)
    found, true = fit.parameters.set_index("parameter").loc[list(truth)], pd.Series(truth)
    return found["estimate"] / true, (found["lower"] < true) & (true < found["upper"])


def coefficients(design, count, first=REPORT_SEED):
    runs = np.array([estimates(design, first + k) for k in range(count)], dtype=float)
    (ratio, coverage), error = runs.mean(axis=0), runs[:, 0].std(axis=0) / count**0.5
    columns = {"bias": ratio - 1, "error": error, "coverage": coverage}
    return {"parameter": list(TRUTH)} | {key: value.round(3) for key, value in columns.items()}


def agreement(sim, fit):
    return dn.metrics.adjusted_rand(sim.memberships["community"], fit.memberships["community"])


def crossing(effect, seed):
    """Three communities that cut across three offices."""
    model = dn.Projection(terms=[terms.same("office")])
    options = {"n_actors": 120, "n_times": 4, "n_communities": 3, "mean_degree": 8, "within": 0.7}
    tables = attributes(120, np.random.default_rng(seed))
    sim = dn.simulate(model, parameters={"same(office)": effect}, seed=seed, **options, **tables)
    models = {"without": "projection", "with": dn.Projection(terms=["auto", *model.terms])}
    fits = {k: real.quiet(dn.fit, sim.network, model=m, seed=seed) for k, m in models.items()}
    return {key: agreement(sim, fit) for key, fit in fits.items()}


def values(ties, seed):
    """Every pair is tied, and four groups show only in the values."""
    rng, labels = np.random.default_rng(seed), np.arange(80) % 4
    eta = 0.8 * (labels[:, None] == labels) + rng.normal(0, 0.3, (80, 1)) + np.zeros((4, 1, 1))
    y = {
        "count": lambda: 1 + rng.poisson(rng.gamma(2, np.exp(1.5 + eta) / 2)),
        "continuous": lambda: rng.normal(10 + eta),
        "ordinal": lambda: 1 + np.searchsorted([-1.5, 0, 1, 2.5], rng.logistic(2 * eta)),
    }[ties]()
    fit = real.quiet(dn.fit, y.astype(float), model=dn.Projection(ties=ties), seed=seed)
    return {"rand": dn.metrics.adjusted_rand(np.tile(labels, 4), fit.memberships["community"])}


def senate():
    network = real.quiet(
        dn.read_edges, DATA / "senate_agreement.parquet", directed=False, presence="active"
    )
    fit = real.quiet(dn.fit, network, model=dn.Projection(ties="continuous"), seed=REPORT_SEED)
    found = fit.memberships.merge(pd.read_csv(DATA / "senate_labels.csv"))
    rand = dn.metrics.adjusted_rand(found["label"], found["community"])
    return {"n_communities": fit.n_communities, "rand": rand}


def lazega(covariates):
    actors = pd.read_csv(DATA / "lazega_cowork_actors.csv")
    path = DATA / "lazega_cowork.parquet"
    network = real.quiet(dn.read_edges, path, directed=False, actor_attributes=actors)
    named = [terms.same(column) for column in covariates.split()]
    fit = real.quiet(dn.fit, network, model=dn.Projection(terms=["auto", *named]), seed=REPORT_SEED)
    found = fit.memberships.merge(actors, on="actor")
    row = {"n_communities": fit.n_communities, "dic": round(fit.dic)}
    row |= {
        c: dn.metrics.adjusted_rand(found[c], found["community"]) for c in ("office", "practice")
    }
    rows = fit.parameters.set_index("parameter").loc[[term.name for term in named]]
    return row | {"coefficients": rows[["estimate", "lower", "upper"]].round(2).to_numpy()}


if __name__ == "__main__":
    asked = sys.argv[1:] or ["coefficients", "crossing", "values", "lazega"]
    seeds = range(REPORT_SEED, REPORT_SEED + 10)
    if "coefficients" in asked:
        table = study(
            "coefficients",
            [{"design": name, "count": 100 if name == "binary" else 30} for name in DESIGNS],
            coefficients,
        )
        print(table.explode(list(table.columns[2:])).to_string(index=False))
    if "crossing" in asked:
        cases = [{"effect": effect, "seed": seed} for effect in (1.5, 3) for seed in seeds]
        table = study("crossing", cases, crossing).groupby("effect")[["without", "with"]]
        print(table.agg(["median", "min"]).round(3))
    if "values" in asked:
        kinds = ("count", "continuous", "ordinal")
        cases = [{"ties": ties, "seed": seed} for ties in kinds for seed in seeds]
        print(
            study("values", cases, values).groupby("ties")["rand"].agg(["median", "min"]).round(3)
        )
        print(study("senate_agreement", [{}], senate))
    if "lazega" in asked:
        cases = [{"covariates": c} for c in ("", "office", "office practice")]
        print(study("lazega", cases, lazega).round(2).to_string(index=False))
