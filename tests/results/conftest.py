import warnings

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.results import prediction

SHORT = {"draws": 150, "warmup": 100, "chains": 2}
PAPER = dn.Projection(terms=[])


def quiet_fit(*arguments, **options):
    """Short chains need not converge for their frames to be tested."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return dn.fit(*arguments, **{"seed": 1, "n_jobs": 1} | options)


def awkward_network(directed, **attributes):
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
        **attributes,
    )


@pytest.fixture(scope="session")
def vb():
    return quiet_fit(awkward_network(True), 3, dim=3, model=PAPER, method=dn.VB(sparse=False))


@pytest.fixture(scope="session")
def gibbs():
    return quiet_fit(awkward_network(False), 3, dim=3, model=PAPER, method=dn.MCMC(**SHORT))


@pytest.fixture(scope="session")
def distance():
    return quiet_fit(
        awkward_network(True), 3, dim=2, model=dn.Distance(terms=[]), method=dn.MCMC(**SHORT)
    )


@pytest.fixture(scope="session")
def ranks():
    model = dn.Distance(ties="rank", terms=[])
    sim = dn.simulate(model, n_actors=13, n_times=3, n_communities=2, seed=0)
    return quiet_fit(sim.edges, 2, dim=2, model=model, method=dn.MCMC(**SHORT))


@pytest.fixture(scope="session")
def with_terms():
    desks = pd.DataFrame({"actor": awkward_network(True).actors, "desk/floor": list("ab") * 12})
    model = dn.Projection(terms=["activity", "memory", dn.terms.same("desk/floor")])
    return quiet_fit(awkward_network(True, actor_attributes=desks), 3, dim=3, model=model)


@pytest.fixture(params=["vb", "gibbs", "distance", "with_terms"])
def fit(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def few_draws(monkeypatch):
    """For tests that compare two averages over the same draws."""
    monkeypatch.setattr(prediction, "DRAWS", (6, 6))
    monkeypatch.setattr(prediction, "PATHS", (12, 12))
