from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import dncluster as dn
from dncluster.core import team
from dncluster.core.dyads import Dyads
from dncluster.metrics import adjusted_rand
from dncluster.posterior.diagnostics import ess_bulk
from dncluster.projection.mcmc.chain import GibbsChain
from dncluster.projection.priors import Priors

from .cases import PRIORS, log_likelihood, random_dyads, random_state, start_at

PAPERS_PRIORS = Priors(propensity_scale=76, precision_scale=3.3, stickiness=10)


def chain_for(dyads, start, seed=0, threads=1):
    return GibbsChain(dyads, dyads.codes(), start, np.random.SeedSequence(seed), threads)


def random_case(n_times=3, n=20, directed=True, count=3, dim=3):
    rng = np.random.default_rng(0)
    dyads = random_dyads(rng, n_times, n, directed)
    return dyads, start_at(random_state(rng, dyads, count, dim))


def assert_same(first, second):
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def log_prior(state, priors):
    z, r, tau = state["labels"], state["sender_propensity"], state["precision"]
    count, dim = state["centres"].shape
    rows = np.vstack([state["initial"], state["transitions"]])
    means = r[:, None] * state["centres"][z]
    return (
        stats.norm.logpdf(state["positions"], means, tau[:, None] ** -0.5).sum()
        + np.log(state["initial"][z[0]]).sum()
        + np.log(state["transitions"][z[:-1], z[1:]]).sum()
        + sum(map(stats.dirichlet.logpdf, rows, priors.chain_counts(count)))
        + count * np.log(special.gamma(dim / 2) / (2 * np.pi ** (dim / 2)))
        + stats.expon.logpdf(r, scale=priors.propensity_scale / tau).sum()
        + stats.gamma.logpdf(tau, priors.precision_shape, scale=priors.precision_scale).sum()
        + stats.expon.logpdf(state.get("receiver_scaling", [])).sum()
        + stats.norm.logpdf(state["intercept"], scale=priors.intercept_variance**0.5)
    )


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("n_times", "n", "count", "dim"), [(3, 20, 3, 3), (1, 17, 1, 2), (2, 9, 4, 1), (2, 2, 2, 16)]
)
def test_each_state_comes_with_its_own_densities(simd_path, directed, n_times, n, count, dim):
    dyads, start = random_case(n_times, n, directed, count, dim)
    chain = chain_for(dyads, start)
    for sweeps in (0, 1, 20, 1, 1, 1):
        chain.advance(sweeps, 20)
        state = chain.state()
        assert state.keys() == start.state.keys() | {"log_likelihood", "log_posterior"}
        np.testing.assert_allclose(np.linalg.norm(state["centres"], axis=1), 1)
        expected = log_likelihood(dyads, state).sum()
        assert state["log_likelihood"] == pytest.approx(expected, rel=1e-6, abs=1e-4)
        prior = state["log_posterior"] - state["log_likelihood"]
        assert prior == pytest.approx(log_prior(state, PRIORS))


@pytest.mark.parametrize("pause", [0, 5, 12, 30, 33])
def test_a_restored_chain_goes_on_to_the_same_draws(pause):
    dyads, start = random_case()
    whole, first, second = (chain_for(dyads, start, seed) for seed in (0, 0, 1))
    whole.advance(36, 30)
    first.advance(pause, 30)
    saved = first.snapshot()
    assert all(value.dtype.kind in "fiu" for value in saved.values())
    first.advance(2, 30)
    second.restore(saved)
    for _ in range(36 - pause):
        second.advance(1, 30)
    assert_same(second.snapshot(), whole.snapshot())


def test_threads_do_not_change_the_draws(monkeypatch):
    monkeypatch.setattr(team, "useful_threads", lambda threads, dyads: threads)
    dyads, start = random_case(n_times=40, n=76)
    chains = [chain_for(dyads, start, threads=threads) for threads in (1, 2, 3)]
    for threads, chain in enumerate(chains, 1):
        assert chain._passes.threads == threads
        chain.advance(9, 12)
        chain.advance(1, 12)
        assert_same(chain.snapshot(), chains[0].snapshot())


def test_an_interrupt_frees_the_other_threads(monkeypatch):
    def interrupt(done, warmup):
        raise KeyboardInterrupt

    monkeypatch.setattr(team, "useful_threads", lambda threads, dyads: threads)
    chain = chain_for(*random_case(n_times=40, n=50), threads=2)
    monkeypatch.setattr(chain._joint, "advance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        chain.advance(5, 0)


def test_chains_start_apart_and_leave_the_start_alone():
    dyads, start = random_case()
    before = {name: value.copy() for name, value in start.state.items()}
    chains = [chain_for(dyads, start, seed) for seed in range(8)]
    assert np.std([chain.state()["intercept"] for chain in chains]) > 0.03
    chains[0].advance(3, 0)
    assert_same(start.state, before)


@pytest.mark.parametrize(
    "extreme",
    [
        {"precision_shape": 0.01, "precision_scale": 100.0},
        {"precision_scale": 1e8},
        {"propensity_scale": 1e-8},
        {"intercept_variance": 1e-12},
        {"initial_concentration": 1e-9, "transition_concentration": 1e-9, "stickiness": 0.0},
    ],
)
def test_extreme_priors_and_an_actor_never_seen_stay_finite(extreme):
    dyads, start = random_case()
    present = dyads.present & (np.arange(dyads.n_actors) != 4)
    values = np.array([dyads.snapshot(t) for t in range(dyads.n_times)])
    dyads = Dyads.from_dense(values, True, present)
    chain = chain_for(dyads, start_at(start.state, replace(PRIORS, **extreme)))
    chain.advance(150, 100)
    assert all(np.isfinite(value).all() for value in chain.snapshot().values())


def test_the_intercept_mixes_quickly_on_the_papers_design():
    sim = dn.simulate(n_actors=60, n_times=5, seed=1)
    chain = chain_for(sim._dyads, start_at(sim._state, PAPERS_PRIORS))
    chain.advance(100, 100)
    intercepts = []
    for _ in range(400):
        chain.advance(1, 100)
        intercepts.append(chain.state()["intercept"])
    assert ess_bulk(np.array([intercepts])) > 50  # the full conditionals alone give under 5
    assert adjusted_rand(sim._state["labels"], chain.state()["labels"]) > 0.85


def test_an_actor_put_in_a_distant_community_comes_back():
    sim = dn.simulate(
        n_actors=120,
        n_times=6,
        n_communities=3,
        mean_degree=2,
        within=0.95,
        transitions=1.0,
        seed=1,
    )
    truth = sim._state["labels"]
    labels = np.where(np.arange(120) < 10, (truth + 1) % 3, truth)
    radii, tau = sim._state["sender_propensity"], sim._state["precision"].mean()
    wrong = {"labels": labels, "positions": radii[:, None] * sim._state["centres"][labels]}
    priors = Priors(propensity_scale=tau * radii.mean(), precision_scale=tau / 10, stickiness=100)
    chain = chain_for(sim._dyads, start_at(sim._state | wrong, priors))
    chain.advance(30, 0)
    assert np.mean(chain.state()["labels"][:, :10] == truth[:, :10]) > 0.95  # 0.75 if unmirrored
