"""Rough positions from the eigenvectors of each snapshot, for any kind of tie."""

import numpy as np
from scipy import sparse
from scipy.linalg import orthogonal_procrustes

from ...core.dyads import Dyads
from ...core.protocol import Array
from ...families import Family

_MEMORY = 0.4
"""The weight of a snapshot in the sketch of the next one, or of the one before."""
_WINDOW = 3
_POWER_STEPS = 12


def strengths(dyads: Dyads, family: Family) -> Array:
    """For each row that is a tie, a weight in (0, 1] that grows with its place among the ties."""
    y = family.signal(dyads.y[dyads.is_tie])
    return (np.searchsorted(np.sort(y), y, side="right") / len(y)) ** 2


def sketch(dyads: Dyads, weights: Array, dim: int, rng: np.random.Generator) -> Array:
    """(T, n, dim) positions, all in one frame, whose mean square length is about 4."""
    n_times, n = dyads.present.shape
    t, i, j = (index[dyads.is_tie] for index in (dyads.t, dyads.i, dyads.j))
    positions = np.zeros((n_times, n, dim))
    basis, earlier = rng.standard_normal((n, min(dim + 4, n))), np.zeros((n, dim))
    for now in range(n_times):
        rows = slice(*np.searchsorted(t, [now - _WINDOW, now + _WINDOW + 1]))
        faded = weights[rows] * _MEMORY ** np.abs(t[rows] - now)
        graph = sparse.csr_array((faded, (i[rows], j[rows])), shape=(n, n))
        points, basis = _eigenmap(graph + graph.T, basis)
        positions[now, :, : points.shape[1]] = points[:, :dim]
        if earlier.any():
            positions[now] = positions[now] @ orthogonal_procrustes(positions[now], earlier)[0]
        earlier = positions[now] + _MEMORY * earlier
    size = np.sqrt((positions[dyads.present] ** 2).sum(axis=1).mean()) or 1.0
    return 2 * positions / size + 0.05 * rng.standard_normal(positions.shape)


def _eigenmap(graph: sparse.csr_array, basis: Array) -> tuple[Array, Array]:
    """Leading eigenvectors of the regularised, centred graph, by subspace iteration."""
    degrees = graph.sum(axis=1)[:, None]
    if not degrees.any():
        return np.zeros_like(basis), basis
    scale = (degrees + 0.3 * degrees[degrees > 0].mean()) ** -0.5

    def apply(vectors: Array) -> Array:
        vectors = scale * vectors
        return scale * (graph @ vectors - degrees * (degrees.T @ vectors) / degrees.sum())

    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(apply(basis) + 0.3 * basis)[0]  # the shift favours positive values
    values, turn = np.linalg.eigh(basis.T @ apply(basis))
    points = (basis @ turn * np.maximum(values, 0))[:, ::-1] * scale
    return points, basis
