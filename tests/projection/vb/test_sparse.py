import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dncluster as dn
from dncluster.core.graphs import Graphs
from dncluster.projection import likelihood
from dncluster.projection.sparse import SparseAscent, sampled_log_likelihood
from dncluster.projection.sparse.field import Field, Labels, Point
from dncluster.projection.sparse.mesh import Mesh
from dncluster.projection.vb.distributions import VonMisesFisher

from .networks import cases, no_tick, random_dyads

SPARSE, EXACT = dn.VB(sparse=True), dn.VB(sparse=False)


@given(st.integers(0, 2**32 - 1), st.booleans(), st.booleans())
def test_the_mesh_gives_the_exact_likelihood_and_emissions(seed, directed, unlisted_missing):
    rng, n = np.random.default_rng(seed), 20
    dyads = random_dyads(rng, 2, n, directed, unlisted_missing)
    u, labels = VonMisesFisher(rng.normal(size=(3, 3))).mode, rng.integers(0, 3, (2, n))
    radii = tuple(rng.uniform(0.2, 2.8, (1 + directed, n)))

    def exactly(labels):
        state = {"positions": u[labels] * radii[0][:, None], "intercept": np.array(-3.0)}
        return likelihood.log_likelihood(dyads, state | {"receiver_scaling": radii[-1] / radii[0]})

    weights = Labels(np.eye(3)[labels], dyads.present)
    field = Field(Graphs(dyads), Mesh(4.0), weights, Point(-3.0, u @ u.T, radii), 1)
    assert field.value_and_slope()[0] == pytest.approx(exactly(labels), abs=2e-3)

    # An actor's own old place still counts among its partners, but for the pair with itself.
    moved, old, new = labels.copy(), labels[0, 1], (labels[0, 1] + 1) % 3
    moved[0, 1] = new
    ghost = len(radii) * np.logaddexp(0, radii[0][1] * radii[-1][1] * u[old] @ u[new] - 3)
    emissions = field.log_emissions()[0, 1]
    gain = emissions[new] - emissions[old] + ghost * (not unlisted_missing)
    assert gain == pytest.approx(exactly(moved) - exactly(labels), abs=2e-3)


@given(cases(dims=(2, 3)), st.sampled_from([(), ("propensity_scale",)]))
def test_the_slope_is_the_objectives(case, given_priors):
    dyads, q = case
    climb, rng = SparseAscent(Graphs(dyads), q, given_priors, 1, no_tick), np.random.default_rng(0)
    x = climb._x + rng.normal(0, 0.1, len(climb._x))
    step = rng.normal(0, 1e-3, len(x))
    rise = (climb._objective(x + step)[0] - climb._objective(x - step)[0]) / 2
    assert climb._objective(x)[1] @ step == pytest.approx(rise, rel=2e-3, abs=2e-4)


@pytest.mark.parametrize("directed", [True, False])
def test_the_sampled_likelihood_is_close(directed):
    sim = dn.simulate(
        n_actors=400, n_times=2, n_communities=4, mean_degree=10, directed=directed, seed=1
    )
    exact = likelihood.log_likelihood(sim._dyads, sim._state)
    assert sampled_log_likelihood(sim._dyads, sim._state) == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("directed", [True, False])
def test_both_paths_agree(directed):
    sim = dn.simulate(
        n_actors=400, n_times=4, n_communities=4, mean_degree=10, within=0.8, transitions=0.9,
        directed=directed, seed=2,
    )  # fmt: skip
    sparse, exact = (dn.fit(sim.network, 4, method=m, seed=0) for m in (SPARSE, EXACT))
    truth = sim.memberships["community"]
    scores = [dn.metrics.adjusted_rand(truth, f.memberships["community"]) for f in (sparse, exact)]
    assert scores[0] > max(scores[1] - 0.02, 0.9)
    assert sparse.converged
    assert "path=sparse" in str(sparse.summary())
    assert "sparse" not in str(exact.summary())
    assert (np.diff(sparse.trace["elbo"]) >= 0).all()
    assert sparse.predict()["probability"].sum() == pytest.approx(sim.network.n_ties, rel=0.05)


def test_given_priors_are_kept():
    priors = {"precision_scale": 3.0, "propensity_scale": 40.0}
    network = dn.simulate(n_actors=60, n_times=2, seed=1).network
    for method in (SPARSE, EXACT):
        fit = dn.fit(network, 3, dim=2, model=dn.Projection(priors), method=method, seed=0)
        assert priors.items() <= dict(fit.priors).items()


@pytest.mark.slow
def test_a_large_network_takes_the_sparse_path_and_no_square_array():
    n = 12_000
    sim = dn.simulate(n_actors=n, n_times=2, n_communities=3, mean_degree=12, within=0.85, seed=3)
    network = sim.network
    tracemalloc.start()
    try:
        fit = dn.fit(network, 3, seed=0)
        summary, found = str(fit.summary()), fit.memberships["community"]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n / 2
    assert "sparse" in summary
    assert dn.metrics.adjusted_rand(sim.memberships["community"], found) > 0.95
