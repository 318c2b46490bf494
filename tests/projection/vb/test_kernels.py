from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

import dncluster as dn
from dncluster.projection.vb import posterior as approximation
from dncluster.projection.vb.dense import DenseBound

from . import reference
from .networks import cases, exact, measured, no_tick


@given(cases())
def test_totals_equal_the_reference(simd_path, case):
    dyads, q = case
    found, expected = measured(exact(dyads, q))[1], reference.totals(dyads, q)
    if not dyads.directed:  # either end may be charged for a pair
        found, expected = found.sum(axis=0), expected.sum(axis=0)
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=2e-4)


@settings(max_examples=10)
@given(cases())
def test_the_sweep_equals_the_reference(simd_path, case):
    dyads, q = case
    likelihood = exact(dyads, q)
    likelihood.update_actors()
    point, new = likelihood.point, likelihood.point.factors()
    found = new.actors.means, new.actors.covariances, new.actors.weights, new.propensity.mean
    for ours, theirs in zip(found, reference.sweep(dyads, q), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(np.sum(point.sums, axis=1), found[0].sum(axis=0), atol=1e-4)
    squares = (found[0] ** 2).sum(axis=(0, 2)) + np.einsum("tiaa->i", found[1])
    np.testing.assert_allclose(point.squares, squares, rtol=1e-5)


@pytest.mark.parametrize("directed", [True, False])
def test_relabelling_is_laplaces_method(simd_path, directed):
    sim = dn.simulate(n_actors=37, n_times=2, directed=directed, seed=1)
    dyads = sim._dyads
    start = dn.Projection()._bind(dyads).explore(4, 3, 1, np.random.SeedSequence(0), 1, no_tick)
    q = approximation.from_start(start)
    found = exact(dyads, q).relabel().actors.log_emissions[1, :10]
    expected = np.array(
        [[reference.laplace(dyads, q, 1, i, g) for g in range(4)] for i in range(10)]
    )
    plausible = expected > expected.max(axis=1, keepdims=True) - 10
    np.testing.assert_allclose(found[plausible], expected[plausible], atol=0.1)
    assert (found < expected.max(axis=1, keepdims=True) - 8)[~plausible].all()


def on_two_threads(dyads, q, tick):
    with mock.patch("dncluster.core.team._DYADS_PER_THREAD", 1):
        return DenseBound(dyads.codes(), q, 2, tick)


@settings(max_examples=8)
@given(cases())
def test_threads_do_not_change_a_bit(case):
    dyads, q = case
    alone, shared = exact(dyads, q), on_two_threads(dyads, q, no_tick)
    assert shared.threads == min(2, dyads.n_times)
    for likelihood in (alone, shared):
        likelihood.update_actors()
    one, two = alone.point, shared.point
    for name, value in vars(one.factors().actors).items():
        np.testing.assert_array_equal(getattr(two.factors().actors, name), value)
    np.testing.assert_array_equal(one.sums, two.sums)
    assert (alone.measure()[0], one.prior_bound()) == (shared.measure()[0], two.prior_bound())


def test_an_interrupt_frees_the_other_threads(monkeypatch):
    monkeypatch.setattr("dncluster.projection.vb.dense._DYADS_BETWEEN_TICKS", 1)
    dyads = dn.simulate(n_actors=30, n_times=2, seed=1)._dyads
    start = dn.Projection()._bind(dyads).explore(2, 2, 1, np.random.SeedSequence(0), 1, no_tick)
    q = approximation.from_start(start)

    def interrupt(steps):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on_two_threads(dyads, q, interrupt).update_actors()
