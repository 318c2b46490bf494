from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import orthogonal_procrustes

from dncluster.core.protocol import Start
from dncluster.posterior.alignment import Pivot, by_size, stacked

from .. import toy


def bound(translates=True, present=None):
    dyads = toy.network()._dyads
    dyads = dyads if present is None else replace(dyads, present=present)
    return toy.Toy(translates=translates)._bind(dyads)


@given(st.integers(1, 4), st.integers(1, 5), st.booleans(), st.integers(0, 999))
def test_alignment_undoes_any_disguise_of_every_entry(count, dim, translates, seed):
    model, state = bound(translates), toy.truth(3, 12, count, dim)
    rng = np.random.default_rng(seed)
    draws = [toy.disguise(state, rng, translates) for _ in range(4)]
    stack = stacked(draws)
    aligned = Pivot.around(model, state, draws).align(model, stack)
    for name, values in state.items():
        np.testing.assert_allclose(aligned[name], [values] * 4, atol=1e-9, err_msg=name)
    np.testing.assert_equal(stack, stacked(draws))


def test_a_model_that_does_not_translate_is_only_rotated():
    model, state = bound(translates=False), toy.truth(3, 12, 3, 2)
    shifted = toy.disguise(state, np.random.default_rng(0), translates=True)
    aligned = Pivot.around(model, state, []).align(model, stacked([shifted]))
    turn, _ = orthogonal_procrustes(*(s["positions"].reshape(-1, 2) for s in (shifted, state)))
    np.testing.assert_allclose(aligned["positions"][0], shifted["positions"] @ turn, atol=1e-9)


def test_absent_actors_have_no_say():
    present = np.tile(np.arange(12) % 4 == 0, (3, 1))
    model, state = bound(present=present), toy.truth(3, 12, 3, 2)
    strayed = state | {
        "labels": np.where(present, state["labels"], (state["labels"] + 1) % 3),
        "positions": np.where(present[..., None], state["positions"], 50 - state["positions"]),
    }
    draw = toy.disguise(strayed, np.random.default_rng(1), translates=True)
    aligned = Pivot.around(model, state, []).align(model, stacked([draw]))
    for name in ("labels", "positions", "weight"):
        np.testing.assert_allclose(aligned[name][0], strayed[name], atol=1e-9)


def test_numbering_by_size_moves_every_part_together():
    model, state = bound(), toy.truth(3, 12, 3, 2)
    found = by_size(model, model.approximate(Start(state, {}, 0.0), 9, 1e-6, 1, None))
    np.testing.assert_equal(found.mean["labels"], 2 - state["labels"])
    np.testing.assert_equal(found.membership.argmax(axis=-1), found.mean["labels"])
    for part in (found.mean, found.sd, found.lower, found.upper, found.mode, found.factors):
        np.testing.assert_equal(part["transitions"], state["transitions"][::-1, ::-1])
        np.testing.assert_equal(part["initial"], state["initial"][::-1])
    np.testing.assert_equal(found.factors["pull"], state["centres"][::-1])
    np.testing.assert_equal(found.factors["log_emissions"], found.membership)
    np.testing.assert_equal(found.factors["other"], state["effect"])


@given(st.integers(0, 999))
def test_equal_sizes_are_numbered_alike_however_they_were_found(seed):
    labels = np.tile(np.arange(12, dtype=np.int32) % 3, (3, 1))
    state = toy.truth(3, 12, 4, 2) | {"labels": labels}
    model, state = bound(), toy.disguise(state, np.random.default_rng(seed), False)
    found = by_size(model, model.approximate(Start(state, {}, 0.0), 9, 1e-6, 1, None))
    np.testing.assert_equal(found.mean["labels"], labels)
