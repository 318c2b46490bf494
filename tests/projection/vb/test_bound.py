from dataclasses import replace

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
from dncluster.projection.vb.cavi import SCALES, CoordinateAscent
from dncluster.projection.vb.distributions import Gamma, TruncatedNormal, VonMisesFisher

from . import reference
from .networks import cases, exact, excess, measured, no_tick, random_dyads


@given(cases())
def test_the_bound_never_falls_block_by_block(case):
    dyads, q = case
    dyadic = exact(dyads, q)
    point = dyadic.point
    blocks = {
        "actors": dyadic.update_actors,
        "precision": point.update_precision,
        "priors": lambda: point.update_priors(["propensity_scale"]),
        "effects": lambda: point.update_effects(measured(dyadic)[1], excess(dyads)),
        "directions": point.update_directions,
        "chain": point.update_chain,
        "scale": lambda: point.update_scale(()),
        "scale with the priors": lambda: point.update_scale(SCALES),
    }
    bounds = [-np.inf]
    for name, block in 3 * list(blocks.items()):
        block()
        bounds.append(measured(dyadic)[0] + point.prior_bound())
        assert bounds[-1] >= bounds[-2] - 1e-6 * abs(bounds[-1]) - 1e-4, name
    assert bounds[-1] > bounds[1]


@given(cases(dims=(2, 3)))
def test_each_block_lands_on_a_maximum(case):
    """And raises the bound by as much as NumPy's version of the bound says."""
    dyads, q = case
    dyadic = exact(dyads, q)
    dyadic.update_actors()
    point = dyadic.point
    nudges = {
        "update_precision": lambda q, k: replace(
            q, precision=Gamma(q.precision.shape, q.precision.rate * k)
        ),
        "update_directions": lambda q, k: replace(
            q, directions=VonMisesFisher(q.directions.natural * k)
        ),
        "update_chain": lambda q, k: replace(q, chain=Dirichlet(q.chain.counts * k)),
    }
    left_out = point.prior_bound() - reference.shared_bound(point, point.factors())
    for name, nudge in nudges.items():
        getattr(point, name)()
        best = point.factors()
        top = reference.shared_bound(point, best)
        assert point.prior_bound() - left_out == pytest.approx(top, abs=1e-6)
        assert (
            max(reference.shared_bound(point, nudge(best, k)) for k in (0.97, 1.03)) <= top + 1e-9
        )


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

    model = dn.Projection(priors=given)._bind(Dyads.from_dense(y, True))
    start = model.explore(2, 2, 1, np.random.SeedSequence(0), 1, no_tick)
    bound = model.approximate(start, 200, 1e-9, 1, no_tick).trace["elbo"][0, -1]
    assert evidence - 0.7 < bound < evidence


@given(cases(dims=(2, 5)))
def test_the_trace_never_falls_and_belongs_to_the_factors(case):
    dyads, q = case
    climb = CoordinateAscent(exact(dyads, q), excess(dyads), SCALES).run(15, 0, no_tick)
    assert len(climb.trace) == 15
    assert (np.diff(climb.trace) >= 0).all()
    again = measured(exact(dyads, climb.q))[0] + climb._best.prior_bound()
    assert again == pytest.approx(climb.trace[-1], rel=1e-12)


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
