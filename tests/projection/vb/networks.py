"""Small random networks and factors, with every awkward feature switched on at random."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

import dncluster as dn
from dncluster.core.dyads import Dyads
from dncluster.core.protocol import Partition
from dncluster.projection.vb.cavi import CoordinateAscent
from dncluster.projection.vb.densities import Densities
from dncluster.projection.vb.distributions import TruncatedNormal
from dncluster.projection.vb.initial import first_factors
from dncluster.projection.vb.packing import ACTOR


def no_tick(steps):
    pass


def random_dyads(rng, n_times, n, directed, unlisted_missing=False):
    groups = rng.integers(0, 2, n)
    values = 1.0 * (rng.random((n_times, n, n)) < 0.15 + 0.5 * (groups[:, None] == groups))
    values[rng.random(values.shape) < 0.15] = np.nan
    present = rng.random((n_times, n)) > 0.15
    present[0, :3], values[0, 0, 1], values[0, 0, 2] = True, 1, 0
    if not unlisted_missing:
        return Dyads.from_dense(values, directed, present)
    seen = Dyads.from_dense(np.nan_to_num(values + 1), directed, present)
    return replace(seen, y=seen.y - 1, unlisted_missing=True)


def at_centres(dyads, weights, dim):
    return first_factors(Densities(dyads, weights), weights, dim, {})


@st.composite
def cases(draw, dims=(1, 2, 3, 5, 16)):
    """A network, and factors at a random point."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n_times, n = draw(st.sampled_from([1, 3, 18])), draw(st.sampled_from([4, 17, 35, 70]))
    if n_times > 3:
        n = min(n, 17)
    dyads = random_dyads(rng, n_times, n, draw(st.booleans()), draw(st.booleans()))
    size, dim = draw(st.integers(1, 3)), draw(st.sampled_from(dims))
    weights = rng.dirichlet(np.full(size, 0.3), (n_times, n))
    q = at_centres(dyads, weights, dim)
    means = q.actors.means + rng.normal(0, 0.5, q.actors.means.shape)
    scaling = q.scaling and TruncatedNormal(rng.uniform(0.3, 1.5, n), rng.uniform(0.05, 0.3, n))
    priors = replace(q.priors, precision_scale=0.5, propensity_scale=5.0)
    return dyads, replace(
        q,
        priors=priors,
        actors=replace(q.actors, means=means),
        scaling=scaling,
        precision=type(q.precision)(10.0, rng.uniform(1, 4, n)),
        intercept=draw(st.sampled_from([-20.0, -2.0, 0.0])),
        intercept_variance=0.05,
    )


def ascent(dyads, q, free=(), threads=1, tick=no_tick):
    kappa = dyads.n_ties - dyads.n_observed / 2
    return CoordinateAscent(dyads.codes(), kappa, q, free, threads, tick)


def actors_of(fit):
    return fit.state.arrays["actors"].view(ACTOR)[:, 0]


def started(dyads, labels, dim, priors=None):
    """The model, and its start from these labels."""
    model = dn.Projection(priors, terms=[])._bind(dyads)
    partition = Partition.certain(labels, labels.max() + 1)
    return model, model.start(partition, dim, np.random.SeedSequence(0), 1, no_tick)
