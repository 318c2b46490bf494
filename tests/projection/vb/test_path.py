"""Networks that are not from the model: faint, very sparse, or with ties that last."""

import numpy as np
import pytest

import dncluster as dn


def blocks(n, n_times, size, degree, within, lasting=0.0):
    """A block model in which a pair keeps its luck from one snapshot to the next by ``lasting``."""
    rng, labels = np.random.default_rng(1), np.arange(n) % size
    chances = degree / n * (1 - within + within * size * (labels[:, None] == labels))
    luck = rng.random((n_times, n, n))
    for t in range(1, n_times):
        luck[t] = np.where(rng.random((n, n)) < lasting, luck[t - 1], luck[t])
    ties = np.triu(luck < chances, 1)
    return dn.Network(ties | ties.transpose(0, 2, 1), directed=False), np.tile(labels, n_times)


@pytest.mark.parametrize(
    ("design", "sparse"),
    [
        ((120, 4, 3, 20, 0.8), False),
        ((120, 4, 1, 10, 0.0), False),
        ((45, 4, 3, 8, 0.45), False),
        ((120, 4, 3, 8, 0.45), True),
        ((400, 10, 4, 6, 0.9), True),
    ],
    ids=["plain", "no communities", "small", "faint", "rare ties"],
)
def test_the_path_suits_the_network(design, sparse):
    assert dn.Projection()._bind(blocks(*design)[0]._dyads).sparse == sparse


def test_faint_communities_are_found():
    network, labels = blocks(120, 4, 3, 8, 0.45)
    fit = dn.fit(network, seed=1)
    assert fit.n_communities == 3
    assert dn.metrics.adjusted_rand(labels, fit.memberships["community"]) > 0.9


def test_chains_start_from_faint_communities():
    network, labels = blocks(120, 4, 3, 8, 0.45)
    with pytest.warns(dn.ConvergenceWarning):
        fit = dn.fit(network, 3, method=dn.MCMC(draws=30, warmup=30, chains=1), seed=1)
    assert dn.metrics.adjusted_rand(labels, fit.memberships["community"]) > 0.85


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("size", [1, 3])
def test_lasting_ties_make_no_communities(size, sparse):
    network = blocks(90, 8, size, 8, 0.7, lasting=0.95)[0]
    options = {"model": "projection", "method": dn.VB(sparse=sparse), "seed": 1}
    assert dn.select(network, [1, 3, 8], **options).best.n_communities == size


def test_degrees_that_vary_over_time_make_no_communities():
    network = dn.simulate(n_communities=1, seed=3).network
    options = {"model": "projection", "method": dn.VB(sparse=True), "seed": 1}
    assert dn.select(network, [1, 3], **options).best.n_communities == 1
