"""How much each row of a network says that its two actors belong together."""

import numpy as np
from scipy.special import ndtri

from ..core.dyads import Dyads
from ..core.protocol import Array

_CENTRING_PASSES = 3


def tie_weights(
    dyads: Dyads, ties: str, explained: Array | None = None, best: str = "lowest"
) -> Array:
    """A float32 weight for each row, zero where the row is no tie.

    A binary tie weighs 1. Values count by their rank, so that no scale or outlier matters.
    ``explained`` is the log of the factor by which covariates raise each row's rate, and is
    divided out. ``best`` says which end of a ranking is the favourite. The weights are
    scaled so that Σ w² = Σ w, as it is for binary ties.
    """
    weights: Array
    if ties == "binary":
        weights = dyads.is_tie.astype(np.float32)
        if explained is None:
            return weights
    else:
        values = dyads.y
        if ties == "rank":
            ranked, values = dyads.is_tie, values.copy()
            values[ranked] = _quantiles(values[ranked] * (-1 if best == "lowest" else 1))
        if dyads.mostly_tied:
            weights, explained = _above_expected(dyads, values, explained), None
        else:
            weights = np.zeros(len(values))
            weights[values > 0] = 0.5 + _quantiles(values[values > 0])
    if explained is not None:
        weights = weights * np.exp(explained.min(initial=0) - explained)
    squares = np.square(weights, dtype=float).sum()
    return (weights * (weights.sum(dtype=float) / squares if squares else 0)).astype(np.float32)


def _quantiles(values: Array) -> Array:
    """Mid-ranks, as shares of the whole."""
    _, kind, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / max(len(values), 1))[kind]


def _above_expected(dyads: Dyads, values: Array, explained: Array | None) -> Array:
    """For a table in which most pairs have a value: how far each one's normal score exceeds
    what its two actors' means in that snapshot, and the covariates, would give."""
    weights = np.zeros(len(values))
    for t in range(dyads.n_times):
        rows = dyads.rows_at(t)
        here = np.flatnonzero(dyads.present[t])
        i, j = (np.searchsorted(here, ends[rows]) for ends in (dyads.i, dyads.j))
        table = np.full((len(here),) * 2, np.nan if dyads.unlisted_missing else 0.0)
        table[i, j] = values[rows]
        if not dyads.directed:
            table[j, i] = values[rows]
        np.fill_diagonal(table, np.nan)
        seen = ~np.isnan(table)
        table[seen] = ndtri(_quantiles(table[seen]))
        excess = _centred(table, seen)[i, j]
        if explained is not None:
            offsets, listed = np.zeros_like(table), np.zeros_like(seen)
            offsets[i, j], listed[i, j] = explained[rows], seen[i, j]
            if not dyads.directed:
                offsets, listed = offsets + offsets.T, listed | listed.T
            offset = _centred(offsets, listed)[i, j]
            excess -= offset * (offset @ excess) / max(offset @ offset, 1e-12)
        weights[rows] = np.where(excess > 1e-6, excess, 0)
    return weights


def _centred(table: Array, seen: Array) -> Array:
    """The table less its row and column means, and 0 where it is not ``seen``."""
    table = np.where(seen, table, 0)
    for axis in (0, 1) * _CENTRING_PASSES:
        counts = seen.sum(axis, keepdims=True).clip(1)
        table -= seen * table.sum(axis, keepdims=True) / counts
    return table
