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


def embed(matrix: sparse.csr_array, dim: int, rng: np.random.Generator) -> Array:
    """A point for each row: the normalised matrix's leading singular vectors times their values."""
    matrix = _normalised(matrix)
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
    return embed(_unfold(graph, n), dim, rng).reshape(-1, n, dim)


def summed_graph(graph: sparse.csr_array, n: int) -> sparse.csr_array:
    """The (n, n) sum of the snapshots."""
    stack = _unfold(graph, n)
    adder = sparse.hstack([sparse.eye_array(n, dtype=np.float32)] * (stack.shape[0] // n), "csr")
    return sparse.csr_array(adder @ stack)


def unit(points: Array) -> Array:
    """Scale each row to length 1; a row of zeros stays."""
    return points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), 1e-30)


def _centres(points: Array, k: int, rng: np.random.Generator) -> Array:
    centres = np.empty((k, points.shape[1]), dtype=points.dtype)
    gap = np.ones(len(points))
    for g in range(k):  # greedy k-means++: of a few draws, keep the one that covers most
        ladder = np.cumsum(gap + 1e-12)
        options = points[np.searchsorted(ladder, rng.random(4) * ladder[-1])]
        gaps = np.minimum(gap, np.maximum(1 - options @ points.T, 0))
        best = gaps.sum(axis=1).argmin()
        centres[g], gap = options[best], gaps[best]
    indicators, labels = np.eye(k, dtype=points.dtype), np.full(len(points), -1)
    for _ in range(10):
        before, labels = labels, (points @ centres.T).argmax(axis=1)
        if (labels == before).all():
            break
        centres = unit(indicators[labels].T @ points + 1e-6 * centres)
    return centres


def spherical_kmeans(points: Array, k: int, rng: np.random.Generator, tries: int = 1) -> Array:
    """(m, k) indicators of each row's cluster; even weights for a row of zeros."""
    points = unit(points)
    placed = points.any(axis=1)
    weights = np.full((len(points), k), 1 / k, dtype=np.float32)
    sample = points[placed]
    if len(sample) > _KMEANS_POINTS:
        sample = sample[rng.choice(len(sample), _KMEANS_POINTS, replace=False)]
    if len(sample):
        found = (_centres(sample, k, rng) for _ in range(tries))
        centres = max(found, key=lambda c: (c @ sample.T).max(axis=0).sum())
        weights[placed] = np.eye(k)[(points[placed] @ centres.T).argmax(axis=1)]
    return weights
