"""The model as users meet it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import dncluster as dn
from dncluster.core.dyads import Dyads
from dncluster.core.protocol import Partition
from dncluster.results import criteria

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BRIEF = dn.MCMC(draws=60, warmup=40, chains=1, starts=2)
BRIEFEST = dn.MCMC(draws=8, warmup=12, chains=1, starts=2)
SPECS = [
    dn.Distance(ties, reach, terms=[])
    for ties in ("binary", "count", "continuous", "rank")
    for reach in (True, False)
]


def name(spec):
    return spec.ties + "-reach" * spec.reach


def simulated(spec="distance", **options):
    sizes = {"n_actors": 45, "n_times": 4, "n_communities": 3, "seed": 2}
    return dn.simulate(spec, **sizes | options)


def agreement(sim, fit):
    both = sim.memberships.merge(fit.memberships, on=["actor", "t"])
    return dn.metrics.adjusted_rand(both["community_x"], both["community_y"])


def assert_finite(fit):
    communities = fit.communities.drop(columns=["first_t", "last_t"])  # empty if it has no member
    for frame in (fit.memberships, fit.positions, communities, fit.parameters, fit.trace):
        assert np.isfinite(frame.select_dtypes("float").to_numpy()).all()


def explore(model, n_communities, dim=None):
    """A start from labels that say nothing."""
    labels = np.random.default_rng(0).integers(n_communities, size=model.dyads.present.shape)
    partition = Partition.certain(labels, n_communities)
    return model.start(partition, dim, np.random.SeedSequence(0), 1, lambda steps: None)


@pytest.mark.slow
@pytest.mark.parametrize("method", [BRIEF, "vb"], ids=["mcmc", "vb"])
@pytest.mark.parametrize("spec", SPECS, ids=name)
def test_communities_and_parameters_are_recovered(spec, method):
    sim = simulated(spec, directed=spec.reach or spec.ties in ("count", "rank"))
    fit = dn.fit(sim.network, 3, model=spec, method=method, seed=0)
    assert agreement(sim, fit) > 0.85
    found = fit.parameters.set_index("parameter")
    for parameter, row in found.iterrows():
        assert abs(row["estimate"] - sim._state[parameter]) < 4 * row["sd"] < 0.8
    assert fit.predict().iloc[:, -1].corr(sim.predict().iloc[:, -1]) > 0.9


@pytest.mark.slow
def test_the_score_picks_the_number_of_communities_and_the_dimension():
    model = dn.Distance()._bind(simulated(n_actors=72, n_times=5, n_communities=4, dim=2)._dyads)
    starts = {count: explore(model, count) for count in (3, 4, 5)}
    assert min(starts, key=lambda count: starts[count].score) == 4
    assert starts[4].state["centres"].shape == (4, 2)
    solid = dn.Distance()._bind(simulated(n_actors=72, n_times=5, n_communities=4, dim=3)._dyads)
    assert explore(solid, 4).state["centres"].shape == (4, 3)


@pytest.mark.parametrize(
    ("n_times", "count", "dim"), [(1, 3, 2), (4, 1, 2), (1, 1, 1), (4, 3, 1), (2, 3, 9)]
)
def test_edge_sizes(n_times, count, dim):
    sim = simulated(n_times=n_times)
    fit = dn.fit(sim.network, count, dim=dim, model="distance", method=BRIEFEST, seed=0)
    assert (fit.n_communities, fit.dim) == (count, dim)
    assert_finite(fit)
    assert fit.forecast()["probability"].between(0, 1).all()


@pytest.mark.slow
def test_the_static_model_finds_communities():
    sim = simulated(n_actors=90, n_times=1)
    assert agreement(sim, dn.fit(sim.network, 3, model="distance", method=BRIEF, seed=0)) > 0.85


@pytest.mark.parametrize("spec", SPECS[::2], ids=name)
def test_absent_isolated_and_unobserved(spec):
    sim, rng = simulated(spec), np.random.default_rng(0)
    presence = sim.memberships.loc[rng.random(180) < 0.8, ["actor", "t"]]
    edges = sim.edges.query("i != 0 and j != 0").astype({"y": float})
    for end in "ij":
        edges = edges.merge(presence.rename(columns={"actor": end}))
    edges.loc[rng.random(len(edges)) < 0.05, "y"] = np.nan
    network = dn.read_edges(edges, presence=presence, directed=True)
    fit = dn.fit(network, 3, model=spec, method=BRIEFEST, seed=0)
    assert len(fit.memberships) == len(presence)
    assert_finite(fit)
    assert agreement(sim, fit) > 0.6


@pytest.mark.parametrize("reach", [True, False])
def test_groups_that_never_change_keep_their_labels(reach):
    groups = np.arange(24) % 3
    cliques = dn.Network(np.tile(groups[:, None] == groups, (3, 1, 1)), directed=False)
    method = dn.MCMC(draws=40, warmup=20, chains=1)
    fit = dn.fit(cliques, 3, model=dn.Distance(reach=reach), method=method, seed=0)
    assert dn.metrics.adjusted_rand(np.tile(groups, 3), fit.memberships["community"]) == 1
    assert fit.memberships["probability"].mean() > 0.9


@pytest.mark.slow
def test_partial_ranks_from_either_end():
    sim = simulated(dn.Distance("rank"))
    top = sim.edges.query("y <= 8")
    lowest = dn.fit(top, 3, model=dn.Distance("rank"), method=BRIEFEST, seed=0)
    highest = dn.Distance("rank", best="highest")
    scores = dn.fit(top.assign(y=9 - top["y"]), 3, model=highest, method=BRIEFEST, seed=0)
    assert agreement(sim, lowest) > 0.85
    pd.testing.assert_frame_equal(scores.positions, lowest.positions)
    assert 0.2 < lowest.pseudo_r2 < 0.7


@pytest.mark.slow
def test_counts_of_a_million():
    spec, rng = dn.Distance("count", reach=False), np.random.default_rng(0)
    sim = simulated(spec)
    edges = sim.predict()
    edges["y"] = rng.poisson(1e6 * edges.pop("expected"))
    fit = dn.fit(edges, 3, model=spec, method=BRIEF, seed=0)
    assert agreement(sim, fit) > 0.95
    intercept = fit.parameters.set_index("parameter").at["intercept", "estimate"]
    assert_allclose(intercept, 1 + np.log(1e6), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*SPECS[2:6], dn.Distance("count", terms=["activity"])], ids=name)
def test_values_over_ten_orders_of_magnitude(spec):
    edges = simulated(n_actors=20).edges
    edges["y"] = np.round(10 ** np.random.default_rng(0).uniform(0, 10, len(edges)))
    assert_finite(dn.fit(edges, 2, model=spec, method=BRIEFEST, seed=0))


@pytest.mark.parametrize("spec", SPECS[4:6], ids=name)
def test_the_unit_of_continuous_ties_does_not_matter(spec):
    dyads, factor = simulated(spec)._dyads, 2.0**40
    larger = Dyads(dyads.t, dyads.i, dyads.j, dyads.y * factor, dyads.present, True)
    small, large = (explore(spec._bind(data), 3).state for data in (dyads, larger))
    assert_equal(large["labels"], small["labels"])
    assert_allclose(large["noise_sd"], factor * small["noise_sd"], rtol=1e-2)


def test_given_priors_are_used_as_they_are():
    given = {
        "blending_mean": 0.3,
        "blending_variance": 1e-6,
        "spread_scale": 0.03,
        "shape_rate": 10,
    }
    spec = dn.Distance(priors=given)
    network = simulated().network
    priors = explore(spec._bind(network._dyads), 3).priors
    assert {key: priors[key] for key in given} == pytest.approx(given)
    fit = dn.fit(network, 3, model=spec, method=BRIEFEST, seed=0)
    assert fit.parameters.set_index("parameter").at["blending", "estimate"] == pytest.approx(
        0.3, abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ties": "counts"}, "ties must be one of"),
        ({"reach": "yes"}, "reach must be True or False"),
        ({"ties": "rank", "best": "top"}, "best must be"),
        ({"best": "highest"}, "ties='rank' only"),
        ({"priors": [1]}, "priors must be a dict"),
        ({"priors": {"lambda": 1}}, "no prior 'lambda'"),
        ({"priors": {"shape_rate": 0}}, "above 0"),
        ({"priors": {"blending_mean": 2, "blending_variance": 1}}, "from 0 to 1"),
        ({"priors": {"blending_mean": 0.8}}, "blending_variance"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(dn.InputError, match=message):
        dn.Distance(**options)


@pytest.mark.parametrize("blending", [0.02, 0.8])
def test_communities_that_do_not_hold_their_actors_get_a_caution_and_are_not_selected(
    blending, monkeypatch
):
    monkeypatch.setattr(criteria, "dic", lambda fitted: float(fitted.model.name == "projection"))
    spec = dn.Distance(priors={"blending_mean": blending, "blending_variance": 1e-6}, terms=[])
    models = [spec, dn.Projection(terms=[])]
    chosen = dn.select(simulated().network, 3, dim=2, model=models, method="vb", seed=1)
    table, adrift = chosen.table.set_index("model"), blending < 0.1
    assert ("blending is near 0" in chosen.fits["distance", 3, 2].summary()) == adrift
    assert table.at["distance", "best"] != adrift
