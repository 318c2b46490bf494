"""The distance model with terms, and with ties that the paper does not have."""

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.core.protocol import Form, Partition
from dncluster.distance.general.positions import PathVariances
from dncluster.general.vb.approximation import Approximation, first_guess

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STAFF = pd.DataFrame({"actor": range(30), "office": np.arange(30) % 4})
SMALL = {"n_actors": 30, "n_times": 4, "n_communities": 2, "actor_attributes": STAFF, "seed": 1}
OFFICE = dn.terms.same("office")
SPECS = [
    dn.Distance("ordinal", terms=[OFFICE]),
    dn.Distance("rank", terms=["memory", OFFICE]),
    dn.Distance("count", terms=["activity", OFFICE]),
    dn.Distance("continuous", reach=False, terms=["reciprocity", OFFICE]),
]
every = pytest.mark.parametrize("spec", SPECS, ids=lambda spec: spec.ties)


def agreement(sim, fit):
    return dn.metrics.adjusted_rand(sim.memberships["community"], fit.memberships["community"])


def test_path_variances_are_those_of_the_inverse_precision():
    precision, variance = np.random.default_rng(0).uniform(0.1, 3, (2, 5, 1))
    steps = np.eye(5) - 0.6 * np.eye(5, k=-1)
    prior = steps.T / variance[:, 0] @ steps
    covariance = np.linalg.inv(prior + np.diag(precision[:, 0]))
    found, ratio = PathVariances(precision, variance, 0.6), prior @ covariance
    assert found.V[:, 0] == pytest.approx(covariance.diagonal())
    assert 2 * found.divergence() == pytest.approx(
        np.trace(ratio) - 5 - np.linalg.slogdet(ratio)[1]
    )


@every
def test_the_gradient_is_that_of_the_bound(spec):
    sim, rng = dn.simulate(spec, **SMALL | {"n_times": 3}), np.random.default_rng(0)
    model = spec._bind(sim._dyads, Form(path="dense"))
    rows = model._vb._rows(Partition.certain(sim._state["labels"], 2), np.zeros(1))
    values = first_guess(model.geometry, rows, 2, None)
    bound = Approximation(model.geometry, rows, values, 0.0, lambda steps: None)._bound
    point = bound.pack(values) + np.float32(0.1) * rng.standard_normal(bound.size, np.float32)
    gradient = bound(point)[1]
    for name in ("x", "information", "phi"):
        step, own = np.zeros_like(point), bound.places[name][0]
        step[own] = 0.01 * np.sign(gradient[own]) * rng.random(len(step[own]))
        rise = (bound(point + step)[0] - bound(point - step)[0]) / 2
        assert rise == pytest.approx(gradient @ step, rel=0.02)


@pytest.mark.slow
@every
def test_coefficients_and_communities_are_recovered(spec):
    sim = dn.simulate(spec, transitions=0.97, **SMALL)
    fit = dn.fit(sim.network, 2, dim=2, model=spec, method="vb", seed=0)
    found, truth = fit.parameters.set_index("parameter"), sim.parameters.set_index("parameter")
    for name in {"same(office)", "memory", "reciprocity", "dispersion"} & set(found.index):
        assert (
            abs(found.at[name, "estimate"] - truth.at[name, "value"])
            < 4 * found.at[name, "sd"]
            < 0.5
        )
    assert agreement(sim, fit) > 0.85
    assert np.isfinite(fit.predict()["expected"]).all()


def test_negative_values_are_normal():
    edges = dn.simulate(dn.Distance("continuous", reach=False), **SMALL).predict()
    edges["y"] = edges.pop("expected") - 5 + np.random.default_rng(0).normal(0, 0.1, len(edges))
    fit = dn.fit(edges, 2, dim=2, model=dn.Distance("continuous", terms=[]), method="vb", seed=0)
    assert fit.predict()["expected"].mean() == pytest.approx(edges["y"].mean(), abs=0.05)


@pytest.mark.parametrize("terms", [[], ["memory"]], ids=str)
def test_an_update_keeps_the_communities_and_the_orientation(terms):
    spec = dn.Distance(terms=terms)
    sim = dn.simulate(spec, transitions=0.97, **SMALL)
    old = dn.fit(sim.edges.query("t < 3"), 2, dim=2, model=spec, method="vb", seed=0)
    new = old.update(sim.edges.query("t == 3"))
    both = old.positions.merge(new.positions, on=["actor", "t"])
    assert both["x1_x"].corr(both["x1_y"]) > 0.9
    assert agreement(sim, new) > 0.85


def test_auto_takes_no_term_on_the_papers_design():
    sim = dn.simulate("distance", n_times=5, seed=3)
    assert dn.Distance()._form(sim._dyads, Partition.certain(sim._state["labels"], 6)) == Form()
