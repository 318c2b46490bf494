import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from scipy.special import expit

import dncluster as dn


@pytest.mark.parametrize(
    ("model", "transitions", "density", "modularity", "staying"),
    [
        ("distance", "sticky", 0.221, 0.299, (0.82, 0.87)),
        ("distance", "transitory", 0.222, 0.287, (0.70, 0.77)),
        ("projection", "sticky", 0.183, 0.305, (0.68, 0.96)),
        ("projection", "transitory", 0.191, 0.279, (0.52, 0.83)),
    ],
)
def test_the_papers_designs(model, transitions, density, modularity, staying):
    sims = [dn.simulate(model, transitions=transitions, seed=seed) for seed in range(12)]
    assert np.mean([len(sim.edges) for sim in sims]) / 99_000 == pytest.approx(density, abs=0.012)
    scores = [dn.metrics.modularity(sim.edges, sim.memberships) for sim in sims]
    assert np.mean(scores) == pytest.approx(modularity, abs=0.025)
    diagonal = np.diag(sims[0].transition_matrix)
    assert (diagonal.min(), diagonal.max()) == pytest.approx(staying, abs=0.005)


def test_a_seed_repeats_and_no_seed_does_not():
    first, again, free, other = (dn.simulate(n_actors=30, seed=s) for s in (3, 3, None, None))
    assert first.edges.equals(again.edges)
    assert not free.edges.equals(other.edges)
    assert pickle.loads(pickle.dumps(first)).edges.equals(first.edges)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("degree", [None, 0.05])
def test_the_table_reads_back_as_the_network(directed, degree):
    """Even when some actors and snapshots have no tie at all."""
    sim = dn.simulate(n_actors=20, n_times=6, directed=directed, mean_degree=degree, seed=2)
    assert (sim.edges["y"] == 0).any() == (degree is not None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read = dn.read_edges(sim.edges, directed=directed if degree else None)
    assert read.directed == directed
    np.testing.assert_array_equal(read.to_array(), sim.network.to_array())


@pytest.mark.parametrize("model", ["projection", "distance"])
@pytest.mark.parametrize(("count", "dim"), [(2, None), (4, None), (12, None), (5, 2), (6, 8)])
def test_other_layouts_are_as_well_separated_as_the_papers(model, count, dim):
    sim = dn.simulate(model, n_communities=count, dim=dim, n_times=2, seed=0)
    papers = dn.simulate(model, n_times=1, seed=0)
    assert pdist(sim._state["centres"]).min() >= pdist(papers._state["centres"]).min()
    assert dn.metrics.modularity(sim.edges, sim.memberships) > 0.2
    assert dim is None or sim.positions.shape[1] == 2 + dim


@pytest.mark.parametrize("model", ["projection", "distance"])
def test_one_community(model):
    sim = dn.simulate(model, n_communities=1, n_actors=40, seed=0)
    assert set(sim.memberships["community"]) == {0}
    assert 0.1 < len(sim.edges) / (10 * 40 * 39) < 0.8


def test_proportions_last():
    sim = dn.simulate(n_actors=3000, proportions=[6, 3, 1], mean_degree=1, seed=0)
    shares = pd.crosstab(sim.memberships["t"], sim.memberships["community"], normalize="index")
    assert np.abs(shares - [0.6, 0.3, 0.1]).to_numpy().max() < 0.03


def test_labels_follow_the_given_matrix():
    matrix = np.array([[0.7, 0.3, 0], [0, 0.9, 0.1], [0.5, 0, 0.5]])
    sim = dn.simulate(n_actors=2000, transitions=matrix, mean_degree=1, seed=0)
    z = sim._state["labels"]
    seen = pd.crosstab(z[:-1].ravel(), z[1:].ravel(), normalize="index").to_numpy()
    np.testing.assert_allclose(seen, matrix, atol=0.025)
    assert not seen[matrix == 0].any()


@pytest.mark.parametrize("directed", [True, False])
def test_sparse_networks_meet_their_design_without_a_square_array(directed):
    n = 10_000
    design = {"n_communities": 10, "mean_degree": 20, "within": 0.8, "transitions": 0.95}
    tracemalloc.start()
    sim = dn.simulate(n_actors=n, n_times=2, directed=directed, seed=0, **design)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    edges, z = sim.edges, sim._state["labels"]
    assert peak < n * n / 2
    assert len(edges) / (2 * n) == pytest.approx(20, rel=0.02)
    inside = z[edges["t"], edges["i"]] == z[edges["t"], edges["j"]]
    assert inside.mean() == pytest.approx(0.8, abs=0.01)
    assert (z[0] != z[1]).mean() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("directed", [True, False])
def test_thinned_ties_have_the_models_probabilities(directed):
    """In each twentieth of the expected ties, by probability, the count is within its noise."""
    sizes = {"n_actors": 700, "n_times": 3, "n_communities": 3}
    sim = dn.simulate(**sizes, mean_degree=30, within=0.7, directed=directed, seed=1)
    table = sim.predict(observed=True).sort_values("probability")
    band = (table["probability"].cumsum() / table["probability"].sum() * 19.999).astype(int)
    sums = table.groupby(band)[["y", "probability"]].sum()
    scores = (sums["y"] - sums["probability"]) / sums["probability"] ** 0.5
    assert (scores**2).sum() < 45  # The 0.999 quantile of chi-squared with 20 degrees of freedom.


def test_true_probabilities_follow_from_the_frames():
    sim = dn.simulate(n_actors=12, n_times=2, seed=0)
    x, table = sim.positions.set_index(["actor", "t"]), sim.predict()
    left, right = (x.loc[pd.MultiIndex.from_frame(table[[end, "t"]])].to_numpy() for end in "ij")
    scaling = sim.actors["receiver_scaling"].to_numpy()[table["j"]]
    intercept = sim.parameters.set_index("parameter").loc["intercept", "value"]
    expected = expit(intercept + scaling * (left * right).sum(axis=1))
    np.testing.assert_allclose(table["probability"], expected)


def test_the_true_forecast_is_the_mean_over_next_labels_and_positions():
    sim = dn.simulate(n_actors=8, n_times=2, transitions="transitory", seed=0)
    state, rng, draws = sim._state, np.random.default_rng(0), 20_000
    for step in (1, 2):
        chances = np.linalg.matrix_power(state["transitions"], step)[state["labels"][-1]]
        z = np.array([rng.choice(6, draws, p=row) for row in chances]).T
        centres = state["sender_propensity"][:, None] * state["centres"][z]
        x = rng.normal(centres, state["precision"][:, None] ** -0.5)
        mean = expit(-5 + x @ x.transpose(0, 2, 1) * state["receiver_scaling"]).mean(axis=0)
        table = sim.forecast(2).query(f"step == {step}")
        np.testing.assert_allclose(table["probability"], mean[table["i"], table["j"]], atol=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_actors": 1}, "n_actors must be a whole number, at least 2"),
        ({"n_times": 2.5}, "n_times"),
        ({"dim": 1}, "dim"),
        ({"directed": "no"}, "directed"),
        ({"seed": -1}, "seed"),
        ({"transitions": "fast"}, "'sticky', 'transitory'"),
        ({"transitions": 1.2}, "probability of staying"),
        ({"transitions": [[0.5, 0.4], [0.5, 0.5]]}, "sum to 1"),
        ({"transitions": np.eye(2), "n_communities": 3}, "says 3, transitions says 2"),
        ({"transitions": 0.1, "proportions": [9, 1]}, "moves too many"),
        ({"proportions": [1, 0]}, "positive"),
        ({"mean_degree": 99}, "mean_degree"),
        ({"within": 0.8}, "needs mean_degree"),
        ({"within": 0.9, "mean_degree": 60}, "cannot be reached"),
        ({"model": "distance", "mean_degree": 5}, "projection model only"),
        ({"n_actors": 5_000_000}, "GB of memory"),
    ],
)
def test_bad_designs(arguments, message):
    with pytest.raises(dn.InputError, match=message):
        dn.simulate(**arguments)


@pytest.mark.parametrize("reach", [True, False])
@pytest.mark.parametrize(
    ("ties", "directed"),
    [(ties, d) for ties in ("binary", "count", "continuous") for d in (True, False)]
    + [("rank", True)],
)
def test_every_kind_of_tie(ties, directed, reach):
    model = dn.Distance(ties=ties, reach=reach)
    sim = dn.simulate(model, n_actors=40, n_times=3, n_communities=3, directed=directed, seed=0)
    assert set(sim._state) == {k for k in sim._model.axes if not k.startswith("factor:")}
    assert dn.read_edges(sim.edges)._dyads_for(ties).directed == directed
    table = sim.predict(observed=True)
    y, expected, z = table["y"], table.iloc[:, 3], sim._state["labels"]
    assert np.polyfit(expected, y, 1)[0] == pytest.approx(1, abs=0.15)
    inside = z[table["t"], table["i"]] == z[table["t"], table["j"]]
    closer, further = (y[~inside], y[inside]) if ties == "rank" else (y[inside], y[~inside])
    assert closer.mean() > 1.5 * further.mean()


def test_models_that_cannot_be_simulated():
    with pytest.raises(dn.InputError, match="Ranks have a direction"):
        dn.simulate(dn.Distance(ties="rank"), directed=False)
    with pytest.raises(dn.InputError, match="model must be"):
        dn.simulate("blocks")
