import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from dncluster.general.mcmc import packed
from dncluster.general.mcmc.packed import PackedRows

from .toys import TOYS, Toy

every = pytest.mark.parametrize("toy", TOYS, ids=str)


def bound(toy, held=False):
    rng = np.random.default_rng(1)
    state = toy.draw_state(rng)[0]
    model, start = toy.bind(toy.draw_values(state, rng)), toy.start(state, held=held)
    return model, lambda seed=0: model.chain(start, np.random.SeedSequence(seed), 1)


@every
def test_the_compiled_likelihood_is_the_models(toy, simd_path):
    model, make = bound(toy)
    state = make().state()
    assert state["log_likelihood"] == pytest.approx(model.log_likelihood(state), rel=1e-4)
    entries = {name for name in model.axes if not name.startswith("factor:")}
    assert state.keys() == entries | {"log_likelihood", "log_posterior"}


@every
@pytest.mark.parametrize("kind", [0, 1])
def test_the_gradient_is_that_of_the_density(toy, kind):
    chain, rng = bound(toy)[1](), np.random.default_rng(2)
    coordinates = chain._coordinates(kind)
    u = coordinates.of(chain.point)
    gradient = coordinates(u)[1]
    for name, values in coordinates.point.items():
        assert_allclose(values.ravel(), chain.point[name].ravel(), atol=1e-8)
    for block in chain.density.blocks.values():
        step = np.zeros(len(u))
        step[block] = 2e-3 * rng.standard_normal(len(u))[block]
        rise = (coordinates(u + step)[0] - coordinates(u - step)[0]) / 2
        assert rise == pytest.approx(gradient @ step, rel=5e-3, abs=5e-5)


@pytest.mark.parametrize("toy", TOYS[:2], ids=str)
def test_splitting_and_restoring_leave_the_draws_alone(toy):
    make = bound(toy)[1]
    whole, first, second = make(), make(), make(seed=9)
    whole.advance(9, 6)
    first.advance(4, 6)
    second.restore(first.snapshot())
    second.advance(3, 6)
    tuned = second.snapshot()
    second.state()
    second.advance(2, 6)
    assert_equal(second.state(), whole.state())
    for name in ("curvature", "precision", "seen", "offers"):
        assert_equal(second.snapshot()[name], tuned[name])


def test_held_labels_come_from_the_start():
    chain, drawn = bound(Toy("projection", "binary", n=40, n_times=1), held=True)[1](), []
    given, initial = chain.point["labels"].copy(), chain.weights[0]
    for _ in range(20):
        chain.advance(1, 0)
        drawn.append(chain.state()["labels"])
    assert_equal(chain.point["labels"], given)
    assert np.mean(drawn) == pytest.approx(1 / (1 + np.e * initial[0] / initial[1]), abs=0.06)


def test_a_sample_of_the_zeros_stands_for_them_all(monkeypatch):
    toy, rng = Toy("projection", "binary", ("memory",), n=300, n_times=2), np.random.default_rng(3)
    state = toy.draw_state(rng)[0] | {"intercept": np.array(-6.0)}
    monkeypatch.setattr(packed, "MOST_DYADS", 0)
    model = toy.bind(toy.draw_values(state, rng))
    assert PackedRows.of(model.design).partners is not None
    drawn = model.chain(toy.start(state), np.random.SeedSequence(0), 1).state()
    assert drawn["log_likelihood"] == pytest.approx(model.log_likelihood(drawn), rel=0.05)
