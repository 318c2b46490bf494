"""What every family must satisfy, and that each compiled twin equals its NumPy original."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dncluster import InputError
from dncluster import families as f
from dncluster.core import simd
from dncluster.core.dyads import Dyads
from dncluster.families._family import FamilyKernel

FAMILIES = {
    "bernoulli": f.Bernoulli(),
    "poisson": f.Poisson(),
    "negative binomial": f.NegativeBinomial(),
    "saturating": f.Saturating(top=1.0),
    "normal": f.Normal(unit=3.0),
    "tobit": f.Tobit(unit=0.2),
    "signed": f.Ordinal(levels=(-2, -1, 0, 1, 5), gaps=(1, 2, 1)),
    "rated": f.Ordinal(levels=(1, 2, 3, 4), gaps=(1, 1)),
    "hostile": f.Ordinal(levels=(-2, -1, 0), gaps=(1,)),
    "ranks": f.Ranks(),
    "ranks, highest first": f.Ranks(best="highest"),
}
every = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
quick = settings(max_examples=6, derandomize=True, deadline=None)
seeds = st.integers(0, 999)


def case(family, seed, size=21, spread=2.0):
    rng = np.random.default_rng(seed)
    eta, theta = rng.normal(0.5, spread, size), rng.normal(0, 0.7, family.size)
    y = family.draw(eta, theta, rng)
    if family.by_row:
        y = np.ceil(y / 2) * (y < 0.7 * size)  # with ties, and some unranked
    return family.encode(y), eta, theta


def total(family, y, eta, theta):
    return family.evaluate(y, eta, theta).log_density.sum()


def slopes(function, at):
    return np.array([(function(at + h) - function(at - h)) / 2e-5 for h in 1e-5 * np.eye(len(at))])


@every
@quick
@given(seeds)
def test_derivatives_are_those_of_the_log_density(family, seed):
    y, eta, theta = case(family, seed)
    found = family.evaluate(y, eta, theta)
    close = {"rel": 1e-4, "abs": 1e-4}
    assert found.gradient == pytest.approx(
        slopes(lambda x: total(family, y, x, theta), eta), **close
    )
    to_theta = slopes(lambda x: total(family, y, eta, x), theta)
    assert found.to_theta.sum(axis=1) == pytest.approx(to_theta, **close)
    second = -np.diag(slopes(lambda x: family.evaluate(y, x, theta).gradient, eta))
    assert (found.curvature >= np.maximum(second - 1e-4, 0)).all()
    assert family.by_row or found.curvature == pytest.approx(second.clip(0), **close)
    to_prior = slopes(lambda x: family.log_prior(x)[0], theta)
    assert family.log_prior(theta)[1] == pytest.approx(to_prior, **close)
    assert family.theta(family.public(theta)) == pytest.approx(theta)


@pytest.mark.parametrize("name", [name for name in FAMILIES if not FAMILIES[name].by_row])
@quick
@given(st.floats(-3, 2), st.floats(-1, 0.5))
def test_the_density_sums_to_one_and_gives_the_mean(name, eta, own):
    family = FAMILIES[name]
    theta = np.full(family.size, own)
    y = np.array(getattr(family, "levels", np.arange(2 if name == "bernoulli" else 900)), float)
    widths = np.ones(len(y))
    if isinstance(family, f.Normal):
        step = 0.004 * family.unit
        y = step * (np.arange(0 if name == "tobit" else -4000, 4000) + 0.5)
        y, widths = np.append(y, 0), np.append(np.full(len(y), step), name == "tobit")
    log_density = family.evaluate(family.encode(y), np.full(len(y), eta), theta).log_density
    chances = widths * np.exp(log_density)
    assert chances.sum() == pytest.approx(1, abs=1e-4)
    assert chances @ y == pytest.approx(family.mean(np.array(eta), theta), abs=1e-3)


@every
def test_draws_have_the_mean_and_a_gradient_of_zero(family):
    rng = np.random.default_rng(1)
    eta, theta = np.tile([-1.0, 0.3, 1.5], (20_000, 1)), np.full(family.size, -0.4)
    y = family.draw(eta, theta, rng)
    found = family.evaluate(family.encode(y), eta, theta)
    for errors in (y - family.mean(eta, theta), found.gradient, *found.to_theta):
        assert (np.abs(errors.mean(axis=0)) <= 4 * errors.std(axis=0) / len(y) ** 0.5).all()


@quick
@given(st.lists(st.floats(-5, 5), min_size=2, max_size=4), st.floats(-50, 50))
def test_rankings_sum_to_one_whatever_is_added_to_the_worths(eta, shift):
    orders = np.array([[*order, np.nan] for order in permutations(range(1, len(eta) + 1))])
    worths = np.tile([*eta, -np.inf], (len(orders), 1)) + shift
    found = f.Ranks().evaluate(f.Ranks().encode(orders), worths, np.zeros(0))
    assert np.exp(found.log_density.sum(axis=1)).sum() == pytest.approx(1)


@every
@pytest.mark.parametrize("path", simd.SUPPORTED)
def test_the_compiled_twin_equals_the_original(family, path, monkeypatch):
    monkeypatch.setattr(simd, "path", path)
    for seed, size in enumerate([3, 16, 37, 1500]):
        y, eta, theta = case(family, seed, size, spread=3.0)
        weight = np.random.default_rng(seed).choice([0, 1, 1 if family.by_row else 2.5], size)
        values = []
        for x, own in ((eta, theta), (0.8 * eta, theta + 0.3)):
            value, *derivatives = FamilyKernel(family)(
                y.astype("f4"), x.astype("f4"), own, weight.astype("f4")
            )
            seen = np.where(weight > 0, x, -np.inf) if family.by_row else x
            found = family.evaluate(y * (weight > 0), seen, own)
            wanted = found.gradient * weight, found.curvature * weight, found.to_theta @ weight
            for ours, theirs in zip(derivatives, wanted, strict=True):
                assert ours == pytest.approx(theirs, rel=2e-4, abs=2e-3 + 1e-6 * np.abs(y).max())
            values.append(value - found.log_density @ weight)
        assert values[0] == pytest.approx(values[1], abs=1e-4 * size + 1e-6 * np.abs(y).sum())


def test_a_family_without_a_twin_is_called_back():
    class Halved(f.Normal):
        def evaluate(self, y, eta, theta):
            return f.Derivatives(*(part / 2 for part in super().evaluate(y, eta, theta)))

    y, eta, theta = case(Halved(), 0)
    arguments = y.astype("f4"), eta.astype("f4"), theta, np.arange(len(y), dtype="f4")
    halved, whole = (FamilyKernel(family)(*arguments) for family in (Halved(), f.Normal()))
    for half, full in zip(halved[1:], whole[1:], strict=True):
        assert 2 * half == pytest.approx(full, rel=1e-4)


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "normal", "signed", "rated", "hostile"])
def test_the_level_is_the_best_constant_predictor(name):
    rng, truth = np.random.default_rng(2), FAMILIES[name]
    values = truth.draw(np.full((2, 30, 30), -0.5), truth.start, rng)
    family = type(truth).of(Dyads.from_dense(values, directed=True))
    y = family.encode(values[:, ~np.eye(30, dtype=bool)]).ravel()
    found = family.evaluate(y, np.full(len(y), family.level), family.start)
    assert abs(found.gradient.sum()) < 0.5
    assert np.abs(found.to_theta.sum(axis=1)).max(initial=0) < 1e-6
    assert family.encode(np.array([0.0, np.nan])) == pytest.approx([0, np.nan], nan_ok=True)


def test_too_many_levels_are_refused():
    dyads = Dyads.from_dense(np.arange(144.0).reshape(1, 12, 12), directed=True)
    with pytest.raises(InputError, match="ties='continuous'"):
        f.Ordinal.of(dyads)
    assert len(f.Ordinal.of(replace(dyads, y=np.ceil(dyads.y / 72))).levels) == 2
