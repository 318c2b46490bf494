import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dncluster.general.mcmc import symmetries
from dncluster.general.mcmc.latents import Implied

SHAPE = 3, 4, 3
MOVES = {
    "shift": lambda x, prior, rng: symmetries.shift(x, prior, rng),
    "turn about the mean": lambda x, prior, rng: symmetries.turn(x, prior, False, rng),
    "turn about the origin": lambda x, prior, rng: symmetries.turn(x, prior, True, rng),
}


def some_prior(rng):
    values = {"mean": rng.normal(0, 0.7, SHAPE), "variance": rng.uniform(0.5, 2, SHAPE[:2])}
    return Implied(**dict.fromkeys(Implied._fields) | values | {"keep": 0.6})


def paths(prior, noise):
    x = prior.mean + np.sqrt(prior.variance)[:, :, None] * noise
    for t in range(1, len(x)):
        x[t] += prior.keep * x[t - 1]
    return x


@pytest.mark.parametrize("name", MOVES)
def test_a_move_changes_the_positions_and_nothing_that_the_ties_see(name):
    rng = np.random.default_rng(0)
    prior = some_prior(rng)
    before = paths(prior, rng.normal(size=SHAPE))
    MOVES[name](after := before.copy(), prior, rng)
    for old, new in zip(before, after, strict=True):
        assert np.abs(new - old).max() > 0.01
        assert pdist(new) == pytest.approx(pdist(old))
        assert np.allclose(new @ new.T, old @ old.T) == name.endswith("origin")


@pytest.mark.parametrize("name", MOVES)
def test_a_move_keeps_the_prior_of_the_paths(name):
    rng, count = np.random.default_rng(1), 1500
    prior, noise = some_prior(rng), []
    for _ in range(count):
        MOVES[name](x := paths(prior, rng.normal(size=SHAPE)), prior, rng)
        x[1:] -= prior.keep * x[:-1]
        noise.append(((x - prior.mean) / np.sqrt(prior.variance)[:, :, None]).ravel())
    assert np.abs(np.mean(noise, axis=0)).max() < 4 / count**0.5
    assert np.abs(np.cov(noise, rowvar=False) - np.eye(x.size)).max() < 5 / count**0.5
