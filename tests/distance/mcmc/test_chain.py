import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import dncluster as dn
from dncluster.core import team
from dncluster.distance.priors import Priors

from ..toys import KINDS, Kind, bind, start_at, untidy
from .geweke import priors_for

DIRECTED = [kind for kind in KINDS if kind.directed]


def maker(kind, **sizes):
    state, values, present = untidy(kind, np.random.default_rng(0), **sizes)
    model = bind(kind, values, present)
    start = start_at(model, state, priors_for(kind).by_name())
    return model, lambda seed=0, threads=1: model.chain(
        start, np.random.SeedSequence(seed), threads
    )


@pytest.mark.parametrize("kind", DIRECTED, ids=str)
def test_splitting_and_restoring_leave_the_draws_alone(kind):
    _, make = maker(kind)
    whole, first, second = make(), make(), make(seed=1)
    whole.advance(20, 12)
    for _ in range(7):
        first.advance(1, 12)
        first.state()
    second.restore(first.snapshot())
    second.advance(13, 12)
    assert_equal(second.state(), whole.state())


@pytest.mark.parametrize("kind", [Kind("binary", True, False), Kind("rank", True, True)], ids=str)
def test_threads_leave_the_draws_alone(kind, monkeypatch):
    monkeypatch.setattr(team, "useful_threads", lambda threads, dyads: threads)
    _, make = maker(kind, n=40, n_times=5)
    chains = [make(threads=threads) for threads in (1, 2, 3)]
    for chain in chains:
        chain.advance(2, 1)
    assert_equal(chains[1].state(), chains[0].state())
    assert_equal(chains[2].state(), chains[0].state())


def test_nothing_is_tuned_after_warm_up():
    chain = maker(Kind("binary", True, True))[1]()
    chain.advance(12, 12)
    before = chain.snapshot()
    chain.advance(12, 12)
    after = chain.snapshot()
    for name in ("site_information", "effect_information", "spreads", "typical"):
        assert_equal(after[name], before[name])
    for move in ("centred", "non_centred"):
        for name, tuned in ((f"{move}_factors", slice(None)), (f"{move}_hamiltonian", slice(2))):
            assert before[name][tuned].any()
            assert_equal(after[name][tuned], before[name][tuned])


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_state_has_the_models_axes_and_its_own_likelihood(simd_path, kind):
    model, make = maker(kind)
    chain = make()
    for _ in range(6):
        chain.advance(1, 3)
        state = chain.state()
        assert_allclose(state["log_likelihood"], model.log_likelihood(state), rtol=1e-5)
    entries = {name: axes for name, axes in model.axes.items() if not name.startswith("factor:")}
    assert set(state) == {*entries, "log_likelihood", "log_posterior"}
    sizes = {"time": 3, "actor": 7, "community": 2, "dim": 2}
    for name, axes in entries.items():
        assert state[name].shape == tuple(sizes[axis] for axis in axes)


def log_prior(model, state, priors):
    """The density of a public state, with τ² and γ integrated out, up to a constant."""
    z, (count, dim) = state["labels"], state["centres"].shape
    total = np.take_along_axis(model.log_emissions(state), z[:, :, None], axis=2).sum()
    total += (
        np.log(state["initial"][z[0]]).sum() + np.log(state["transitions"][z[:-1], z[1:]]).sum()
    )
    chain = np.vstack([state["initial"], state["transitions"]])
    total += ((priors.chain_counts(count) - 1) * np.log(chain)).sum()
    rate = priors.spread_scale + (state["centres"] ** 2).sum() / 2
    total -= (priors.spread_shape + count * dim / 2) * np.log(rate)
    rates = priors.shape_rate + np.diag(np.linalg.inv(state["shapes"]).sum(axis=0)) / 2
    total -= (priors.shape_concentration + count * (dim + 1) / 2) * np.log(rates).sum()
    total -= (dim + 1) * np.linalg.slogdet(state["shapes"])[1].sum()
    total -= (state["blending"] - priors.blending_mean) ** 2 / (2 * priors.blending_variance)
    for name in {"intercept", "beta", "beta_in", "beta_out"} & set(state):
        total -= state[name] ** 2 / (2 * priors.coefficient_variance)
    if "reach" in state:
        total += (priors.reach_concentration - 1) * np.log(state["reach"]).sum()
    if "noise_sd" in state:
        total += stats.invgamma.logpdf(
            state["noise_sd"] ** 2, priors.noise_shape, 0, priors.noise_scale
        )
    return total


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_log_posterior_is_that_of_the_public_state(kind):
    model, make = maker(kind)
    chain, gaps = make(), []
    for _ in range(5):
        chain.advance(2, 4)
        state = chain.state()
        prior = log_prior(model, state, priors_for(kind))
        gaps.append(state["log_posterior"] - state["log_likelihood"] - prior)
    assert np.ptp(gaps) < 1e-6


def test_misplaced_actors_find_their_community():
    """Tight communities pin a wrong label, so that only a jump can mend it."""
    sim = dn.simulate("distance", n_actors=60, n_times=4, n_communities=3, seed=1)
    model, truth = dn.Distance()._bind(sim._dyads), sim._state
    wrong = truth | {name: truth[name].copy() for name in ("labels", "positions")}
    wrong["labels"][:, :6] = (truth["labels"][:, :6] + 1) % 3
    wrong["positions"][:, :6] = truth["centres"][wrong["labels"][:, :6]]
    priors = Priors(spread_scale=1e-3, shape_concentration=30, shape_rate=4e6).by_name()
    chain = model.chain(start_at(model, wrong, priors), np.random.SeedSequence(0), 1)
    chain.advance(40, 40)
    assert (chain.state()["labels"][:, :6] == truth["labels"][:, :6]).mean() > 0.9
