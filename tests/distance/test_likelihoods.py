from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from dncluster.core._labels import forward

from .toys import KINDS, Kind, bind, draw_values, random_state, untidy

SEEDS = st.integers(0, 2**32 - 1)
RANKS = Kind("rank", True, True)


def log_densities(model, state):
    paths = forward(model.log_emissions(state), state["initial"], state["transitions"])
    return model.log_likelihood(state), paths.sum()


@given(st.sampled_from(KINDS), st.integers(1, 4), SEEDS)
def test_rotation_and_translation_change_nothing(kind, dim, seed):
    rng = np.random.default_rng(seed)
    state, values, present = untidy(kind, rng, dim=dim)
    turn, shift = np.linalg.qr(rng.standard_normal((dim, dim)))[0], rng.standard_normal(dim)
    moved = state | {name: state[name] @ turn + shift for name in ("positions", "centres")}
    moved["shapes"] = turn.T @ state["shapes"] @ turn
    model = bind(kind, values, present)
    assert_allclose(log_densities(model, moved), log_densities(model, state))


@given(st.sampled_from(KINDS), SEEDS)
def test_renumbering_actors_and_communities_changes_nothing(kind, seed):
    rng = np.random.default_rng(seed)
    state, values, present = untidy(kind, rng)
    model, orders = bind(kind, values, present), {"actor": rng.permutation(7), "community": [1, 0]}
    moved = dict(state)
    for name, axes in ((name, model.axes[name]) for name in state):
        for axis, runs_over in enumerate(axes):
            if runs_over in orders:
                moved[name] = moved[name].take(orders[runs_over], axis)
    order = orders["actor"]
    shuffled = bind(kind, values[:, order][:, :, order], present[:, order])
    assert_allclose(log_densities(shuffled, moved), log_densities(model, state))


@given(st.booleans(), st.integers(1, 4), SEEDS)
def test_the_chances_of_all_rankings_sum_to_one(reach, top, seed):
    kind = Kind("rank", reach, True)
    state, total = random_state(kind, np.random.default_rng(seed), 5, 1), 0
    for named in permutations(range(1, 5), top):
        values = np.zeros((1, 5, 5))
        values[0, 0, list(named)] = np.arange(1, top + 1)
        total += np.exp(bind(kind, values).log_likelihood(state))
    assert_allclose(total, 1)


def test_tied_ranks_follow_breslows_rule():
    state = random_state(RANKS, np.random.default_rng(0), 7, 1)
    x = state["positions"][0]
    w = state["reach"] * np.exp(-np.linalg.norm(x - x[0], axis=1))
    values = np.zeros((1, 7, 7))
    values[0, 0, 1:] = [1, 2.5, 2.5, 4, 4, np.nan]
    chance = w[1] / w[1:6].sum() * w[2] * w[3] / w[2:6].sum() ** 2
    assert_allclose(bind(RANKS, values).log_likelihood(state), np.log(chance))


@given(SEEDS)
def test_either_end_may_be_best(seed):
    state, values, present = untidy(RANKS, np.random.default_rng(seed))
    lowest = bind(RANKS, values, present)
    highest = bind(RANKS, np.where(values == 0, 0, 100 - values), present, best="highest")
    assert_allclose(highest.log_likelihood(state), lowest.log_likelihood(state))
    both = sum(model.expected(state, 0, np.array([0, 1]), 2) for model in (lowest, highest))
    assert_allclose(both, present[0].sum())


@pytest.mark.parametrize("best", ["lowest", "highest"])
def test_drawn_rankings_are_as_long_as_the_observed_ones(best):
    rng = np.random.default_rng(0)
    state, values, present = untidy(RANKS, rng)
    model = bind(RANKS, values, present, best=best)
    i, j, y = model.draw_ties(state, 1, present[1], rng)
    assert present[1, j].all() and (i != j).all()
    for actor, count in enumerate((model.dyads.snapshot(1) > 0).sum(axis=1)):
        assert sorted(y[i == actor]) == list(range(1, count + 1))


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_draws_have_the_expected_mean(kind):
    rng, repeats = np.random.default_rng(5), 500
    state, present = random_state(kind, rng, 6, 1), np.array([[True] * 5 + [False]])
    again = state | {"positions": np.repeat(state["positions"], repeats, axis=0)}
    draws = draw_values(kind, again, np.repeat(present, repeats, axis=0), rng)
    i, j = np.nonzero(~np.eye(5, dtype=bool))
    expected = bind(kind, draws[:1], present).expected(state, 0, i, j)
    assert not draws[:, 5].any() and not draws[:, :, 5].any()
    assert (
        np.abs(draws[:, i, j].mean(axis=0) - expected) < 4 * stats.sem(draws[:, i, j]) + 0.01
    ).all()


def test_emissions_and_next_positions_follow_the_blend():
    rng, kind = np.random.default_rng(6), Kind("binary", False, True)
    state, values, present = untidy(kind, rng)
    model, x, blending = bind(kind, values, present), state["positions"], state["blending"]
    centre, shape = state["centres"][1], state["shapes"][1]
    mean = blending * centre + (1 - blending) * x[1, 3]
    emissions = model.log_emissions(state)
    assert_allclose(emissions[0, 3, 1], stats.multivariate_normal(centre, shape).logpdf(x[0, 3]))
    assert_allclose(emissions[2, 3, 1], stats.multivariate_normal(mean, shape).logpdf(x[2, 3]))
    ahead = model.next_positions(state, np.tile(x[1, 3], (20_000, 1)), np.ones(20_000, int), rng)
    assert_allclose(ahead.mean(axis=0), mean, atol=0.02)
    assert_allclose(np.cov(ahead.T), shape, atol=0.01)


def test_pseudo_r2():
    state = random_state(Kind("rank", False, True), np.random.default_rng(0), 3, 1, 1)
    state["positions"] = np.array([[[0.0], [1], [3]]])
    model = bind(Kind("rank", False, True), np.array([[[0, 1, 2], [1, 0, 2], [2, 1, 0.0]]]))
    variance = np.var([1, 2, 3])
    assert_allclose(model.statistics(state)["pseudo_r2"], variance / (variance + np.pi**2 / 6))
