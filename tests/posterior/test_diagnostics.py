import numpy as np
import pytest
from scipy.signal import lfilter

from dncluster.posterior import diagnostics


def autoregression(memory, chains, draws, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(chains, draws + 200))
    return lfilter([1], [1, -memory], shocks)[:, 200:]


SHAPES = {
    "plain": lambda x: x,
    "shifted": lambda x: x + np.arange(len(x))[:, None],
    "scaled": lambda x: x * 3.0 ** np.arange(len(x))[:, None],
    "drifting": lambda x: x + np.linspace(0, 4, x.shape[1]),
    "heavy": lambda x: np.exp(x),
    "tied": np.round,
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_r_hat_and_ess_equal_those_of_arviz(shape):
    arviz = pytest.importorskip("arviz")
    for seed, memory in enumerate((-0.8, 0.0, 0.5, 0.95)):
        for chains, draws in ((4, 500), (2, 101), (3, 30), (4, 11), (2, 8), (2, 4), (1, 200)):
            x = SHAPES[shape](autoregression(memory, chains, draws, seed))
            assert diagnostics.ess_bulk(x) == pytest.approx(arviz.ess(x, method="bulk"), 1e-9)
            assert diagnostics.ess_tail(x) == pytest.approx(arviz.ess(x, method="tail"), 1e-9)
            if chains > 1 and draws > 4:
                assert diagnostics.r_hat(x) == pytest.approx(arviz.rhat(x), 1e-9)


def test_ess_of_an_autoregression_is_its_known_value():
    sizes = [diagnostics.ess_bulk(autoregression(0.8, 4, 10_000, seed)) for seed in range(10)]
    assert np.mean(sizes) == pytest.approx(40_000 * 0.2 / 1.8, rel=0.05)


def test_one_chain_that_drifts_has_a_high_r_hat():
    x = autoregression(0.0, 1, 400)
    assert diagnostics.r_hat(x) < 1.02 < 1.2 < diagnostics.r_hat(SHAPES["drifting"](x))


@pytest.mark.parametrize("x", [np.ones((2, 50)), np.eye(3), np.full((2, 50), np.inf)])
def test_statistics_without_meaning_are_nan(x):
    for name in ("r_hat", "ess_bulk", "ess_tail", "geweke_p"):
        assert np.isnan(getattr(diagnostics, name)(x))


def test_geweke_holds_its_level_and_finds_a_transient():
    runs = [autoregression(0.7, 4, 500, seed) for seed in range(400)]
    assert 0.02 < np.mean([diagnostics.geweke_p(x) < 0.05 for x in runs]) < 0.08
    runs[0][2] += 6 * np.exp(-np.arange(500) / 40)
    assert diagnostics.geweke_p(runs[0]) < 0.001


def test_autocorrelation_equals_its_definition():
    x = autoregression(0.6, 2, 60)
    centred = x - x.mean(axis=1, keepdims=True)
    direct = [[row[k:] @ row[: 60 - k] / (row @ row) for k in range(11)] for row in centred]
    np.testing.assert_allclose(diagnostics.autocorrelation(x, 10), direct, atol=1e-12)
    assert diagnostics.autocorrelation(x[0], 100).shape == (60,)
    assert np.isnan(diagnostics.autocorrelation(np.full(9, 0.1), 3)).all()


def test_shared_doubt_is_not_disagreement():
    unsure, other = np.full((10, 2), 0.5), np.tile([0.7, 0.3], (10, 1))
    assert diagnostics.disagreement([unsure, other]) == 0
    moved = np.eye(2)[[1, 1, 1] + [0] * 7]
    assert diagnostics.disagreement([unsure, np.eye(2)[[0] * 10], moved]) == pytest.approx(0.3)


def test_each_condition_of_convergence_is_checked():
    good, stuck = autoregression(0, 4, 300), np.arange(4.0)[:, None] + np.zeros(300)
    trace = {"log_posterior": good, "log_likelihood": stuck, "fixed": np.ones((4, 300))}
    assert diagnostics.problems(trace, 0.0) == []
    assert "disagree" in diagnostics.problems(trace, 0.03)[0]
    assert "R-hat is inf for slope" in diagnostics.problems(trace | {"slope": stuck}, 0)[0]
    assert "ESS" in diagnostics.problems({"log_posterior": good[:, :12]}, 0)[-1]
    assert diagnostics.problems({"log_posterior": trace["fixed"]}, 0)
    assert "too few" in diagnostics.problems({"log_posterior": good[:, :3]}, 0)[0]
