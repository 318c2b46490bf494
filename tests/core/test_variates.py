import numpy as np
import pytest
from scipy import integrate, special, stats

from dncluster.core import _variates

SIZE = 20_000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_mean(draws, expected):
    error = np.abs(draws.mean(axis=0) - expected)
    assert np.all(error <= 4 * draws.std(axis=0) / np.sqrt(len(draws)))


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (-np.inf, np.inf),
        (-1, np.inf),
        (0, np.inf),
        (3, np.inf),
        (-np.inf, -40),
        (-0.5, 1.2),
        (-0.1, 3),
        (0.2, 0.9),
        (2, 2.6),
        (-30.02, -30),
    ],
)
def test_truncated_normal_has_its_law(rng, a, b):
    draws = _variates.draw_truncated_normal(rng, 2, 3, 2 + 3 * a, 2 + 3 * b, SIZE)
    law = stats.truncnorm(a, b, loc=2, scale=3)
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3
    assert_mean(draws, law.mean())


@pytest.mark.parametrize("distance", [1e4, 1e12, 1e200])
def test_truncated_normal_is_exponential_far_in_the_tail(rng, distance):
    draws = _variates.draw_truncated_normal(rng, -distance, 1, 0, np.inf, SIZE)
    assert draws.min() > 0
    assert stats.kstest(draws * distance, "expon").pvalue > 1e-3


@pytest.mark.parametrize(
    "arguments", [(np.nan, 1, 0, 1), (0, 0, 0, 1), (0, 1, 1, 0), (-np.inf, 1, 0, np.inf)]
)
def test_truncated_normal_without_a_law_is_nan_and_does_not_hang(rng, arguments):
    assert np.isnan(_variates.draw_truncated_normal(rng, *arguments, 1)).all()


def test_dirichlet_has_beta_margins(rng):
    concentrations = np.array([0.2, 1.0, 3.0, 40.0])
    draws = _variates.draw_dirichlet(rng, concentrations, SIZE)
    np.testing.assert_allclose(draws.sum(axis=1), 1)
    for shares, own in zip(draws.T, concentrations, strict=True):
        assert stats.kstest(shares, stats.beta(own, concentrations.sum() - own).cdf).pvalue > 1e-3


def test_dirichlet_with_tiny_concentrations_picks_a_corner(rng):
    draws = _variates.draw_dirichlet(rng, np.array([1e-8, 3e-8]), SIZE)
    assert draws.min() > 0
    np.testing.assert_allclose(draws.max(axis=1), 1)
    assert_mean(draws, [0.25, 0.75])


@pytest.mark.parametrize("p", [2, 3, 16])
@pytest.mark.parametrize("kappa", [0, 0.5, 20, 1e7])
def test_von_mises_fisher_has_its_law(rng, p, kappa):
    direction = stats.uniform_direction(p).rvs(random_state=rng)
    draws = _variates.draw_von_mises_fisher(rng, kappa * direction, SIZE)
    np.testing.assert_allclose(np.linalg.norm(draws, axis=1), 1)
    length = special.ive(p / 2, kappa) / special.ive(p / 2 - 1, kappa) if kappa else 0
    assert_mean(draws, length * direction)

    grid = np.linspace(0, min(np.pi, 12 / np.sqrt(kappa + 1)), 4000)
    density = np.exp(kappa * (np.cos(grid) - 1)) * np.sin(grid) ** (p - 2)
    mass = integrate.cumulative_trapezoid(density, grid, initial=0)
    angles = 2 * np.arcsin(np.linalg.norm(draws - direction, axis=1) / 2)
    assert stats.kstest(np.interp(angles, grid, mass / mass[-1]), "uniform").pvalue > 1e-3


def test_von_mises_fisher_in_one_dimension_is_a_sign(rng):
    draws = _variates.draw_von_mises_fisher(rng, np.array([-0.7]), SIZE)
    assert set(draws.ravel()) == {-1, 1}
    assert_mean(draws, np.tanh(-0.7))


def test_a_restored_generator_repeats_its_draws(rng):
    rng.random(dtype=np.float32)
    saved, other = _variates.save_generator(rng), np.random.default_rng(2)
    _variates.restore_generator(other, saved)
    np.testing.assert_array_equal(other.random(5, np.float32), rng.random(5, np.float32))
