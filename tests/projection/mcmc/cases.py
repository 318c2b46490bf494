"""Small networks and states for the sampler's tests."""

from dataclasses import asdict

import numpy as np

from dncluster.core.dyads import Dyads
from dncluster.core.protocol import Start
from dncluster.projection.priors import Priors

PRIORS = Priors(propensity_scale=12.0, precision_scale=0.8, stickiness=3.0)


def random_dyads(rng, n_times, n, directed):
    """Random ties, with unobserved dyads and absent actors."""
    values = rng.choice([0.0, 1.0, np.nan], (n_times, n, n), p=[0.6, 0.3, 0.1])
    return Dyads.from_dense(values, directed, rng.random((n_times, n)) < 0.85)


def random_state(rng, dyads, count, dim):
    n_times, n = dyads.present.shape
    centres = rng.standard_normal((count, dim))
    state = {
        "labels": rng.integers(count, size=(n_times, n), dtype=np.int32),
        "positions": rng.standard_normal((n_times, n, dim)) / dim**0.25,
        "centres": centres / np.linalg.norm(centres, axis=1, keepdims=True),
        "initial": rng.dirichlet(np.ones(count)),
        "transitions": rng.dirichlet(np.ones(count), count),
        "intercept": np.array(-1.0),
        "sender_propensity": rng.uniform(0.5, 2, n),
        "precision": rng.uniform(2, 10, n),
    }
    return state | ({"receiver_scaling": rng.uniform(0.5, 2, n)} if dyads.directed else {})


def start_at(state, priors=PRIORS):
    return Start(state, asdict(priors), 0.0)


def log_likelihood(dyads, state):
    """The slow, plain way."""
    y = np.array([dyads.snapshot(t) for t in range(dyads.n_times)])
    x = state["positions"]
    eta = state["intercept"] + state.get("receiver_scaling", 1) * (x @ x.swapaxes(1, 2))
    return np.nansum(y * eta - np.logaddexp(0, eta), axis=(1, 2)) / (1 if dyads.directed else 2)
