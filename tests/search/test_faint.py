"""Belief propagation, which is exact on a tree."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr

from dncluster.search import _beliefs, faint


def test_beliefs_ties_inside_and_entropy_are_exact_on_a_tree():
    ties, shares = np.array([[0, 1], [1, 2], [1, 3], [3, 4]]), np.array([0.5, 0.3, 0.2])
    weights, boosts = np.array([1, 2, 1, 3.0]), np.random.default_rng(0).uniform(1, 9, (4, 3))
    labels = np.array(list(product(range(3), repeat=5)))
    together = np.eye(3)[labels[:, ties]].prod(axis=2)
    joint = shares[labels].prod(axis=1) * (1 + (together * boosts).sum(axis=2)).prod(axis=1)
    joint /= joint.sum()

    order = np.argsort(ties.ravel(), kind="stable")
    place, kinds = np.argsort(order), order // 2
    graph = SimpleNamespace(
        starts=np.searchsorted(ties.ravel()[order], range(6)),
        weights=weights[kinds].astype("f4"),
        volumes=np.ones((5, 1), "f4"),
    )
    beliefs, messages, totals = np.full((5, 3), 1 / 3), np.full((8, 3), 1 / 3), np.ones((3, 1))
    fixed = graph, place[order ^ 1], kinds, boosts, np.zeros(3), np.log(shares)
    for _ in range(5):
        inside, change = _beliefs.propagate(*fixed, beliefs, messages, totals)

    assert change < 1e-12
    assert_allclose(beliefs, np.tensordot(joint, np.eye(3)[labels], 1))
    assert_allclose(inside, weights @ np.tensordot(joint, together, 1))
    shared = faint._information(messages[place[::2]], messages[place[1::2]], boosts)
    assert entr(beliefs).sum() - shared == pytest.approx(entr(joint).sum())
