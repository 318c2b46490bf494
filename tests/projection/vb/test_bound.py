from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from scipy.special import logsumexp

import dncluster as dn
from dncluster.core.dirichlet import Dirichlet
from dncluster.core.dyads import Dyads
from dncluster.projection import likelihood
from dncluster.projection.vb.cavi import SCALES
from dncluster.projection.vb.distributions import Gamma, TruncatedNormal, VonMisesFisher
from dncluster.projection.vb.packing import unpack

from . import reference
from .networks import actors_of, ascent, at_centres, cases, no_tick, random_dyads, started


def rounding(dyads, q, bound):
    """Each dyad's E[η²] is a float32 sum of terms as large as α²."""
    return 1e-6 * abs(bound) + 1e-8 * q.intercept**2 * dyads.n_observed + 1e-4


@given(cases(), st.sampled_from([(), ("propensity_scale",)]))
def test_the_bound_never_falls_block_by_block(case, free):
    dyads, q = case
    fit = ascent(dyads, q, free)
    blocks = {
        "actors": fit.update_actors,
        "intercept": lambda: fit.state.update_intercept(fit._kappa),
    }
    for name in ("precisions", "priors", "scalings", "directions", "transitions", "scale"):
        blocks[name] = getattr(fit.state, f"update_{name}")
    bounds = [-np.inf]
    for name, block in 3 * list(blocks.items()):
        block()
        bounds.append(fit.measure())
        assert bounds[-1] >= bounds[-2] - rounding(dyads, q, bounds[-1]), name
    assert bounds[-1] > bounds[1]


@given(cases(dims=(2, 3)))
def test_each_block_lands_on_a_maximum(case):
    """And raises the bound by as much as NumPy's version of the bound says."""
    dyads, q = case
    fit = ascent(dyads, q)
    fit.update_actors()
    state = fit.state
    shared = partial(reference.shared_bound, state.arrays, actors_of(fit)["squares"])
    nudges = {
        "precisions": lambda q, k: {"precision": Gamma(q.precision.shape, q.precision.rate * k)},
        "directions": lambda q, k: {"directions": VonMisesFisher(q.directions.natural * k)},
        "transitions": lambda q, k: {"chain": Dirichlet(q.chain.counts * k)},
    }
    left_out = state.prior_bound() - shared(unpack(state, q))
    for name, nudge in nudges.items():
        getattr(state, f"update_{name}")()
        top = shared(best := unpack(state, q))
        assert state.prior_bound() - left_out == pytest.approx(top, abs=1e-6)
        assert max(shared(replace(best, **nudge(best, k))) for k in (0.97, 1.03)) <= top + 1e-9


@given(cases(dims=(2, 3)))
def test_the_effects_and_the_scale_are_the_closed_forms(case):
    dyads, q = case
    fit = ascent(dyads, q, SCALES)
    _, omega, omega_m, omega_q, kappa_m = reference.totals(dyads, q).T
    fit.measure()
    fit.state.update_intercept(fit._kappa)
    fit.state.update_scalings()
    new = unpack(fit.state, q)
    variance = 1 / (omega.sum() + 1 / q.priors.intercept_variance)
    mean = variance * (fit._kappa - omega_m @ reference.scaling_moments(q)[0])
    assert [new.intercept, new.intercept_variance] == pytest.approx([mean, variance], 1e-4, 1e-6)
    if dyads.directed:
        np.testing.assert_allclose(new.scaling.scale**-2, omega_q, 1e-4, 1e-6)
        linear = new.scaling.location / new.scaling.scale**2
        np.testing.assert_allclose(linear, kappa_m - mean * omega_m - 1, 1e-3, 1e-3)
        fit.state.update_scale()
        assert actors_of(fit)["s"]["mean"].mean() == pytest.approx(1)


def test_empirical_bayes_matches_the_priors_means():
    sim = dn.simulate(n_actors=20, n_times=2, seed=1)
    q = at_centres(sim._dyads, np.eye(6)[sim._state["labels"]], 3)
    q = replace(q, precision=Gamma(10.0, np.linspace(0.2, 1, 20)))
    state = ascent(sim._dyads, q, SCALES).state
    state.update_priors()
    priors, tau = unpack(state, q).priors, q.precision.mean
    assert priors.precision_shape * priors.precision_scale == pytest.approx(tau.mean())
    assert priors.propensity_scale == pytest.approx(np.mean(tau * q.propensity.mean))


def test_the_bound_keeps_its_constants():
    """It lies just under the evidence, which a tiny network lets us integrate from the prior."""
    rng, draws = np.random.default_rng(0), 400_000
    y = np.array([[[0, 1, 0], [1, 0, 1], [0, 0, 0]], [[0, 1, 1], [1, 0, 0], [0, 0, 0]]], float)
    given = {"precision_shape": 30.0, "precision_scale": 0.3, "propensity_scale": 0.3}
    given |= {"intercept_variance": 0.2, "stickiness": 20.0, "initial_concentration": 20.0}
    given |= {"transition_concentration": 20.0}
    tau = rng.gamma(30, 0.3, (draws, 1, 3, 1))
    # The propensities are tiny beside the noise, so labels and directions hardly matter.
    x = rng.exponential(0.3 / tau) * [1, 0] + rng.normal(size=(draws, 2, 3, 2)) / np.sqrt(tau)
    eta = x @ x.transpose(0, 1, 3, 2) * rng.exponential(size=(draws, 1, 1, 3))
    eta += rng.normal(0, 0.2**0.5, (draws, 1, 1, 1))
    terms = (y * eta - np.logaddexp(0, eta)) * ~np.eye(3, dtype=bool)
    evidence = logsumexp(terms.sum(axis=(1, 2, 3))) - np.log(draws)

    model, start = started(Dyads.from_dense(y, True), np.zeros((2, 3), int), 2, given)
    bound = model.approximate(start, 200, 1e-9, 1, no_tick).trace["elbo"][0, -1]
    assert evidence - 0.7 < bound < evidence


@given(cases(dims=(2, 5)))
def test_plain_updates_never_lower_the_raw_bound(case):
    dyads, q = case
    trace = np.array(ascent(dyads, q).run(12, 0, extrapolate=False).trace)
    assert (np.diff(trace) > -rounding(dyads, q, trace[1:])).all()
    assert trace[-1] > trace[0]


def test_extrapolation_may_fall_but_ends_higher_and_the_best_state_is_kept():
    sim = dn.simulate(n_actors=50, n_times=4, seed=1)
    q = at_centres(sim._dyads, np.eye(6)[sim._state["labels"]], 3)
    fit, plain = (ascent(sim._dyads, q, SCALES).run(40, 0, jump) for jump in (True, False))
    assert np.diff(fit.trace).min() < -1e-3
    assert fit.bound == max(fit.trace) > plain.bound + 1
    again = ascent(sim._dyads, fit.q)
    dyadic = again.measure() - again.state.prior_bound()
    assert dyadic + fit._best.prior_bound() == pytest.approx(fit.bound, rel=1e-6)


def test_a_bound_that_is_not_finite_is_a_failure():
    sim = dn.simulate(n_actors=20, n_times=2, seed=1)
    q = at_centres(sim._dyads, np.eye(6)[sim._state["labels"]], 3)
    with pytest.raises(FloatingPointError, match="bound was nan"):
        ascent(sim._dyads, replace(q, intercept=np.nan)).run(3, 1e-6)


@given(st.integers(0, 2**32 - 1), st.booleans(), st.booleans(), st.integers(1, 5))
def test_densities_ignore_rotation_and_numbering(seed, directed, unlisted_missing, dim):
    rng, n = np.random.default_rng(seed), 9
    dyads = random_dyads(rng, 2, n, directed, unlisted_missing)
    state = {
        "positions": rng.normal(size=(2, n, dim)),
        "centres": VonMisesFisher(rng.normal(size=(3, dim))).mode,
        "intercept": np.array(-1.0),
        "sender_propensity": rng.uniform(1, 2, n),
        "precision": rng.uniform(1, 2, n),
    } | ({"receiver_scaling": rng.uniform(0.5, 2, n)} if directed else {})
    y = np.array([dyads.snapshot(t) for t in range(2)])
    eta = state["positions"] @ state["positions"].transpose(0, 2, 1)
    eta = eta * state.get("receiver_scaling", 1) - 1
    expected = np.nansum(y * eta - np.logaddexp(0, eta)) / (1 if directed else 2)
    assert likelihood.log_likelihood(dyads, state) == pytest.approx(expected)

    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    order, labels = rng.permutation(n), rng.permutation(3)
    moved = {name: value[order] if value.ndim == 1 else value for name, value in state.items()}
    moved["positions"] = state["positions"][:, order] @ turn
    moved["centres"] = state["centres"][labels] @ turn
    shuffled = Dyads.from_dense(y[:, order][:, :, order], directed, dyads.present[:, order])
    assert likelihood.log_likelihood(shuffled, moved) == pytest.approx(expected)
    emissions = likelihood.log_emissions(state)
    np.testing.assert_allclose(likelihood.log_emissions(moved), emissions[:, order][:, :, labels])
    centre, sd = state["sender_propensity"][0] * state["centres"][1], state["precision"][0] ** -0.5
    density = stats.norm.logpdf(state["positions"][1, 0], centre, sd).sum()
    assert emissions[1, 0, 1] == pytest.approx(density)


@pytest.mark.parametrize("z", [-1e4, -30, -5.1, -4.9, 0, 3, 9])
def test_cut_normal_moments(z):
    grid = np.linspace(0, max(z, 0) + 12 if z > -4 else -40 / z, 200_001)
    log_density = z * grid - grid**2 / 2
    log_density -= np.log(integrate.simpson(np.exp(log_density), x=grid))
    mean, square, entropy = (
        integrate.simpson(np.exp(log_density) * f, x=grid) for f in (grid, grid**2, -log_density)
    )
    factor = TruncatedNormal(np.array([2.0 * z]), np.array([2.0]))
    found = [factor.mean[0] / 2, factor.variance[0] / 4, factor.entropy[0] - np.log(2)]
    np.testing.assert_allclose(found, [mean, square - mean**2, entropy], rtol=1e-6)


@pytest.mark.parametrize("dim", [2, 3, 16, 32])
@pytest.mark.parametrize("concentration", [0.1, 5, 26, 30, 150, 160, 3000])
def test_direction_divergence(dim, concentration):
    factor = VonMisesFisher(concentration * np.eye(dim)[:1])
    entropy = stats.vonmises_fisher(np.eye(dim)[0], concentration).entropy()
    uniform = stats.vonmises_fisher(np.eye(dim)[0], 1e-6).entropy()
    assert factor.divergence == pytest.approx(uniform - entropy, abs=1e-8)
    bessels = special.ive([dim / 2, dim / 2 - 1], concentration)
    assert factor.resultant[0] == pytest.approx(bessels[0] / bessels[1], rel=1e-12)
