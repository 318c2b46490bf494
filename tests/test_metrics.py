from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dncluster as dn
from dncluster.metrics import adjusted_rand, auc, modularity, variation_of_information

labellings = st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=2, max_size=25).map(
    lambda rows: np.array(rows).T
)


@given(labellings)
def test_adjusted_rand_counts_pairs(labels):
    a, b, _ = labels
    same = np.array([(a[i] == a[j], b[i] == b[j]) for i, j in combinations(range(len(a)), 2)])
    chance, most = same.sum(axis=0).prod() / len(same), same.sum() / 2
    expected = (same.all(axis=1).sum() - chance) / (most - chance) if most != chance else 1
    assert adjusted_rand(a, b) == pytest.approx(expected)


@given(labellings)
def test_variation_of_information_is_a_metric(labels):
    a, b, c = labels
    distance = variation_of_information
    assert distance(a, 7 - a) == 0
    assert distance(a, b) == pytest.approx(distance(b, a))
    assert distance(a, c) <= distance(a, b) + distance(b, c) + 1e-12


def test_variation_of_information_is_in_the_papers_unit():
    """Table 1 has 0.0676 beside a Rand index of 0.984; the errors are between two neighbours."""
    truth = np.repeat(np.arange(6), 167)
    found = truth.copy()
    found[[167, 168, 169, 170, 334, 335, 336]] = [2, 2, 2, 2, 1, 1, 1]
    assert adjusted_rand(truth, found) == pytest.approx(0.984, abs=0.001)
    assert variation_of_information(truth, found) == pytest.approx(0.0676, abs=0.003)
    assert variation_of_information([0, 0, 1, 1], [0, 0, 0, 0]) == pytest.approx(np.log(2))


def test_labels_may_be_text_or_arrays_and_many():
    assert adjusted_rand(["a", "a", "b"], pd.Series([5, 5, 2], index=[9, 8, 7])) == 1
    assert adjusted_rand(np.eye(2, dtype=int), [1, 0, 0, 1]) == 1
    halves = np.arange(400_000) % 2
    assert adjusted_rand(halves, halves) == 1
    assert abs(adjusted_rand(halves, np.arange(400_000) // 2 % 2)) < 1e-4


@given(labellings)
def test_auc_compares_every_tie_with_every_non_tie(labels):
    y, score = np.r_[0, 1, labels[0] // 2], np.r_[1, 1, labels[1]]
    gaps = score[y == 1][:, None] - score[y == 0]
    assert auc(y, score) == pytest.approx((np.sign(gaps).mean() + 1) / 2)


def test_auc_leaves_out_unobserved_dyads():
    assert auc(pd.array([True, None, False], dtype="boolean"), [0.6, 0.9, 0.1]) == 1


def test_modularity_of_separate_cliques():
    ties = [(i, j, 0) for i, j in combinations(range(20), 2) if i // 4 == j // 4]
    groups = pd.DataFrame({"actor": range(20), "t": 0, "community": np.arange(20) // 4})
    assert modularity(pd.DataFrame(ties, columns=["i", "j", "t"]), groups) == pytest.approx(0.8)


def test_modularity_is_the_mean_over_snapshots_of_the_matrix_formula():
    sim = dn.simulate(n_actors=30, n_times=3, seed=1)
    values = []
    for y, z in zip(np.nan_to_num(sim.network.to_array()), sim._state["labels"], strict=True):
        y = (y + y.T) / 2
        excess = y - np.outer(y.sum(axis=0), y.sum(axis=0)) / y.sum()
        values.append(excess[z[:, None] == z].sum() / y.sum())
    assert modularity(sim.edges, sim.memberships) == pytest.approx(np.mean(values))


TIE = pd.DataFrame({"i": ["a"], "j": ["b"], "t": [1]})
ONE = pd.DataFrame({"actor": ["a"], "t": [1], "community": [0]})


@pytest.mark.parametrize(
    ("score", "first", "second", "message"),
    [
        (adjusted_rand, [1, 2], [1], "they have 2 and 1"),
        (adjusted_rand, [1, None], [1, 2], "missing"),
        (variation_of_information, ONE, ONE, "one column"),
        (auc, [1, 1], [0.2, 0.3], "both ties and non-ties"),
        (auc, [1, 0], [0.2, np.nan], "scores has missing"),
        (auc, ["yes", "no"], [0.2, 0.1], "must hold numbers"),
        (modularity, TIE, ONE, "no row for actor b at t = 1"),
        (modularity, TIE, pd.concat([ONE, ONE]), "one row for each"),
        (modularity, TIE.assign(y=0), ONE, "no tie"),
        (modularity, TIE.assign(y=-1), ONE, "negative"),
        (modularity, ONE, ONE, "columns i, j, t"),
    ],
)
def test_bad_arguments(score, first, second, message):
    with pytest.raises(dn.InputError, match=message):
        score(first, second)
