import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dncluster as dn
from dncluster.core.protocol import Partition
from dncluster.general.vb.levels import GammaLevel

from ..networks import RAGGED, bound_to, fitted, no_tick


def rand(first, second):
    return dn.metrics.adjusted_rand(first.ravel(), second.ravel())


@pytest.mark.slow
@settings(max_examples=25)
@given(
    RAGGED,
    st.sampled_from(["binary", "count", "continuous", "ordinal"]),
    st.sampled_from([[], ["activity"], ["activity", "memory"]]),
    st.sampled_from(["dense", "sparse"]),
    st.sampled_from([None, 1, 5]),
    st.integers(1, 4),
    st.booleans(),
)
def test_any_small_network_gives_finite_answers(network, ties, terms, path, dim, size, held):
    y, dyads = network
    if dyads.n_ties == dyads.n_observed or (ties == "binary" and np.nanmax(y) > 1):
        ties = "count"
    model = bound_to(dyads, terms, ties, path)
    labels = np.tile(np.arange(dyads.n_actors) % max(size - 1, 1), (dyads.n_times, 1))
    found = fitted(model, labels, held, dim, max_iter=20, size=size)
    state = model.sample(found, np.random.default_rng(0))
    assert state.keys() == found.mean.keys() == {n for n in model.axes if "factor:" not in n}
    for group in (found.mean, found.sd, found.lower, found.upper, state):
        assert all(np.isfinite(value).all() for value in group.values())
    assert np.isfinite(model.log_likelihood(found.mean))


@pytest.fixture(scope="module")
def papers():
    return dn.simulate(n_actors=70, n_times=4, n_communities=4, dim=3, seed=0)


@pytest.mark.parametrize("held", [True, False])
def test_free_labels_are_mended_and_held_ones_kept(papers, held):
    truth, rng = papers._state["labels"], np.random.default_rng(0)
    labels = np.where(rng.random(truth.shape) < 0.1, rng.integers(4, size=truth.shape), truth)
    found = fitted(bound_to(papers._dyads, path="sparse"), labels, held)
    assert rand(found.mean["labels"], labels if held else truth) > 0.99


def test_the_dimension_and_the_spread_are_found(papers):
    found = fitted(bound_to(papers._dyads), papers._state["labels"])
    assert found.mean["centres"].shape == (4, 3)
    model, t, i = bound_to(papers._dyads), np.array(2), np.arange(70)
    ours, true = (model.expected(state, t, i[:, None], i) for state in (found.mean, papers._state))
    assert np.abs(ours - true).mean() < 0.04


def test_a_start_gives_the_same_fit_on_another_copy_of_the_model(papers):
    models = [bound_to(papers._dyads, ["memory"], path="sparse") for _ in range(2)]
    partition = Partition.certain(papers._state["labels"], 4, True)
    start = models[0].start(partition, None, np.random.SeedSequence(0), 1, no_tick)
    first, second = (model.approximate(start, 5, 0, 1, no_tick).mean for model in models)
    np.testing.assert_equal(first, second)


def test_a_previous_state_gives_its_dimension_and_orientation(papers):
    centres = np.pad(papers._state["centres"], ((0, 0), (2, 0)))
    previous = {"centres": np.where(np.arange(4)[:, None] == 3, np.nan, centres)}
    partition = Partition.certain(papers._state["labels"], 4, True)
    seed = np.random.SeedSequence(0)
    start = bound_to(papers._dyads).start(partition, None, seed, 1, no_tick, previous)
    assert ((start.state["centres"] * centres).sum(axis=1)[:3] > 0.9).all()


def test_a_large_sparse_fit_expects_as_many_ties_as_there_are_and_draws_them():
    model = dn.Projection(terms=["activity", "memory"])
    options = {"n_actors": 1200, "n_times": 3, "n_communities": 4, "mean_degree": 4, "within": 0.8}
    sim = dn.simulate(model, parameters={"memory": 3}, directed=False, seed=0, **options)
    bound, rng = bound_to(sim._dyads, model.terms, path="sparse"), np.random.default_rng(0)
    found = fitted(bound, sim._state["labels"])
    assert found.mean["memory"] == pytest.approx(3, abs=0.3)
    state, i = bound.sample(found, rng), np.arange(1200)
    chances = np.triu(bound.expected(state, np.array(2), i[:, None], i), 1)
    assert chances.sum() == pytest.approx((sim._dyads.t == 2).sum(), rel=0.07)
    drawn = np.zeros_like(chances)
    for _ in range(4):
        drawn[bound.draw_ties(state, 2, np.ones(1200, dtype=bool), rng)[:2]] += 0.25
    for among in (chances > 0, sim._dyads.snapshot(1) == 1):
        assert drawn[among].sum() == pytest.approx(chances[among].sum(), rel=0.06)


def test_hundreds_of_communities_need_no_table_of_actors_by_communities():
    n, size, rng = 1200, 300, np.random.default_rng(0)
    i, j = np.r_[np.repeat(np.arange(n), 3), np.arange(n)], rng.integers(n, size=4 * n)
    j[: 3 * n] = i[: 3 * n] // 4 * 4 + (i[: 3 * n] + np.tile([1, 2, 3], n)) % 4
    edges = pd.DataFrame({"i": i, "j": j, "t": 0}).query("i != j").drop_duplicates()
    model = bound_to(dn.read_edges(edges, directed=True)._dyads, ["activity"], path="sparse")
    labels = np.arange(n, dtype=np.int32)[None] // 4
    support = np.column_stack([labels[0], (labels[0] + 1) % size])
    chances = np.broadcast_to(np.array([0.9, 0.1], "f4"), (1, n, 2))
    chain = np.ones(size) / size, np.eye(size)
    partition = Partition(labels, support, chances, np.log(chances), *chain, held=True)
    start = model.start(partition, None, np.random.SeedSequence(0), 1, no_tick)
    found = model.approximate(start, 500, 1e-6, 1, no_tick)
    assert found.converged
    assert found.membership.shape == (1, n, 2)
    assert model.expected(found.mean, 0, i[: 3 * n], j[: 3 * n]).mean() > 0.5
    assert (model.sample(found, rng)["labels"] == labels).mean() == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("ties", "truth"),
    [
        ("count", {"dispersion": 0.5, "memory": 0.3}),
        ("continuous", {"noise_sd": 2.0, "memory": 0.3}),
        ("ordinal", {"memory": 0.5}),
    ],
)
def test_valued_ties_give_back_their_parameters_and_survive_saving(ties, truth, tmp_path):
    model = dn.Projection(ties=ties, terms=["memory"])
    sim = dn.simulate(model, n_actors=30, n_times=4, n_communities=2, parameters=truth, seed=1)
    fit = dn.fit(sim.network, 2, model=model, seed=0)
    found = fit.parameters.set_index("parameter")
    for name, value in truth.items():
        assert abs(found.loc[name, "estimate"] - value) < 3 * found.loc[name, "sd"] < value
    fit.save(tmp_path / "fit.dnc")
    few = {"actors": [0, 1, 2]}
    pd.testing.assert_frame_equal(dn.load(tmp_path / "fit.dnc").predict(**few), fit.predict(**few))
    checks = fit.goodness_of_fit(draws=4).groupby("statistic").mean()
    assert checks.loc["mean_value", "simulated"] == pytest.approx(
        checks.loc["mean_value", "observed"], rel=0.15
    )
    again = fit.simulate(seed=0).predict(observed=True)
    assert again["expected"].mean() == pytest.approx(again["y"].mean(), rel=0.1)


def test_sparse_counts_of_one_size_have_the_right_mean():
    """Who is tied varies widely, and how much hardly at all."""
    rng, n = np.random.default_rng(0), 70
    busy, liking = rng.normal(0, 1.3, n), rng.normal(0, 2, (n, n))
    tied = rng.logistic(size=(4, n, n)) < busy + busy[:, None] + liking - 5
    y = np.triu(tied * rng.geometric(0.1, tied.shape), 1)
    model = dn.Projection(ties="count", terms=["activity", "memory"])
    fit = dn.fit(dn.Network(y + y.mT, directed=False), 1, model=model, seed=0)
    found = fit.predict(observed=True)
    assert found["expected"].mean() == pytest.approx(found["y"].mean(), rel=0.2)
    assert found["expected"].max() < found["y"].max()
    assert fit.priors["propensity_shape"] < 1e5


def test_effects_that_do_not_vary_gain_nothing_from_an_enormous_shape():
    def bound(sd):
        level, zeros = GammaLevel("x"), np.zeros(400, dtype=np.float32)
        values = level.values(zeros, zeros + 10, sd)
        level.place(values, {name: np.zeros_like(value) for name, value in values.items()})
        return level.finish(zeros, zeros, zeros)

    assert bound(1e-7) < bound(1e-3) < bound(0.05) - 100


def test_positions_that_collapse_in_a_trial_dimension_overflow_nothing():
    fit = dn.fit(dn.datasets.sampson(), 1, model="distance", method="vb", seed=1)
    assert np.isfinite(fit.parameters.drop(columns="parameter")).all(axis=None)
