"""The Hamiltonian move, whose errors in the force would cost speed but pass Geweke's test."""

import numpy as np
import pytest

from dncluster.projection.mcmc._gibbs import GibbsState, JointMove, Passes

from .cases import PRIORS, random_dyads, random_state


def move_for(directed, dim, step, persistence=0.0):
    rng = np.random.default_rng(0)
    dyads = random_dyads(rng, 3, 12, directed)
    passes = Passes(dyads.codes(), dyads.present, directed, dim, 1)
    draw = GibbsState(passes, random_state(rng, dyads, 3, dim), PRIORS, rng)
    move = JointMove(draw, 6, persistence, 0.8)
    moving = np.ones(move.coordinates)
    moving[move.head - 12 : move.head] = directed
    basis = rng.standard_normal((6, move.head)) * moving[: move.head]
    move.set_metric(0.05 * moving * (np.arange(move.coordinates) >= 9), 0.02 * basis)
    move.memory[0] = np.log(step)
    return move, draw, rng


def advance(move, steps):
    move.begin()
    move.advance(np.inf, steps, False)
    return move.acceptance


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 5])
def test_small_steps_keep_the_energy(directed, dim):
    move, draw, _ = move_for(directed, dim, 0.01)
    for _ in range(10):
        before = draw.arrays["positions"].copy()
        assert advance(move, 50) > 0.995
        assert np.abs(draw.arrays["positions"] - before).max() > 0.03


@pytest.mark.parametrize("directed", [True, False])
def test_the_opposite_momentum_walks_a_trajectory_back(directed):
    move, draw, rng = move_for(directed, 3, 0.3, persistence=1.0)
    move.memory[3:] = rng.standard_normal(move.size)
    move.begin()
    before, seeded = {k: v.copy() for k, v in draw.arrays.items()}, rng.bit_generator.state
    advance(move, 4)
    assert np.abs(draw.arrays["positions"] - before["positions"]).max() > 0.1
    move.memory[3:] *= -1
    move.memory[2], rng.bit_generator.state = 0, seeded
    advance(move, 4)
    for name, value in before.items():
        np.testing.assert_allclose(draw.arrays[name], value, atol=1e-3, err_msg=name)


def test_a_trajectory_that_overflows_is_rejected():
    move, draw, _ = move_for(True, 3, 1e6)
    before = draw.arrays["positions"].copy()
    assert advance(move, 5) == 0
    np.testing.assert_array_equal(draw.arrays["positions"], before)
