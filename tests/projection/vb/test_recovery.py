"""Whole fits: what the starts and the choices must find."""

import numpy as np
import pandas as pd
import pytest

import dncluster as dn

from ...blocks import accuracy, block_model, read


def score(sim, fit):
    return dn.metrics.adjusted_rand(sim.memberships["community"], fit.memberships["community"])


@pytest.mark.parametrize("transitions", ["sticky", "transitory"])
def test_the_papers_design(simd_path, transitions):
    sim = dn.simulate(transitions=transitions, seed=1)
    fit = dn.fit(sim.edges, 6, seed=1)
    assert score(sim, fit) > 0.98
    assert (fit.dim, fit.converged) == (3, True)
    assert fit.predict()["probability"].corr(sim.predict()["probability"]) > 0.97


def test_doubtful_labels_are_marked_as_such():
    sim = dn.simulate(n_actors=50, transitions="transitory", seed=2)
    found = dn.fit(sim.network, 6, dim=3, seed=2).memberships.assign(
        truth=sim.memberships["community"]
    )
    right = found["truth"] == found.groupby("community")["truth"].transform(lambda z: z.mode()[0])
    assert found["probability"].mean() == pytest.approx(right.mean(), abs=0.03)
    assert found["probability"][~right].median() < 0.9


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_number_of_communities_is_found(size):
    sim = dn.simulate(n_actors=80, n_times=4, n_communities=size, seed=4)
    assert dn.fit(sim.network, seed=0).n_communities == size


@pytest.mark.slow
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("n_times", "size", "dim"), [(1, 1, 1), (1, 3, 2), (2, 2, 9), (3, 8, 1)])
@pytest.mark.filterwarnings("ignore::dncluster.SelectionWarning")
def test_corners_give_finite_frames(n_times, size, dim, sparse):
    y = (np.random.default_rng(0).random((n_times, 12, 12)) < 0.3).astype(float)
    y[:, 0], y[:, :, 0], y[:, 1], y[:, :, 1] = 0, 0, np.nan, np.nan
    y[:, np.arange(12), np.arange(12)] = 0
    fit = dn.fit(dn.Network(y), size, dim=dim, method=dn.VB(sparse=sparse), seed=0)
    for frame in (fit.memberships, fit.positions, fit.actors, fit.transitions, fit.predict()):
        assert np.isfinite(frame.to_numpy(dtype=float)).all()
    assert np.isfinite([fit.bic, fit.dic]).all()
    assert fit.memberships["actor"].nunique() == 12


@pytest.mark.slow
def test_a_dense_fit_beyond_the_memory_is_refused_at_once():
    actors = np.arange(400_000)
    ring = pd.DataFrame({"i": actors, "j": np.roll(actors, 1), "t": actors % 10})
    with pytest.raises(dn.InputError, match=r"would need [\d,.]+ GB.*sparse=True"):
        dn.fit(dn.read_edges(ring, directed=True), 2, method=dn.VB(sparse=False))


@pytest.mark.parametrize(
    ("priors", "message"),
    [({"b3": 1}, "no prior 'b3'"), ({"precision_shape": 0}, "above 0"), ([1], "must be a dict")],
)
def test_bad_priors_are_named(priors, message):
    with pytest.raises(dn.InputError, match=message):
        dn.Projection(priors=priors)


def test_sampsons_factions():
    found = dn.fit(dn.datasets.sampson(), 3, seed=0).memberships
    found = found.merge(dn.datasets.sampson_factions(), on="actor")
    assert dn.metrics.adjusted_rand(found["faction"], found["community"]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "least"),
    [("primary_school", 10, 0.97), ("highschool_2013", 9, 0.97), ("workplace_2015", 12, 0.8)],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_contact_data(shared_data, name, size, least):
    path = shared_data / f"{name}.parquet"
    network = dn.read_edges(path, freq=86400, directed=False, presence="active", threshold=0)
    labels = pd.read_csv(shared_data / f"{name}_labels.csv").query("label != 'Teachers'")
    found = dn.fit(network, size, seed=0).memberships.merge(labels, on="actor")
    assert dn.metrics.adjusted_rand(found["label"], found["community"]) >= least


def test_labels_that_the_bound_has_pinned_are_freed():
    """On these data the best start alone ends at an adjusted Rand index of 0.976."""
    sim = dn.simulate(transitions="transitory", seed=3)
    found = dn.fit(sim.network, 6, seed=3).memberships["community"]
    assert dn.metrics.adjusted_rand(sim.memberships["community"], found) > 0.985


@pytest.mark.parametrize("seed", range(3))
def test_faint_communities_do_not_fade_into_one(simd_path, seed):
    edges, labels = block_model(np.random.default_rng(0), 40, 2, 2, 6, within=0.8)
    fit = dn.fit(read(edges), 2, dim=2, model=dn.Projection(terms=[]), seed=seed)
    assert accuracy(fit.memberships, labels) > 0.7
