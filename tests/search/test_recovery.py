"""The default call on networks that are not from the latent space models."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dncluster as dn
from dncluster import models
from dncluster.search import Communities, static

from ..blocks import accuracy, block_model, draw_ties, lasting, read, valued

pytestmark = pytest.mark.filterwarnings("ignore::dncluster.DataWarning")


def searched(network, ties="binary"):
    dyads = network._dyads_for(ties)
    weights = models.tie_weights(dn.Projection(ties=ties), dyads)
    return Communities(dyads, weights, None, False, 0, lambda stage: None, lambda steps: None)


def agreement(found, labels):
    return dn.metrics.adjusted_rand(labels.ravel(), found.partition(found.count).labels.ravel())


@pytest.mark.parametrize("seed", range(3))
def test_hubs_make_no_community(seed):
    edges, labels = block_model(np.random.default_rng(seed), 200, 5, 4, 12, sigma=1.1)
    fit = dn.fit(read(edges), seed=seed)
    assert fit.n_communities == 4
    assert accuracy(fit.memberships, labels) > 0.9


@pytest.mark.parametrize(("keep", "pareto"), [(0, 2), (0.8, None), (1, 2)])
def test_hubs_and_lasting_ties_alone_give_one_community(keep, pareto):
    found = searched(lasting(np.random.default_rng(0), 150, 6, 1, 8, 0, keep, pareto)[0])
    assert found.count == 1
    assert (found.dispersion > 3) == (keep > 0) == (not found.independent)


def test_silent_spells_make_no_moves_and_the_summary_names_presence():
    edges, labels = block_model(np.random.default_rng(0), 160, 10, 4, 8, churn=0, around=0.5)
    fit = dn.fit(read(edges), seed=0)
    assert (fit.n_communities, len(fit.moves), len(fit.events)) == (4, 0, 0)
    assert accuracy(fit.memberships, labels) > 0.97
    assert 'presence="active"' in fit.summary()
    assert 'presence="active"' not in dn.fit(read(edges, presence="active"), seed=0).summary()


@pytest.mark.parametrize("transitions", ["sticky", "transitory"])
def test_the_papers_close_communities_are_told_apart(transitions):
    sim = dn.simulate(transitions=transitions, seed=1)
    found = searched(sim.network)
    assert (found.count, found.own_rates, found.firm) == (6, True, True)
    assert agreement(found, sim._state["labels"]) > 0.95


@pytest.mark.parametrize("ties", ["count", "continuous", "ordinal"])
def test_communities_that_show_only_in_the_values(ties):
    network, labels = valued(np.random.default_rng(0), ties)
    assert agreement(searched(network, ties), labels) > 0.95


def test_small_communities_are_found_beside_large_ones():
    rng, labels = np.random.default_rng(0), np.repeat(range(22), [400, 400, *[20] * 20])[None]
    found = searched(read(draw_ties(rng, labels, np.ones(labels.size), 14, 0.7)))
    assert found.count == 22
    assert agreement(found, labels) > 0.95


def test_faint_communities_are_found_with_honest_probabilities():
    correct, stated = [], []
    for seed in range(4):
        edges, labels = block_model(np.random.default_rng(seed), 1200, 1, 3, 4, within=0.78)
        fit = dn.fit(read(edges), seed=0)
        found = fit.memberships
        assert fit.n_communities == 3
        correct.append(pd.crosstab(labels[0, found["actor"]], found["community"]).max().sum())
        stated.append(found["probability"].sum())
    assert "faint" in fit.summary()
    assert 0.75 * 4 * 1200 < sum(correct) == pytest.approx(sum(stated), rel=0.03)


@pytest.mark.parametrize(("n_times", "degree", "keep"), [(1, 3, 0), (6, 3, 0.5), (4, 6, 0.9)])
def test_sparse_noise_has_no_faint_communities(n_times, degree, keep):
    network, _ = lasting(np.random.default_rng(0), 500, n_times, 1, degree, 0, keep, pareto=1.5)
    assert searched(network).count == 1


def test_many_communities_keep_few_candidates_for_each_actor():
    edges, labels = block_model(np.random.default_rng(0), 1800, 3, 60, 12)
    found = searched(read(edges))
    assert found.count == 60
    assert found.partition(60).probabilities.shape[2] < 10
    assert agreement(found, labels) > 0.98


def test_a_climb_from_seeds_finds_the_same_communities(monkeypatch):
    monkeypatch.setattr(static, "_SEEDED_FROM", 0)
    monkeypatch.setattr(static, "_SEEDS", 40)
    edges, labels = block_model(np.random.default_rng(0), 1000, 3, 5, 12)
    assert agreement(searched(read(edges)), labels) > 0.98


def cliques(sizes, joined):
    firsts = np.cumsum([0, *sizes])
    pairs = [
        (first + a, first + b)
        for first, size in zip(firsts, sizes, strict=False)
        for a in range(size)
        for b in range(a)
    ]
    return pairs + [(first, first - 1) for first in firsts[1:-1]] * joined


@pytest.mark.slow
def test_more_pieces_than_the_most_communities():
    edges = pd.DataFrame(cliques([5] * 1100, False), columns=["i", "j"]).assign(t=0)
    found = searched(read(edges))
    labels = found.partition(found.count).labels.reshape(1100, 5)
    assert 900 < found.count <= 1000
    assert (labels == labels[:, :1]).all()


@pytest.mark.parametrize("count", [1, 2, 4, 7, 20])
def test_a_given_number_is_met(count):
    edges, labels = block_model(np.random.default_rng(0), 120, 3, 4, 12)
    partition = searched(read(edges)).partition(count)
    assert partition.n_communities == count
    # Fewer only join the true communities, and more only divide them.
    table = pd.crosstab(labels.ravel(), partition.labels.ravel()).to_numpy()
    assert table.max(axis=int(count <= 4)).sum() > 0.95 * table.sum()


def test_communities_beyond_the_actors_with_ties_are_empty():
    values = np.zeros((1, 20, 20))
    values[0][tuple(np.transpose(cliques([5, 5], False)))] = 1
    with pytest.warns(dn.SelectionWarning, match="empty"):
        fit = dn.fit(values + values.mT, 11, seed=0)
    assert fit.memberships["probability"][10:].max() < 0.5


def test_a_chosen_number_gives_the_fit_of_that_number_and_of_select():
    network = read(block_model(np.random.default_rng(0), 90, 3, 3, 10)[0])
    chosen = dn.fit(network, seed=1)
    selection = dn.select(network, range(2, 5), model="projection", seed=1)
    for other in (dn.fit(network, 3, seed=1), selection.best):
        np.testing.assert_equal(vars(other._posterior), vars(chosen._posterior))


def test_too_few_ties_are_said_to_be_so_with_the_runner_up():
    summary = " ".join(dn.fit(dn.datasets.sampson().query("t == 1"), seed=1).summary().split())
    assert "too few" in summary
    assert "The runner-up is n_communities = 2" in summary


def test_the_bar_names_each_stage(capsys):
    dn.fit(dn.datasets.sampson(), seed=1, progress=True)
    text = capsys.readouterr().err
    assert text.index("Finding communities") < text.index("latent space") < text.index("Fitting")


sizes = st.integers(2, 25)
shapes = st.one_of(
    sizes.map(lambda n: [(0, k) for k in range(1, n)]),
    sizes.map(lambda n: [(k - 1, k) for k in range(1, n)]),
    sizes.map(lambda n: [((k - 1) // 2, k) for k in range(1, n)]),
    st.builds(cliques, st.lists(st.integers(2, 6), min_size=1, max_size=8), st.booleans()),
    st.lists(st.tuples(st.integers(0, 5), st.integers(6, 11)), min_size=1, max_size=20),
)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(shapes, min_size=1, max_size=3), st.integers(1, 3), st.booleans(), st.booleans())
def test_the_default_call_ends_with_valid_frames_on_any_shape(
    snapshots, isolates, directed, active
):
    n = max(max(pair) for pairs in snapshots for pair in pairs) + 1 + isolates
    values = np.zeros((len(snapshots), n, n))
    for table, pairs in zip(values, snapshots, strict=True):
        table[tuple(np.transpose(pairs))] = 1
    both = np.maximum(values, values.mT)
    presence = "active" if active and len(snapshots[0]) > 3 else None
    options = {"presence": presence} if presence else {}
    fit = dn.fit(dn.Network(values if directed else both, directed=directed, **options), seed=0)
    members = fit.memberships
    assert len(members) == fit.network._dyads.present.sum()
    assert members["community"].between(0, fit.n_communities - 1).all()
    assert members["probability"].between(0, 1, inclusive="right").all()
    assert np.allclose(fit.transition_matrix.sum(axis=1), 1)
    for frame in (fit.positions, fit.parameters, fit.hierarchy):
        assert np.isfinite(frame.select_dtypes("float")).all(axis=None)
    assert fit.coarsen(1)["probability"].round(5).eq(1).all()
    assert set(fit.events["event"]) <= {"birth", "death", "split", "merge"}
