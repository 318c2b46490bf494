import numpy as np
import pytest
from scipy import special, stats

from dncluster.projection.mcmc._gibbs import draw_polya_gamma


def cdf(omega, z):
    """The alternating series for the density, integrated term by term."""
    x, c, odd = 4 * omega[:, None], abs(z) / 2, 2 * np.arange(25) + 1
    below = -odd * c + special.log_ndtr((c * x - odd) / np.sqrt(x))
    above = odd * c + special.log_ndtr(-(c * x + odd) / np.sqrt(x))
    terms = np.exp(c + below) + np.exp(c + above)
    return (1 + np.exp(-2 * c)) * terms @ (-1.0) ** np.arange(25)


def moments(z):
    if z == 0:
        return 1 / 4, 1 / 24
    tanh = np.tanh(z / 2)
    return tanh / (2 * z), (2 * tanh - z * (1 - tanh**2)) / (4 * z**3)


@pytest.mark.parametrize("z", [0, 0.3, -1.5, 4, 12, -178, 1000])
def test_draws_have_the_exact_moments_and_distribution(simd_path, z):
    draws = draw_polya_gamma(np.random.default_rng(3), np.full(500_000, z)).astype(float)
    mean, variance = moments(z)
    for values, expected in ((draws, mean), ((draws - mean) ** 2, variance)):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))

    # Bins that reach out to the last ten-thousandth of each tail.
    shares = special.ndtr(np.linspace(-3.7, 3.7, 60))
    edges = np.quantile(draw_polya_gamma(np.random.default_rng(4), np.full(100_000, z)), shares)
    edges = edges.astype(float)
    counts = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = np.diff(cdf(edges, z), prepend=0, append=1) * len(draws)
    assert stats.chisquare(counts, expected).pvalue > 1e-4


def test_each_draw_follows_its_own_z_and_no_other_draw(simd_path):
    rng = np.random.default_rng(5)
    z = rng.choice([0.0, 1.0, 50.0], 60_001)
    draws = draw_polya_gamma(rng, z).astype(float)
    levels = np.empty(len(z))
    for value in np.unique(z):
        levels[z == value] = cdf(draws[z == value], value)
    assert stats.kstest(levels, "uniform").pvalue > 1e-3
    for series in (levels, np.abs(levels - 0.5)):
        for lag in (1, 4, 8, 16, 32, 64):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4 / np.sqrt(len(z))


@pytest.mark.parametrize("size", [0, 1, 63, 64, 65, 4097])
def test_any_length_and_any_z_give_positive_draws(simd_path, size):
    z = np.resize([np.nan, np.inf, -1e30, 0, 1e-30], size)
    draws = draw_polya_gamma(np.random.default_rng(6), z)
    assert draws.shape == (size,)
    assert np.all((draws > 0) & (draws < 10))
