"""Spectral embeddings of a dynamic network, and k-means on the sphere."""

import numpy as np
from scipy import sparse

from .protocol import Array

_POWER_STEPS = 7
_KMEANS_POINTS = 20_000


def _normalised(matrix: sparse.csr_array) -> sparse.csr_array:
    """Divide by the root of each side's degree plus its mean, which tames hubs and strays."""
    rows, columns = (matrix.sum(axis=axis) for axis in (1, 0))
    left, right = (((d + d.mean()) ** -0.5).astype(np.float32) for d in (rows, columns))
    data = matrix.data * np.repeat(left, np.diff(matrix.indptr)) * right[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _embed(matrix: sparse.csr_array, dim: int, rng: np.random.Generator) -> Array:
    """Leading left singular vectors times their values, by subspace iteration."""
    width = min(dim + 4, matrix.shape[1])
    basis = rng.standard_normal((matrix.shape[1], width), dtype=np.float32)
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(matrix.T @ (matrix @ basis))[0]
    points = matrix @ basis
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1][:, :dim]
    return np.pad(points @ axes, ((0, 0), (0, dim - axes.shape[1])))


def _unfold(graph: sparse.csr_array, n: int) -> sparse.csr_array:
    """Stack the blocks of a block-diagonal graph into one (T n, n) matrix."""
    return sparse.csr_array((graph.data, graph.indices % n, graph.indptr), (graph.shape[0], n))


def unfolded(graph: sparse.csr_array, n: int, dim: int, rng: np.random.Generator) -> Array:
    """(T, n, dim): a point for each actor and time, all in one frame."""
    return _embed(_normalised(_unfold(graph, n)), dim, rng).reshape(-1, n, dim)


def summed(
    graph: sparse.csr_array, n: int, times: slice, dim: int, rng: np.random.Generator
) -> Array:
    """(n, dim): a point for each actor, from the sum of the snapshots in ``times``."""
    stack = _unfold(graph, n)
    parts = [stack[t * n : (t + 1) * n] for t in range(times.start, times.stop)]
    while len(parts) > 1:
        parts = [sum(parts[k + 1 : k + 2], parts[k]) for k in range(0, len(parts), 2)]
    return _embed(_normalised(parts[0]), dim, rng)


def unit(points: Array) -> Array:
    """Scale each row to length 1; a row of zeros stays."""
    return points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), 1e-30)


def spherical_kmeans(points: Array, k: int, rng: np.random.Generator) -> Array:
    """(m, k) indicators of each row's cluster; even weights for a row of zeros."""
    points = unit(points)
    placed = points.any(axis=1)
    sample = points[placed]
    if len(sample) > _KMEANS_POINTS:
        sample = sample[rng.choice(len(sample), _KMEANS_POINTS, replace=False)]
    indicators = np.eye(k, dtype=np.float32)
    if not len(sample):
        return np.full((len(points), k), 1 / k, dtype=np.float32)

    centres = np.empty((k, points.shape[1]), dtype=points.dtype)
    gap = np.ones(len(sample))
    for g in range(k):  # greedy k-means++: of a few draws, keep the one that covers most
        ladder = np.cumsum(gap + 1e-12)
        options = sample[np.searchsorted(ladder, rng.random(4) * ladder[-1])]
        gaps = np.minimum(gap, np.maximum(1 - options @ sample.T, 0))
        best = gaps.sum(axis=1).argmin()
        centres[g], gap = options[best], gaps[best]
    for _ in range(8):
        members = indicators[(sample @ centres.T).argmax(axis=1)]
        centres = unit(members.T @ sample + 1e-6 * centres)
    weights = indicators[(points @ centres.T).argmax(axis=1)]
    weights[~placed] = 1 / k
    return weights
