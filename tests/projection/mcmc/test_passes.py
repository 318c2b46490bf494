"""Each of the sampler's passes over the dyads, on each instruction set, against NumPy."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import expit

from dncluster.projection.mcmc._gibbs import GibbsState, Passes

from .cases import PRIORS, log_likelihood, random_dyads, random_state


def cases(test):
    for shape in [(75, 3, True), (48, 3, False), (33, 16, True), (5, 32, False)]:
        test = example(*shape)(test)
    shapes = {"n": st.integers(2, 70), "dim": st.integers(1, 6), "directed": st.booleans()}
    return settings(max_examples=8)(given(*shapes.values())(test))


def loaded(n, dim, directed, stretch=1):
    rng = np.random.default_rng([n, dim])
    dyads = random_dyads(rng, 2, n, directed)
    state = random_state(rng, dyads, 2, dim)
    state["positions"] *= stretch
    passes = Passes(dyads.codes(), dyads.present, directed, dim, 1)
    draw = GibbsState(passes, state, PRIORS, rng)
    return lambda: passes.probe(draw, 1 - 2 * state["positions"]), dyads, state


def dense(dyads, state):
    """y with NaN where unobserved, X_i'X_j, s and η."""
    y = np.array([dyads.snapshot(t) for t in range(dyads.n_times)])
    products = state["positions"] @ state["positions"].swapaxes(1, 2)
    s = state.get("receiver_scaling", np.ones(dyads.n_actors))
    return y, products, s, state["intercept"] + s * products


@cases
def test_gradient_and_log_likelihood(simd_path, n, dim, directed):
    probe, dyads, state = loaded(n, dim, directed)
    y, products, s, eta = dense(dyads, state)
    residuals = np.nan_to_num(y - expit(eta)) / (1 if directed else 2)
    in_x = (residuals * s + (residuals * s).swapaxes(1, 2)) @ state["positions"]
    in_s = (residuals * products).sum(axis=1) * directed
    found = probe()
    for gradient, totals, error in zip(
        found["gradient"], found["totals"], (8e-3, 1e-5), strict=True
    ):
        np.testing.assert_allclose(gradient[:, :dim, :n], in_x.swapaxes(1, 2), atol=error * n**0.5)
        np.testing.assert_allclose(gradient[:, dim, :n], in_s, atol=error * n**0.5)
        assert totals["gradient"] == pytest.approx(residuals.sum(), abs=error * n / 2)
    expected = log_likelihood(dyads, state).sum()
    assert totals["log_likelihood"] == pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("directed", [True, False])
def test_log_likelihood_holds_at_predictors_in_the_thousands(simd_path, directed):
    probe, dyads, state = loaded(40, 3, directed, stretch=30)
    found, expected = probe(), log_likelihood(dyads, state).sum()
    assert np.isfinite(found["gradient"]).all()
    assert found["totals"][1]["log_likelihood"] == pytest.approx(expected, rel=1e-6)


@cases
def test_change_in_log_likelihood(simd_path, n, dim, directed):
    probe, dyads, state = loaded(n, dim, directed)
    changes = probe()["changes"]
    for i in (0, n // 2, n - 1):
        moved = state["positions"].copy()
        moved[:, i] = 1 - 2 * moved[:, i]
        gain = log_likelihood(dyads, state | {"positions": moved}) - log_likelihood(dyads, state)
        np.testing.assert_allclose(changes[i], gain, rtol=1e-5, atol=2e-4)


@cases
def test_moments_average_to_those_of_the_expected_omega(simd_path, n, dim, directed):
    probe, dyads, state = loaded(n, dim, directed)
    y, _, s, eta = dense(dyads, state)
    draws = [probe() for _ in range(30)]
    found = np.mean([draw["moments"] for draw in draws], axis=0).swapaxes(0, 1)
    kappa, omega = np.nan_to_num(y - 0.5), np.tanh(eta / 2) / (2 * eta) * ~np.isnan(y)

    def check(ours, weights, values, offset=0):
        """No ω has a standard deviation above its mean."""
        error = np.sqrt(weights**2 @ values**2 / len(draws))
        assert np.all(np.abs(ours - offset - weights @ values) <= 5 * error + 1e-4)

    a, b = np.tril_indices(dim)
    for side in range(1 + directed):
        v = state["positions"] * (s[:, None] if side else 1)
        k, w = (kappa, omega) if side else (kappa.swapaxes(1, 2), omega.swapaxes(1, 2))
        linear, squares, earlier = np.split(found[:, :, side], [dim, dim + len(a)], axis=2)
        check(linear, -state["intercept"] * w, v, k @ v)
        check(squares, w, v[:, :, a] * v[:, :, b])
        check(earlier, w * np.tri(n, k=-1), v)
    pairs = 1 if directed else 1 - np.tri(n)
    assert draws[0]["totals"][0]["kappa"] == (kappa * pairs).sum()
    total = np.mean([draw["totals"][0]["omega"] for draw in draws])
    check(total, (omega * pairs).ravel(), np.ones(omega.size))


@cases
def test_both_ends_of_a_dyad_see_the_same_omega(simd_path, n, dim, directed):
    """Σ ω (η − α) over all partners counts each dyad twice, and over the earlier ones once."""
    probe, dyads, state = loaded(n, dim, directed)
    y, products, s, _ = dense(dyads, state)
    moments, x = np.array(probe()["moments"]), state["positions"].swapaxes(0, 1)
    own = np.stack([s[:, None, None] * x, x], axis=2)[:, :, : 1 + directed]
    kappas = (np.nan_to_num(y - 0.5) * s * products).sum() * (1 + directed)
    everyone = (kappas - (own * moments[..., :dim]).sum()) / state["intercept"]
    assert everyone == pytest.approx(2 * (own * moments[..., -dim:]).sum(), abs=1e-4 * n)
