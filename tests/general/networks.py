"""Small networks, and the general model bound to them."""

import numpy as np
from hypothesis import strategies as st

import dncluster as dn
from dncluster.core.dyads import Dyads
from dncluster.core.protocol import Form, Partition


def no_tick(steps):
    pass


def ragged(seed, n=9, n_times=5, directed=True, listed_only=False, top=1):
    """Values up to ``top``, with absent actors and unobserved dyads, as (T, n, n) and as rows."""
    rng = np.random.default_rng(seed)
    y = rng.integers(1, top + 1, (n_times, n, n)) * (rng.random((n_times, n, n)) < 0.3)
    y = np.where(rng.random(y.shape) < 0.15, np.nan, y)
    y = y if directed else np.triu(y) + np.triu(y).mT
    present = rng.random((n_times, n)) < 0.8
    present[:, :2], y[:, 0, 1], y[:, 1, 0] = True, 1, 1
    y[~(present[:, :, None] & present[:, None]) | np.eye(n, dtype=bool)] = np.nan
    if not listed_only:
        return y, Dyads.from_dense(y, directed, present)
    t, i, j = (
        x.astype("i4") for x in np.nonzero(~np.isnan(y) & (directed | ~np.tri(n, dtype=bool)))
    )
    return y, Dyads(t, i, j, y[t, i, j], present, directed, unlisted_missing=True)


RAGGED = st.builds(
    ragged,
    st.integers(0, 999),
    st.integers(2, 9),
    st.sampled_from([1, 2, 5, 70]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, 4]),
)


def bound_to(dyads, terms=(), ties="binary", path="dense", priors=None):
    return dn.Projection(priors, ties=ties, terms=terms)._bind(dyads, Form((), path))


def fitted(model, labels, held=True, dim=None, max_iter=500, tol=1e-6, size=None):
    partition = Partition.certain(labels, size or labels.max() + 1, held)
    start = model.start(partition, dim, np.random.SeedSequence(0), 1, no_tick)
    return model.approximate(start, max_iter, tol, 1, no_tick)
