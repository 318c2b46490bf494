import numpy as np
import pytest
from scipy import stats

from dncluster.core._hamiltonian import DiagonalHamiltonian


def log_gammas(x):
    """The logs of Gamma(2) and Gamma(30) variables, and a coordinate that is to stay."""
    shapes = np.array([2, 30, 1])
    return (shapes * x - np.exp(x)).sum(), shapes - np.exp(x)


SCALES = np.array([0.7, 0.2, 0])


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_it_samples_the_density_at_the_target_rate(persistence):
    rng, sampler = np.random.default_rng(0), DiagonalHamiltonian(3, persistence, 0.7)
    x, draws, chances = np.array([0.0, 3.0, 0.5]), [], []
    for k in range(4500):
        draws.append(x := sampler.advance(rng, x, log_gammas, SCALES, 2, k < 500))
        chances.append(sampler.acceptance)
    first, second, fixed = np.exp(draws[500:]).T
    assert stats.kstest(first, stats.gamma(2).cdf).statistic < 0.035
    assert stats.kstest(second, stats.gamma(30).cdf).statistic < 0.035
    assert (fixed == np.exp(0.5)).all()
    assert np.mean(chances[500:]) == pytest.approx(0.7, abs=0.07)


def test_a_trajectory_that_overflows_is_rejected():
    sampler, x = DiagonalHamiltonian(3), np.ones(3)
    assert sampler.advance(np.random.default_rng(0), x, log_gammas, 1e200 * SCALES, 3, False) is x
    assert sampler.acceptance == 0
    assert np.isfinite(sampler.memory).all()


def test_an_interrupt_is_not_swallowed():
    def interrupt(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        DiagonalHamiltonian(3).advance(np.random.default_rng(0), SCALES, interrupt, SCALES, 3, True)


def test_a_rejection_turns_the_momentum_back():
    """Or momentum that is kept would not leave the density as it is."""
    sampler = DiagonalHamiltonian(3, persistence=1.0)
    sampler.memory[-3:] = 1, 2, 3
    sampler.advance(np.random.default_rng(0), np.ones(3), log_gammas, 1e200 * SCALES, 3, False)
    assert sampler.memory[-3:].tolist() == [-1, -2, -3]
