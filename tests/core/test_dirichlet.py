import numpy as np
import pytest
from scipy import special, stats

from dncluster.core._labels import draw_transitions
from dncluster.core.dirichlet import Dirichlet

PRIOR = np.array([[1.0, 1.0], [2.5, 0.5], [0.5, 2.5]])
COUNTS = np.array([[2, 1], [1, 3], [0, 2]])


def test_the_divergence_is_minus_the_entropy_and_the_expected_log_prior():
    q = Dirichlet(PRIOR + COUNTS)
    mean_log = special.digamma(q.counts) - special.digamma(q.totals)
    np.testing.assert_allclose(q.mean_log, mean_log)
    log_prior = np.vdot(PRIOR - 1, mean_log) - special.betaln(*PRIOR.T).sum()
    entropy = sum(map(stats.dirichlet.entropy, q.counts))
    assert q.divergence(Dirichlet(PRIOR)) == pytest.approx(-entropy - log_prior)


def test_transitions_are_drawn_given_the_counts():
    rng, labels = np.random.default_rng(0), np.array([[0, 0, 1], [0, 1, 1], [1, 1, 1]])
    counts = np.array([[2, 1], [1, 2], [0, 3]])
    draws = [draw_transitions(rng, labels, PRIOR) for _ in range(2000)]
    np.testing.assert_allclose(np.mean(draws, axis=0), Dirichlet(PRIOR + counts).mean, atol=0.015)
