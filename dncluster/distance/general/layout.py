"""Where the general fit begins: centres whose distances reproduce the communities' effects."""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ...core.protocol import Array
from ...general.geometry import Blocks
from ...general.mcmc.latents import sum_by_label
from ...general.rows import Rows
from ..vb.sketch import sketch, strengths

SPREAD = 0.3
"""A first guess at σ, in the unit of the predictor."""
_STEPS = 60


def lay_out(blocks: Blocks, dim: int) -> tuple[float, Array]:
    """The effect at a distance of 0, and the centres."""
    weights, inside = blocks.curvature + 1e-9, np.diag(blocks.effects)
    level = float(np.average(inside, weights=np.diag(weights)))
    gaps = np.maximum((inside + inside[:, None]) / 2 - blocks.effects, 0)
    gaps = np.sqrt(gaps * (gaps + 4 * SPREAD))  # members of one community lie about 2σ apart
    np.fill_diagonal(weights, 0)
    centring = np.eye(len(gaps)) - 1 / len(gaps)
    values, axes = np.linalg.eigh(-centring @ gaps**2 @ centring / 2)
    centres = np.pad((axes * np.sqrt(values.clip(1e-4)))[:, ::-1], ((0, 0), (0, dim + 1)))
    # In a spare dimension, communities can pass each other.
    for p in (dim + 1, dim):
        centres = centres @ np.linalg.eigh(centres.T @ centres)[1][:, ::-1][:, :p]
        centres = _majorise(centres, gaps, weights)
    return level + 2 * SPREAD, centres


def _majorise(points: Array, gaps: Array, weights: Array) -> Array:
    """Lower the stress ½ Σ weight (distance − gap)² by Guttman's transform."""
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_STEPS):
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        ratios = weights * gaps / (distances + 1e-9)
        points = inverse @ (ratios.sum(axis=1, keepdims=True) * points - ratios @ points)
    return points


def scatter(rows: Rows, labels: Array, centres: Array) -> Array:
    """(T, n, p) positions near their centres, each displaced as in a spectral sketch."""
    dyads, (count, dim) = rows.design.dyads, centres.shape
    weights = strengths(dyads, rows.design.family)
    rough = sketch(dyads, weights, dim, np.random.default_rng(0)) * dyads.present[:, :, None]
    rough = rough @ orthogonal_procrustes(rough[dyads.present], centres[labels[dyads.present]])[0]
    sizes = np.bincount(labels[dyads.present], minlength=count).clip(1)
    rough -= (sum_by_label(rough, labels, count) / sizes[:, None])[labels] * dyads.present[
        :, :, None
    ]
    return centres[labels] + SPREAD * rough / (rough[dyads.present].std() + 1e-9)


def level_of(rows: Rows, blocks: Blocks, x: Array) -> float:
    """The effect at a distance of 0, for positions that are given."""
    cells, some = rows.cells, slice(None, None, len(rows) // 20_000 + 1)
    i, j, points = rows.sender[some], rows.receiver[some], x[cells.t, cells.actor]
    effects = blocks.effects[cells.labels[i], cells.labels[j]]
    found = effects + np.linalg.norm(points[i] - points[j], axis=1)
    return float(np.average(found, weights=(rows.y[some] != 0) + 1e-9))
