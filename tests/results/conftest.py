import warnings

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.results import prediction

SHORT = {"draws": 150, "warmup": 100, "chains": 2}


def quiet_fit(*arguments, **options):
    """Short chains need not converge for their frames to be tested."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return dn.fit(*arguments, **{"seed": 1, "n_jobs": 1} | options)


def awkward_network(directed):
    """Text ids and dates; an actor who leaves, one with a gap, an isolate; unobserved dyads."""
    sim = dn.simulate(
        n_actors=24, n_times=4, n_communities=3, transitions=0.75, directed=directed, seed=5
    )
    values = sim.network.to_array()
    values[:, 5], values[:, :, 5] = 0, 0
    values[1, 2, 3:8] = values[1, 3:8, 2] = np.nan
    present = np.ones((4, 24), dtype=bool)
    present[2:, 0] = present[1:3, 1] = present[1, 10:16] = False
    values *= present[:, :, None] & present[:, None, :]
    return dn.Network(
        values,
        actors=[f"$a_{k:02}$" for k in range(24)],
        times=pd.date_range("2024-01-01", periods=4, freq="7D", tz="Europe/Paris"),
        presence=present,
    )


@pytest.fixture(scope="session")
def vb():
    return quiet_fit(awkward_network(True), 3, dim=3)


@pytest.fixture(scope="session")
def gibbs():
    return quiet_fit(awkward_network(False), 3, dim=3, method=dn.MCMC(**SHORT))


@pytest.fixture(scope="session")
def distance():
    return quiet_fit(awkward_network(True), 3, dim=2, model="distance", method=dn.MCMC(**SHORT))


@pytest.fixture(scope="session")
def ranks():
    model = dn.Distance(ties="rank")
    sim = dn.simulate(model, n_actors=13, n_times=3, n_communities=2, seed=0)
    return quiet_fit(sim.edges, 2, dim=2, model=model, method=dn.MCMC(**SHORT))


@pytest.fixture(params=["vb", "gibbs", "distance"])
def fit(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def few_draws(monkeypatch):
    """For tests that compare two averages over the same draws."""
    monkeypatch.setattr(prediction, "DRAWS", (6, 6))
    monkeypatch.setattr(prediction, "PATHS", (12, 12))
