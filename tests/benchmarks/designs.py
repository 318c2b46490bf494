"""One fit to one data set of the paper's simulation designs, with all that the studies report."""

import time
import warnings

import numpy as np
from common import REPORT_SEED, study

import dncluster as dn

METHODS = {
    "vb": {"model": dn.Projection(terms=[]), "method": "vb"},
    "gibbs": {"model": dn.Projection(terms=[]), "method": "mcmc"},
    "distance": {"model": dn.Distance(terms=[])},
}
SHORT = dn.MCMC(draws=300, chains=1)
"""For all but the Gibbs sampler on its own design, whose convergence is reported."""
BANDS = (0.5, 0.7, 0.9, 0.99, np.inf)


def calibration(truth, memberships):
    """For each band of stated probability: the labels in it, those right, their probabilities."""
    from scipy.optimize import linear_sum_assignment

    found, stated = memberships["community"].to_numpy(), memberships["probability"].to_numpy()
    table = np.zeros((max(found.max(), truth.max()) + 1,) * 2)
    np.add.at(table, (found, truth), 1)
    right = linear_sum_assignment(table, maximize=True)[1][found] == truth
    return [np.histogram(stated, BANDS, weights=w)[0] for w in (None, right * 1.0, stated)]


def measure(truth, transitions, method, seed):
    sim = dn.simulate(truth, transitions=transitions, seed=seed)
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        short = method != "vb" and (truth, method) != ("projection", "gibbs")
        options = METHODS[method] | ({"method": SHORT} if short else {})
        fit = dn.fit(sim.network, 6, seed=seed, **options)
    seconds = time.process_time() - began
    labels = sim.memberships["community"].to_numpy()
    fitted, true = fit.predict(), sim.predict()["probability"]
    ties = fitted.merge(sim.edges, how="left", on=["i", "j", "t"])["y"].fillna(0)
    row = {
        "adjusted_rand": dn.metrics.adjusted_rand(labels, fit.memberships["community"]),
        "vi": dn.metrics.variation_of_information(labels, fit.memberships["community"]),
        "auc": dn.metrics.auc(ties, fitted["probability"]),
        "true_auc": dn.metrics.auc(ties, true),
        "one_step": fit.forecast()["probability"].corr(sim.forecast()["probability"]),
        "probability_correlation": fitted["probability"].corr(true),
        "probability_rmse": ((fitted["probability"] - true) ** 2).mean() ** 0.5,
        "calibration": calibration(labels, fit.memberships),
        "dim": fit.dim,
        "converged": fit.converged,
        "bic": fit.bic,
        "dic": fit.dic,
        "cpu_seconds": seconds,
    }
    for name, estimate, lower, upper in fit.parameters[
        ["parameter", "estimate", "lower", "upper"]
    ].to_numpy():
        row |= {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}
    if fit.method != "vb":
        for name, r_hat, ess in fit.diagnostics[["parameter", "r_hat", "ess_bulk"]].to_numpy():
            row |= {f"r_hat_{name}": r_hat, f"ess_{name}": ess}
    return row


def run(truth, method, count=10):
    """A frame with ``count`` data sets of each kind of transitions."""
    cases = [
        {"truth": truth, "transitions": transitions, "method": method, "seed": REPORT_SEED + k}
        for k in range(count)
        for transitions in ("sticky", "transitory")
    ]
    return study(f"design_{truth}_{method}", cases, measure)
