"""Geweke's (2004) test: alternating a sweep with new ties must leave the prior unchanged."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.special import expit

from dncluster.core.dyads import SEEN_IN, SEEN_OUT, TIE_IN, TIE_OUT, Dyads
from dncluster.core.protocol import Start
from dncluster.projection.mcmc.chain import GibbsChain
from dncluster.projection.priors import Priors

T, N = 3, 4
WARMUP, SWEEPS, BATCHES = 200, 12_000, 40
LIMIT = 4.5
PRIORS = Priors(
    propensity_scale=1.5,
    precision_scale=0.6,
    stickiness=1.5,
    precision_shape=4.0,
    intercept_variance=1.0,
    initial_concentration=1.0,
    transition_concentration=0.7,
)


def prior_draws(rng, size, count, dim, directed):
    tau = rng.gamma(PRIORS.precision_shape, PRIORS.precision_scale, (size, N))
    r = rng.exponential(PRIORS.propensity_scale / tau)
    u = rng.standard_normal((size, count, dim))
    u /= np.linalg.norm(u, axis=2, keepdims=True)
    beta = np.stack([rng.dirichlet(row, size) for row in PRIORS.chain_counts(count)], axis=1)
    each, z = np.arange(size)[:, None], np.zeros((size, T, N), dtype=np.int32)
    for t in range(T):
        shares = beta[each, z[:, t - 1] + 1] if t else beta[:, :1]
        z[:, t] = (shares.cumsum(axis=2)[:, :, :-1] < rng.random((size, N, 1))).sum(axis=2)
    noise = rng.standard_normal((size, T, N, dim)) / np.sqrt(tau)[:, None, :, None]
    draws = {
        "labels": z,
        "positions": r[:, None, :, None] * u[each[:, :, None], z] + noise,
        "centres": u,
        "initial": beta[:, 0],
        "transitions": beta[:, 1:],
        "intercept": rng.normal(0, np.sqrt(PRIORS.intercept_variance), size),
        "sender_propensity": r,
        "precision": tau,
    }
    return draws | ({"receiver_scaling": rng.exponential(1, (size, N))} if directed else {})


def predictors(state):
    x = state["positions"]
    scaling = state.get("receiver_scaling", np.ones(N))[..., None, None, :]
    return state["intercept"][..., None, None, None] + scaling * (x @ x.swapaxes(-1, -2))


def new_ties(state, seen, directed, rng):
    ties = seen & (rng.random(seen.shape) < expit(predictors(state)))
    return ties if directed else np.triu(ties) | np.triu(ties).swapaxes(1, 2)


def statistics(draws, ties, seen):
    z, u, r, tau = (draws[k] for k in ("labels", "centres", "sender_propensity", "precision"))
    centres = u[np.arange(len(z))[:, None, None], z]
    residuals = draws["positions"] - r[:, None, :, None] * centres
    residuals *= np.sqrt(tau)[:, None, :, None]
    eta = predictors(draws)
    errors = (ties - expit(eta)) * seen
    values = {
        "intercept": draws["intercept"],
        "precision": np.log(tau),
        "propensity": np.log(r * tau),
        "scaling": np.log(draws.get("receiver_scaling", r)),
        "residual": residuals,
        "outward": (residuals * centres).sum(axis=3),
        "cosine": (u[:, 0] * u[:, 1]).sum(axis=1),
        "stays": z[:, 1:] == z[:, :-1],
        "together": z[:, :, 1:] == z[:, :, :-1],
        "initial": np.take_along_axis(draws["initial"], z[:, 0], axis=1),
        "diagonal": draws["transitions"].diagonal(0, 1, 2),
        "eta": np.tanh(eta / 2),
        "error": errors,
        "fit": errors * np.tanh(eta / 2),
        "send or receive": errors * np.tanh(eta - eta.swapaxes(-1, -2)),
    }
    return {
        f"{name}^{power}": (value.reshape(len(z), -1).astype(float) ** power).mean(axis=1)
        for name, value in values.items()
        for power in (1, 2)
    }


def z_scores(directed, count, dim, priors=PRIORS, sweeps=SWEEPS, hamiltonian=True):
    rng = np.random.default_rng(0)
    present = np.ones((T, N), dtype=bool)
    present[1, 2] = False
    values = np.zeros((T, N, N))
    values[0, 0, 1] = np.nan
    dyads = Dyads.from_dense(values, directed, present)
    codes = dyads.codes()
    seen = codes[:, :, :N] & SEEN_OUT > 0
    observed = SEEN_OUT * seen + SEEN_IN * seen.swapaxes(1, 2)

    independent = prior_draws(rng, sweeps, count, dim, directed)
    whole = np.broadcast_to(seen, (sweeps, *seen.shape))
    independent_ties = whole & (rng.random(whole.shape) < expit(predictors(independent)))
    state = {name: value[0, ...] for name, value in independent.items()}
    chain = GibbsChain(dyads, codes, Start(state, asdict(priors), 0), np.random.SeedSequence(0), 1)
    states, ties = [], []
    for _ in range(WARMUP + sweeps):
        ties.append(new_ties(state, seen, directed, rng))
        codes[:, :, :N] = observed + TIE_OUT * ties[-1] + TIE_IN * ties[-1].swapaxes(1, 2)
        chain.advance(1, WARMUP * hamiltonian)
        states.append(state := chain.state())
    assert chain._joint.arrays["scales"].any() == hamiltonian

    draws = {name: np.array([state[name] for state in states[WARMUP:]]) for name in independent}
    expected = statistics(independent, independent_ties, seen)
    scores = {}
    for name, found in statistics(draws, np.array(ties[WARMUP:]), seen).items():
        batches = found.reshape(BATCHES, -1).mean(axis=1)
        variance = batches.var(ddof=1) / BATCHES + expected[name].var() / sweeps
        scores[name] = (found.mean() - expected[name].mean()) / np.sqrt(variance + 1e-20)
    return scores


def failures(scores):
    return {name: round(score, 1) for name, score in scores.items() if not abs(score) < LIMIT}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("directed", "count", "dim"),
    [(True, 3, 3), (False, 3, 2), (True, 2, 1), (False, 2, 4)],
)
def test_sweeps_keep_the_prior(directed, count, dim):
    assert not failures(z_scores(directed, count, dim))


@pytest.mark.parametrize("directed", [True, False])
def test_the_conditionals_alone_keep_the_prior(directed):
    """The Hamiltonian move would mend an error in the draw of α."""
    assert not failures(z_scores(directed, 2, 2, hamiltonian=False))


@pytest.mark.parametrize(
    ("dropped", "exposed_by"),
    [
        # The 1 that r's prior adds to the shape of τ.
        ({"precision_shape": PRIORS.precision_shape - 1}, "precision"),
        # The prior's 1/b₃ in the precision of α.
        ({"intercept_variance": 1e12}, "intercept"),
    ],
)
def test_it_fails_when_a_term_of_the_prior_is_dropped(dropped, exposed_by):
    scores = z_scores(True, 3, 3, replace(PRIORS, **dropped), sweeps=2000)
    assert {f"{exposed_by}^1", f"{exposed_by}^2"} & failures(scores).keys()
