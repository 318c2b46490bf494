"""From the search's labels to a variational state."""

import numpy as np
import pytest

import dncluster as dn
from dncluster.core.protocol import Partition
from dncluster.metrics import adjusted_rand
from dncluster.projection.vb.densities import Densities

from .networks import no_tick


def fitted(sim, labels, held=False, dim=None, previous=None, tick=no_tick):
    model = dn.Projection(terms=[])._bind(sim._dyads)
    partition = Partition.certain(labels, labels.max() + 1, held)
    start = model.start(partition, dim, np.random.SeedSequence(0), 1, tick, previous)
    return start, model.approximate(start, 100, 1e-6, 1, no_tick)


def spoiled(labels, share=0.1):
    rng = np.random.default_rng(0)
    return np.where(rng.random(labels.shape) < share, rng.permuted(labels, axis=1), labels)


@pytest.fixture(scope="module")
def sim():
    return dn.simulate(n_actors=80, n_times=5, seed=1)


def test_wrong_labels_are_mended_and_the_score_is_the_bound(sim):
    truth = sim._state["labels"]
    start, posterior = fitted(sim, spoiled(truth))
    assert adjusted_rand(truth, spoiled(truth)) < 0.87
    assert adjusted_rand(truth, posterior.mean["labels"]) > 0.97
    assert start.state["centres"].shape == (6, 3)
    assert start.score == pytest.approx(-2 * posterior.trace["elbo"].max(), abs=2)


def test_a_community_that_the_search_lost_at_two_snapshots_is_found_again():
    sim = dn.simulate(n_times=5, transitions="transitory", seed=1)
    truth, cosines = sim._state["labels"], sim._state["centres"] @ sim._state["centres"].T
    lost, nearest = np.unravel_index(np.triu(cosines, 1).argmax(), cosines.shape)
    labels = truth.copy()
    labels[2:4][labels[2:4] == lost] = nearest
    posterior = fitted(sim, labels)[1]
    assert (
        adjusted_rand(truth, posterior.mean["labels"]) > 0.97 > adjusted_rand(truth, labels) + 0.02
    )


def test_held_labels_keep_their_probabilities(sim):
    labels = spoiled(sim._state["labels"])
    posterior = fitted(sim, labels, held=True)[1]
    np.testing.assert_allclose(posterior.membership, np.eye(6)[labels], atol=1e-6)
    np.testing.assert_array_equal(posterior.mode["labels"], labels)


def test_faint_communities_that_the_bound_would_merge_are_kept():
    sim = dn.simulate(n_actors=45, n_times=2, n_communities=3, mean_degree=3, within=0.6, seed=1)
    start, posterior = fitted(sim, sim._state["labels"], dim=3)
    assert "log_emissions" in start.extras
    np.testing.assert_array_equal(posterior.mean["labels"], sim._state["labels"])


def test_an_earlier_fit_gives_the_dimension_and_the_orientation(sim):
    labels, fresh, warm = sim._state["labels"], [], []
    earlier = fitted(sim, labels, dim=4, tick=fresh.append)[1].mean
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    turned = earlier | {name: earlier[name] @ turn for name in ("positions", "centres")}
    previous = {name: np.array(value, float) for name, value in turned.items()}
    previous["positions"][-1] = previous["centres"][-1] = previous["precision"][:5] = np.nan
    start = fitted(sim, labels, previous=previous, tick=warm.append)[0]
    np.testing.assert_allclose(start.state["centres"], turned["centres"], atol=0.15)
    assert sum(warm) < sum(fresh)


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_the_rank_of_the_densities_is_the_dimension(dim):
    sim = dn.simulate(n_actors=140, n_times=3, n_communities=7, dim=dim, seed=2)
    densities = Densities(sim._dyads, np.eye(7)[sim._state["labels"]])
    assert densities.rank(7) == dim
    intercept, centres = densities.centres(dim)
    expected = densities.dyads / (1 + np.exp(-intercept - centres @ centres.T))
    assert expected.sum() == pytest.approx(sim._dyads.n_ties, rel=0.03)
