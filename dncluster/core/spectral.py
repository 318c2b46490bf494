"""Spectral embeddings of a dynamic network, and k-means on the sphere."""

import numpy as np

from .graphs import Snapshots, product
from .protocol import Array

_POWER_STEPS = 6
_KMEANS_POINTS = 20_000


def embed(snapshots: Snapshots, dim: int, rng: np.random.Generator, threads: int = 1) -> Array:
    """(T, n, dim): a point for each actor and time, all in one frame.

    These are the leading left singular vectors, times their values, of the symmetric snapshots
    stacked into one (T n, n) matrix. Each side is first divided by the root of its degree plus
    the mean degree, which tames hubs and strays.
    """
    degrees = np.array([graph.sum(axis=1) for graph in snapshots])
    left, right = ((d + d.mean())[..., None] ** -0.5 for d in (degrees, degrees.sum(axis=0)))
    n_times, n = degrees.shape
    shape = (n_times, n, min(dim + 4, n))

    def project(basis: Array) -> Array:
        return left * product(snapshots, np.broadcast_to(right * basis, shape), threads)

    basis = rng.standard_normal(shape[1:], dtype=np.float32)
    for _ in range(_POWER_STEPS):
        back = product(snapshots, left * project(basis), threads).sum(axis=0)
        basis = np.linalg.qr(right * back)[0]
    points = project(basis).reshape(n_times * n, -1)
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1][:, :dim]
    return np.pad(points @ axes, ((0, 0), (0, dim - axes.shape[1]))).reshape(n_times, n, dim)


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
