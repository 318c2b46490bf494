from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import dncluster as dn
from dncluster.projection.vb.packing import unpack
from dncluster.projection.vb.posterior import from_start

from . import reference
from .networks import actors_of, ascent, at_centres, cases, started


@given(cases())
def test_the_sums_over_dyads_equal_the_reference(simd_path, case):
    dyads, q = case
    fit, expected = ascent(dyads, q), reference.totals(dyads, q)
    bound = fit.measure() - fit.state.prior_bound()
    assert bound == pytest.approx(expected[:, 0].sum(), rel=2e-5, abs=2e-4)
    for k, name in enumerate(("omega", "omega_m", "omega_q", "kappa_m"), 1):
        found, wanted = actors_of(fit)[name], expected[:, k]
        if not dyads.directed:  # either end may be charged for a pair
            found, wanted = found.sum(), wanted.sum()
        np.testing.assert_allclose(found, wanted, rtol=2e-5, atol=2e-4)


@settings(max_examples=10)
@given(cases())
def test_the_sweep_equals_the_reference(simd_path, case):
    dyads, q = case
    fit = ascent(dyads, q)
    fit.update_actors()
    new = unpack(fit.state, q)
    found = new.actors.means, new.actors.covariances, new.actors.weights, new.propensity.mean
    for ours, theirs in zip(
        (*found, fit.state.scalars["entropy"]), reference.sweep(dyads, q), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(fit.state.arrays["sums"].sum(1), found[0].sum(0), atol=1e-4)
    squares = (found[0] ** 2).sum(axis=(0, 2)) + np.einsum("tiaa->i", found[1])
    np.testing.assert_allclose(actors_of(fit)["squares"], squares, rtol=1e-5)


@settings(max_examples=6)
@given(cases(dims=(1, 3, 5)))
def test_an_extrapolation_moves_the_means_and_keeps_the_covariances(case):
    dyads, q = case
    state = ascent(dyads, q).state
    before, means = state.coordinates()[0], state.arrays["features"][:, :, : state.p].size
    step = np.random.default_rng(0).normal(0, 0.1, len(before)).astype(np.float32)
    state.shift(step)
    np.testing.assert_allclose((state.coordinates()[0] - before)[:means], step[:means], atol=1e-5)
    np.testing.assert_allclose(unpack(state, q).actors.covariances, q.actors.covariances, atol=1e-4)


@pytest.mark.parametrize("directed", [True, False])
def test_the_last_step_is_laplaces_method(simd_path, directed):
    sim = dn.simulate(n_actors=37, n_times=2, n_communities=4, directed=directed, seed=1)
    q = from_start(started(sim._dyads, sim._state["labels"], 3)[1])
    found = ascent(sim._dyads, replace(q, held=False)).finish().actors.log_emissions[1, 27:]
    expected = np.array(
        [[reference.laplace(sim._dyads, q, 1, i, g)[0] for g in range(4)] for i in range(27, 37)]
    )
    plausible = expected > expected.max(axis=1, keepdims=True) - 10
    np.testing.assert_allclose(found[plausible], expected[plausible], atol=0.1)
    assert (found < expected.max(axis=1, keepdims=True) - 8)[~plausible].all()


@settings(max_examples=8)
@given(cases())
def test_threads_and_pauses_do_not_change_a_bit(monkeypatch, case):
    dyads, q = case
    with monkeypatch.context() as patch:
        patch.setattr("dncluster.core.team._DYADS_PER_THREAD", 1)
        shared = ascent(dyads, q, threads=2).run(4, 0)
        patch.setattr("dncluster.projection.vb.cavi._DYADS_BETWEEN_TICKS", 1)
        paused = ascent(dyads, q).run(4, 0)
    alone = ascent(dyads, q).run(4, 0)
    assert (shared._sweep.threads, shared.trace) == (2, alone.trace)
    assert paused.trace == pytest.approx(alone.trace, rel=1e-12)
    for name, value in vars(alone.finish().actors).items():
        np.testing.assert_array_equal(getattr(shared.finish().actors, name), value)


def test_an_interrupt_frees_the_other_threads(monkeypatch):
    def interrupt(steps):
        raise KeyboardInterrupt

    monkeypatch.setattr("dncluster.core.team._DYADS_PER_THREAD", 1)
    sim = dn.simulate(n_actors=30, n_times=2, seed=1)
    q = from_start(started(sim._dyads, sim._state["labels"], 2)[1])
    with pytest.raises(KeyboardInterrupt):
        ascent(sim._dyads, q, threads=2, tick=interrupt).run(2, 0)


def test_the_last_step_mixes_each_labels_normal():
    """With few ties the labels are in doubt, and a position spreads over their modes."""
    sim = dn.simulate(n_actors=30, n_times=1, n_communities=3, mean_degree=2, within=0.6, seed=1)
    q = at_centres(sim._dyads, np.eye(3)[sim._state["labels"]], 2)
    found = ascent(sim._dyads, q).finish().actors
    i = found.weights[0].max(axis=1).argmin()
    weights = found.weights[0, i]
    _, modes, covariances = zip(
        *(reference.laplace(sim._dyads, q, 0, i, g) for g in range(3)), strict=True
    )
    mean = weights @ modes
    spread = np.einsum("g,ga,gb->ab", weights, modes - mean, modes - mean)
    assert np.trace(spread) > 0.05
    np.testing.assert_allclose(found.means[0, i], mean, atol=0.01)
    expected = np.tensordot(weights, covariances, 1) + spread
    np.testing.assert_allclose(found.covariances[0, i], expected, atol=0.01)
