"""Each of the sampler's passes over the dyads, on each instruction set, against NumPy."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import expit

from dncluster.projection.mcmc._gibbs import Rows, Task

from .cases import log_likelihood, random_dyads, random_state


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
    rows = Rows(dyads.codes(), dyads.present, directed, dim, 1)
    rows.load(state["positions"], state.get("receiver_scaling", np.ones(n)), state["intercept"])
    return rows, dyads, state


def dense(dyads, state):
    """y with NaN where unobserved, X_i'X_j, s and η."""
    y = np.array([dyads.snapshot(t) for t in range(dyads.n_times)])
    products = state["positions"] @ state["positions"].swapaxes(1, 2)
    s = state.get("receiver_scaling", np.ones(dyads.n_actors))
    return y, products, s, state["intercept"] + s * products


@cases
def test_slopes_and_log_likelihood(simd_path, n, dim, directed):
    rows, dyads, state = loaded(n, dim, directed)
    y, products, s, eta = dense(dyads, state)
    residuals = np.nan_to_num(y - expit(eta)) / (1 if directed else 2)
    in_x = (residuals * s + (residuals * s).swapaxes(1, 2)) @ state["positions"]
    in_s = (residuals * products).sum(axis=1) * directed
    for task, error in ((Task.SLOPES, 8e-3), (Task.SLOPES_AND_VALUE, 1e-5)):
        rows.perform(task, 0)
        slopes, totals = np.asarray(rows.slopes)[:, :, :n], np.asarray(rows.totals)
        np.testing.assert_allclose(slopes[:, :dim], in_x.swapaxes(1, 2), atol=error * n**0.5)
        np.testing.assert_allclose(slopes[:, dim], in_s, atol=error * n**0.5)
        np.testing.assert_allclose(totals[:, 0], residuals.sum(axis=(1, 2)), atol=error * n / 4)
    np.testing.assert_allclose(totals[:, 1], log_likelihood(dyads, state), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("directed", [True, False])
def test_log_likelihood_holds_at_predictors_in_the_thousands(simd_path, directed):
    rows, dyads, state = loaded(40, 3, directed, stretch=30)
    rows.perform(Task.SLOPES, 0)
    assert np.isfinite(rows.slopes).all()
    rows.perform(Task.SLOPES_AND_VALUE, 0)
    np.testing.assert_allclose(np.asarray(rows.totals)[:, 1], log_likelihood(dyads, state), 1e-6)


@cases
def test_change_in_log_likelihood(simd_path, n, dim, directed):
    rows, dyads, state = loaded(n, dim, directed)
    for i in (0, n // 2, n - 1):
        moved = state["positions"].copy()
        moved[:, i] = np.asarray(rows.others)[:] = 1 - 2 * moved[:, i]
        rows.perform(Task.CHANGES, i)
        gain = log_likelihood(dyads, state | {"positions": moved}) - log_likelihood(dyads, state)
        np.testing.assert_allclose(rows.changes, gain, rtol=1e-5, atol=2e-4)


def all_moments(rows, n, rng):
    """(2, n, T, sides, size): each actor's moments over all partners, and over the earlier ones."""
    rows.reseed(rng)
    found = []
    for i in range(n):
        rows.perform(Task.MOMENTS, i)
        found.append([np.array(rows.moments), np.array(rows.earlier)])
    return np.swapaxes(found, 0, 1)


@cases
def test_moments_average_to_those_of_the_expected_omega(simd_path, n, dim, directed):
    rows, dyads, state = loaded(n, dim, directed)
    y, _, s, eta = dense(dyads, state)
    rng, repeats = np.random.default_rng(0), 40
    found = sum(all_moments(rows, n, rng) for _ in range(repeats)) / repeats

    kappa, omega = np.nan_to_num(y - 0.5), np.tanh(eta / 2) / (2 * eta) * ~np.isnan(y)
    a, b = np.tril_indices(dim + 1)
    for side in range(1 + directed):
        v = np.insert(state["positions"] * (1 if side else s[:, None]), 0, 1, axis=2)
        k, w = (kappa.swapaxes(1, 2), omega.swapaxes(1, 2)) if side else (kappa, omega)
        for moments, partners in zip(found, (1, np.tri(n, k=-1)), strict=True):
            mine, pairs = moments[:, :, side].swapaxes(0, 1), v[:, :, a] * v[:, :, b]
            np.testing.assert_allclose(mine[:, :, : dim + 1], (k * partners) @ v, atol=1e-4)
            # No ω has a standard deviation above its mean.
            error = np.sqrt((w * partners) ** 2 @ pairs**2 / repeats)
            assert np.all(np.abs(mine[:, :, dim + 1 :] - (w * partners) @ pairs) <= 5 * error)


@cases
def test_both_ends_of_a_dyad_see_the_same_omega(simd_path, n, dim, directed):
    """Σ ω and Σ ω (η − α)² must be the same from the earlier ends as from the later ones."""
    rows, _, state = loaded(n, dim, directed)
    everyone, earlier = all_moments(rows, n, np.random.default_rng(0))[..., dim + 1 :]
    x, s = state["positions"].swapaxes(0, 1), state.get("receiver_scaling", np.ones(n))
    own = np.stack([x, s[:, None, None] * x], axis=2)[:, :, : 1 + directed]
    own = np.insert(own, 0, 1, axis=3)
    a, b = np.tril_indices(dim + 1)
    weights = own[..., a] * own[..., b] * np.where(a == b, 1, 2)
    np.testing.assert_allclose(everyone[..., 0].sum(), 2 * earlier[..., 0].sum(), rtol=1e-5)
    np.testing.assert_allclose((weights * everyone).sum(), 2 * (weights * earlier).sum(), 1e-4)
