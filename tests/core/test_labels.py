import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from dncluster.core import _labels


@st.composite
def chains(draw):
    n_times, size = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    emissions = rng.normal(0, draw(st.sampled_from([0.5, 5, 500])), (n_times, 2, size))
    return emissions, rng.uniform(0.01, 1, size), rng.uniform(0.01, 1, (size, size))


def enumerated(emissions, initial, transitions):
    """Every path, and its (paths, actors) log weight."""
    n_times, _, size = emissions.shape
    paths = np.array(list(itertools.product(range(size), repeat=n_times)))
    steps = np.log(transitions)[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    emitted = sum(emissions[t][:, paths[:, t]] for t in range(n_times)).T
    return paths, (np.log(initial)[paths[:, 0]] + steps)[:, None] + emitted


@given(chains())
def test_recursions_equal_enumeration(chain):
    paths, weights = enumerated(*chain)
    log_sums = logsumexp(weights, axis=0)
    shares, states = np.exp(weights - log_sums), np.eye(len(chain[1]))[paths]
    marginals, counts, found = _labels.forward_backward(*chain)
    np.testing.assert_allclose(found, log_sums, rtol=1e-12, atol=1e-12)
    np.testing.assert_array_equal(_labels.forward(*chain), found)
    np.testing.assert_allclose(marginals, np.einsum("ki,ktg->tig", shares, states), atol=1e-10)
    pairs = np.einsum("ki,ktg,kth->gh", shares, states[:, :-1], states[:, 1:])
    np.testing.assert_allclose(counts, pairs, atol=1e-10)
    np.testing.assert_array_equal(_labels.viterbi(*chain), paths[weights.argmax(axis=0)].T)


def test_paths_are_drawn_with_their_exact_probabilities():
    rng = np.random.default_rng(0)
    chain = rng.normal(0, 0.7, (3, 1, 3)), rng.uniform(0.2, 1, 3), rng.uniform(0.2, 1, (3, 3))
    _, weights = enumerated(*chain)
    drawn = _labels.sample_paths(np.broadcast_to(chain[0], (3, 40_000, 3)), *chain[1:], rng)
    seen = np.bincount(np.array([9, 3, 1]) @ drawn, minlength=27)
    assert stats.chisquare(seen, 40_000 * np.exp(weights - logsumexp(weights))[:, 0]).pvalue > 0.01


def test_an_impossible_label_does_not_drown_the_possible_ones():
    emissions = np.array([[[0.0, 5000.0]], [[0.0, 5000.0]]])
    marginals, _, log_sums = _labels.forward_backward(emissions, [1.0, 0.0], np.eye(2))
    assert marginals[:, 0].tolist() == [[1, 0], [1, 0]]
    assert log_sums[0] == 0


def test_mismatched_tables_are_refused():
    with pytest.raises(ValueError, match="do not match"):
        _labels.forward(np.zeros((2, 2, 3)), np.ones(2), np.ones((3, 3)))
