"""The Kalman filter, against the normal distribution of a whole path."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from dncluster.distance.priors import Priors
from dncluster.distance.vb import mixture as mixtures
from dncluster.distance.vb.mixture import KalmanFilter, Mixture, PseudoObservations

CENTRES, VARIANCES = np.array([[-2.0, 0.0], [2.0, 1.0]]), np.array([0.1, 0.3])
CHAIN = np.array([[0.5, 0.5], [0.8, 0.2], [0.3, 0.7]])
BLENDING = 0.6


def draw(n_times, n, rng):
    labels, x = np.zeros((n_times, n), dtype=int), np.zeros((n_times, n, 2))
    for t in range(n_times):
        labels[t] = rng.random(n) > CHAIN[1 + labels[t - 1] if t else 0, 0]
        x[t] = (BLENDING if t else 1) * CENTRES[labels[t]] + (1 - BLENDING) * x[t - 1]
        x[t] += np.sqrt(VARIANCES[labels[t], None]) * rng.standard_normal((n, 2))
    precision = rng.uniform(2, 8, (n_times, n))
    points = x + rng.standard_normal(x.shape) / np.sqrt(precision)[:, :, None]
    return labels, PseudoObservations(points, precision, np.eye(2))


def truth(labels, chain=CHAIN):
    shapes = VARIANCES[:, None, None] * np.eye(2)
    return Mixture(CENTRES, shapes, BLENDING, chain, np.eye(2)[labels])


def log_density(seen, i, path):
    """Of one actor's pseudo-observations given its labels, less the log of their peak."""
    lags = np.subtract.outer(*[np.arange(len(path))] * 2)
    echo, precision = np.tril((1 - BLENDING) ** lags), seen.precision[:, i]
    mean = echo @ (np.where(lags[:, :1], BLENDING, 1) * CENTRES[path])
    noise = stats.multivariate_normal(cov=echo * VARIANCES[path] @ echo.T + np.diag(1 / precision))
    return noise.logpdf((seen.points[:, i] - mean).T).sum() - np.log(precision / 2 / np.pi).sum()


def test_given_the_labels_the_filter_is_exact():
    labels, seen = draw(5, 4, np.random.default_rng(0))
    by_turns, path = np.array([[1.0, 0], [0, 1], [1, 0]]), np.arange(5) % 2
    found = KalmanFilter(seen, truth(labels, by_turns)).log_emissions[range(5), :, path].sum(axis=0)
    assert found == pytest.approx([log_density(seen, i, path) for i in range(4)])


def test_it_is_near_the_sum_over_all_paths_of_labels():
    labels, seen = draw(4, 12, np.random.default_rng(1))
    paths = np.array(list(product(range(2), repeat=4)))
    prior = np.log(CHAIN[0, paths[:, 0]] * CHAIN[1 + paths[:, :-1], paths[:, 1:]].prod(axis=1))
    joint = prior + [[log_density(seen, i, path) for path in paths] for i in range(12)]
    totals = logsumexp(joint, axis=1, keepdims=True)
    filtered = KalmanFilter(seen, truth(labels))
    assert filtered.log_sum == pytest.approx(totals.sum(), abs=0.5)
    assert np.abs(filtered.weights[:, :, 1] - (np.exp(joint - totals) @ paths).T).mean() < 0.02


def test_scoring_finds_the_parameters_within_their_errors():
    labels, seen = draw(8, 300, np.random.default_rng(2))
    guess = mixtures.first_guess(seen, np.eye(2)[1 * (seen.points[:, :, 0] > 0)], Priors())
    found = mixtures.fit(seen, guess, Priors(), 30)
    filtered = KalmanFilter(seen, found)
    assert abs(found.blending - BLENDING) < 3 * filtered.blending_derivatives(Priors())[1] ** -0.5
    assert (np.abs(found.centres - CENTRES) < 4 * np.sqrt(filtered.centre_variances())).all()
    assert found.variances == pytest.approx(VARIANCES, rel=0.2)
    assert (found.weights.argmax(axis=2) == labels).mean() > 0.95
