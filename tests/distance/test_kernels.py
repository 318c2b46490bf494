"""The compiled passes against NumPy, on each instruction set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from dncluster.distance.dense._pair import Effects, Pairs
from dncluster.distance.dense.units import REACH, SLOPE
from dncluster.distance.priors import Priors

from .toys import KINDS, Kind, bind, draw_values, random_state, untidy

SEEDS = st.integers(0, 2**32 - 1)
INDEPENDENT = [kind for kind in KINDS if kind.ties != "rank"]


class Kernel:
    """The compiled likelihood at a state, beside the NumPy one."""

    def __init__(self, model, state, threads=1):
        self.model, self.point = model, model.units.point(state)
        self.x, self.theta = self.point["positions"], self.point["theta"]
        self.pairs = Pairs(model.dense, self.x.shape[2], threads)
        self.effects = Effects(self.pairs, model.units.reach, Priors())
        self.effects.set(self.theta)

    def reference(self, x, theta):
        state = self.model.units.state(self.point | {"positions": x, "theta": theta})
        return self.model.log_likelihood(state)


@given(st.sampled_from(KINDS), st.integers(3, 40), st.integers(1, 5), SEEDS)
@pytest.mark.parametrize("batch", range(2))
def test_value_and_gradient(simd_path, batch, kind, n, dim, seed):
    rng = np.random.default_rng([seed, batch])
    state, values, present = untidy(kind, rng, n, 2, dim)
    check_value_and_gradient(Kernel(bind(kind, values, present), state), rng)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_every_kind(simd_path, kind):
    rng = np.random.default_rng(0)
    state, values, present = untidy(kind, rng, 19)
    check_value_and_gradient(Kernel(bind(kind, values, present), state), rng)


def test_rows_longer_than_a_chunk(simd_path):
    rng, kind = np.random.default_rng(0), Kind("binary", True, True)
    state, values, present = untidy(kind, rng, 640, 1)
    check_value_and_gradient(Kernel(bind(kind, values, present), state), rng, check_theta=False)


def check_value_and_gradient(kernel, rng, check_theta=True):
    x, theta, step = kernel.x, kernel.theta, 1e-6
    theta[SLOPE] = 0.1
    theta[REACH:] += 0.2 * kernel.model.units.reach
    kernel.effects.set(theta)
    value, gradient = kernel.pairs.evaluate(x)
    slope = kernel.effects.slope(theta)
    assert_allclose(value, kernel.reference(x, theta), rtol=3e-6, atol=1e-4)
    along = rng.standard_normal(x.shape)
    change = kernel.reference(x + step * along, theta) - kernel.reference(x - step * along, theta)
    tolerance = 2e-4 * (1 + np.linalg.norm(gradient))
    assert_allclose(np.vdot(gradient, along), change / (2 * step), atol=tolerance)
    if check_theta:
        kernel.pairs.information()
        along = rng.standard_normal(theta.shape) * (kernel.effects.curvature(theta) > 0)
        ahead, behind = (
            kernel.reference(x, moved) + kernel.effects.set(moved)
            for moved in (theta + step * along, theta - step * along)
        )
        tolerance = 2e-4 * (1 + np.linalg.norm(slope))
        assert_allclose(slope @ along, (ahead - behind) / (2 * step), atol=tolerance)


@pytest.mark.parametrize("kind", INDEPENDENT, ids=str)
def test_a_row_holds_all_that_depends_on_its_site(simd_path, kind):
    rng = np.random.default_rng(1)
    state, values, present = untidy(kind, rng, 21, 2, 3)
    kernel = Kernel(bind(kind, values, present), state)
    kernel.pairs.evaluate(kernel.x)
    points = np.stack([kernel.x, rng.standard_normal(kernel.x.shape)], axis=2).astype(np.float32)
    rows = kernel.pairs.rows(points)
    assert (rows[~present.T] == 0).all()
    for i, t in [(0, 0), (2, 1), (20, 0), (20, 1)]:
        moved = kernel.x.copy()
        moved[i, t] = points[i, t, 1]
        change = kernel.reference(moved, kernel.theta) - kernel.reference(kernel.x, kernel.theta)
        assert_allclose(rows[i, t, 1] - rows[i, t, 0], change, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("ties", ["binary", "count"])
def test_information(simd_path, ties):
    kind = Kind(ties, False, True)
    state, values, present = untidy(kind, np.random.default_rng(2), 18)
    model = bind(kind, values, present)
    kernel = Kernel(model, state)
    kernel.pairs.evaluate(kernel.x)
    eta = model.predictor(state, *np.ogrid[:3, :18, :18])
    weights = expit(eta) * expit(-eta) if ties == "binary" else np.exp(eta)
    weights *= ~np.isnan([model.dyads.snapshot(t) for t in range(3)])
    assert_allclose(kernel.pairs.information().T, (weights + weights.mT).sum(axis=2) / 2, rtol=1e-5)


def test_counts_of_a_million_keep_their_precision(simd_path):
    rng, kind = np.random.default_rng(3), Kind("count", False, True)
    state = random_state(kind, rng, 20) | {"intercept": np.array(16.0)}
    values = draw_values(kind, state, np.ones((3, 20), dtype=bool), rng)
    assert np.median(values) > 1e6
    kernel = Kernel(bind(kind, values), state)
    expected = kernel.reference(kernel.x, kernel.theta)
    assert_allclose(kernel.pairs.evaluate(kernel.x)[0], expected, atol=0.5)


@pytest.mark.parametrize("kind", [kind for kind in INDEPENDENT if not kind.reach], ids=str)
@pytest.mark.parametrize("intercept", [-300.0, 30.0])
def test_far_tails(simd_path, kind, intercept):
    state, values, present = untidy(kind, np.random.default_rng(4))
    kernel = Kernel(bind(kind, values, present), state | {"intercept": np.array(intercept)})
    value, gradient = kernel.pairs.evaluate(kernel.x)
    assert np.isfinite(gradient).all()
    assert_allclose(value, kernel.reference(kernel.x, kernel.theta), rtol=2e-5)
