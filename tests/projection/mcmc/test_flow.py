"""The Hamiltonian move, whose errors in the force would cost speed but pass Geweke's test."""

import numpy as np
import pytest

from dncluster.projection.mcmc._gibbs import Rows
from dncluster.projection.mcmc._gibbs_draw import Draw
from dncluster.projection.mcmc._gibbs_flow import Flow

from .cases import PRIORS, random_dyads, random_state


def flow_for(directed, dim):
    rng = np.random.default_rng(0)
    dyads = random_dyads(rng, 3, 12, directed)
    rows = Rows(dyads.codes(), dyads.present, directed, dim, 1)
    draw = Draw(rows, random_state(rng, dyads, 3, dim), PRIORS, rng)
    flow = Flow(draw)
    moving = np.ones(flow.size)
    moving[flow.head - 12 : flow.head] = directed
    basis = rng.standard_normal((6, flow.head)) * moving[: flow.head]
    flow.set_metric(0.05 * moving * (np.arange(flow.size) >= 9), 0.02 * basis)
    return flow, draw


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("dim", [1, 2, 5])
def test_small_steps_keep_the_energy(directed, dim):
    flow, draw = flow_for(directed, dim)
    for _ in range(10):
        before = draw.arrays["positions"].copy()
        flow.begin()
        flow.launch()
        for _ in range(50):
            flow.leap(0.01, True)
        assert flow.finish() > 0.998
        assert np.abs(draw.arrays["positions"] - before).max() > 0.03


@pytest.mark.parametrize("directed", [True, False])
def test_a_path_can_be_walked_back(directed):
    flow, draw = flow_for(directed, 3)
    flow.begin()
    before = {name: value.copy() for name, value in draw.arrays.items()}
    flow.launch()
    for step in (0.5, -0.5):
        for leap in range(4):
            flow.leap(step, leap == 3)
    assert flow.finish() == pytest.approx(1, abs=1e-3)
    for name, value in before.items():
        np.testing.assert_allclose(draw.arrays[name], value, atol=1e-4, err_msg=name)


def test_a_path_that_overflows_is_rejected():
    flow, draw = flow_for(True, 3)
    before = draw.arrays["positions"].copy()
    flow.begin()
    flow.launch()
    for leap in range(5):
        flow.leap(1e6, leap == 4)
    assert flow.finish() == 0
    np.testing.assert_array_equal(draw.arrays["positions"], before)
