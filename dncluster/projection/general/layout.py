"""Centres whose inner products give the communities' effects, and how many dimensions they need."""

import numpy as np

from ...core.optimise import QuasiNewton
from ...core.protocol import Array
from ...general.geometry import Blocks

DIMS = (16, 12, 9, 7, 5, 4, 3, 2)
"""The dimensions from which the automatic choice is made."""
_SHORTEST = 0.3
_ITERATIONS = 40
_ACTIVITY_SD = 0.3
"""Of the part of a community's effects that is put down to its members' activity."""


class _Fit:
    """The log-likelihood of effects α + b_g + b_h + c_g'c_h, less ½|c|², which keeps c short.

    A point is α, then a row (c_g, b_g) for each community. Without activity, b is 0.
    """

    def __init__(self, blocks: Blocks, dim: int, activity: bool) -> None:
        tables = blocks.effects, blocks.gradient, blocks.curvature, blocks.growth
        self._effects, self._gradient, self._curvature, self._growth = np.array(tables, "f4")
        self._ridge = np.array([1] * dim + [_ACTIVITY_SD**-2], dtype=np.float32)
        self._activity = activity

    @np.errstate(all="ignore")
    def __call__(self, point: Array) -> tuple[float, Array]:
        rows = point[1:].reshape(-1, len(self._ridge))
        self._centres, own = rows[:, :-1], rows[:, -1:]
        away = self._centres @ self._centres.T + (point[0] + own) + own.T - self._effects
        rise = np.expm1(self._growth * away)
        slope = self._gradient - self._curvature * rise / self._growth
        self._weights = self._curvature * (1 + rise)
        # With a curvature that grows as exp(growth · away), twice integrated.
        value = (
            self._gradient * away + (slope - self._gradient + self._curvature * away) / self._growth
        )
        margins = slope.sum(axis=1, keepdims=True)
        to_rows = 2 * np.hstack([slope @ self._centres, self._activity * margins])
        penalty = 0.5 * float(np.vdot(rows * self._ridge, rows))
        gradient = np.append(margins.sum(), to_rows - self._ridge * rows)
        return float(value.sum(dtype=float)) - penalty, gradient

    def precondition(self, gradient: Array) -> Array:
        rows, centres = gradient[1:].reshape(-1, len(self._ridge)), self._centres
        squares = (centres * centres).sum(axis=1, keepdims=True) + 1e-6
        inside, margins = self._weights.diagonal()[:, None], self._weights.sum(axis=1)[:, None]
        between = self._weights @ squares - inside * squares
        across = 1 + 4 * between / centres.shape[1]
        along = across + 8 * inside * squares
        spike = (rows[:, :-1] * centres).sum(axis=1, keepdims=True) / squares
        steps = rows[:, :-1] / across + centres * spike * (1 / along - 1 / across)
        own = rows[:, -1:] / (8 * margins + self._ridge[-1])
        return np.append(gradient[0] / (2 * margins.sum() + 1), np.hstack([steps, own]))


def _point(level: float, centres: Array) -> Array:
    return np.append(level, np.column_stack([centres, np.zeros(len(centres))])).astype(np.float32)


def _narrowed(blocks: Blocks, level: float, centres: Array, dim: int) -> tuple[float, Array]:
    """α and the centres' principal components, about 0 or about their mean, whichever fits better.

    What all centres have in common can go into α instead.
    """
    options, fit = [], _Fit(blocks, dim, False)
    for middle in (np.zeros(centres.shape[1]), centres.mean(axis=0)):
        around, shift = centres - middle, float(middle @ middle)
        axes = np.linalg.eigh(around.T @ around)[1][:, ::-1]
        squares = np.maximum((centres * centres).sum(axis=1) - shift, _SHORTEST**2)
        options.append((level + shift, _scaled(around @ axes[:, :dim], np.sqrt(squares))))
    return max(options, key=lambda option: np.nan_to_num(fit(_point(*option))[0], nan=-np.inf))


def _polish(
    blocks: Blocks, level: float, centres: Array, activity: bool
) -> tuple[float, float, Array]:
    """The best fit from these: its value, α and the centres."""
    size, dim = centres.shape
    ascent = QuasiNewton(_Fit(blocks, dim, activity), _point(level, centres))
    values: list[float] = []
    while len(values) < _ITERATIONS and ascent.advance():
        values.append(ascent.value)
        if len(values) > 3 and values[-1] - values[-4] < 0.1 * size:
            break
    rows = ascent.point[1:].reshape(size, -1).astype(float)
    return ascent.value, float(ascent.point[0] + 2 * rows[:, -1].mean()), rows[:, :-1]


def _scaled(vectors: Array, lengths: Array) -> Array:
    return vectors * (lengths / (np.linalg.norm(vectors, axis=1) + 1e-12))[:, None]


def lay_out(
    blocks: Blocks, dims: list[int], activity: bool, known: Array | None = None
) -> tuple[float, Array]:
    """α and the centres, in the first of the falling ``dims`` after which BIC gets worse.

    ``known`` are directions to begin from and keep near, with NaN rows for the rest.
    """
    size, dim = len(blocks.effects), dims[0]
    between = (blocks.curvature + 1e-9) * (1 - np.eye(size))
    level = (
        np.vdot(between, blocks.effects) / between.sum() if size > 1 else blocks.effects[0, 0] - 1
    )
    lengths = np.sqrt(np.maximum(blocks.effects.diagonal() - level, _SHORTEST**2))
    values, vectors = np.linalg.eigh(blocks.effects - level)
    # With more communities than dimensions, some have no part in the leading eigenvectors.
    centres = np.random.default_rng(0).normal(0, 0.05 / dim**0.5, (size, dim))
    centres[:, :size] += (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :dim]
    if known is not None:
        old = np.flatnonzero(np.isfinite(known).all(axis=1))
        centres = _turned(centres, known, old)
        centres[old] = known[old]
    best = _polish(blocks, level, _scaled(centres, lengths), activity)
    price = 0.5 * np.log(blocks.curvature.sum() + 2)
    for fewer in dims[1:]:
        tried = _polish(blocks, *_narrowed(blocks, *best[1:], fewer), activity)
        if best[0] - tried[0] > price * sum(size - p for p in range(fewer, dim)):
            break
        best, dim = tried, fewer
    _, level, centres = best
    centres = _scaled(centres + 1e-9, np.maximum(np.linalg.norm(centres, axis=1), _SHORTEST))
    return level, centres if known is None else _turned(centres, known, old)


def _turned(centres: Array, known: Array, old: Array) -> Array:
    """The centres, rotated to lie as near the known ones as they can."""
    left, _, right = np.linalg.svd(centres[old].T @ known[old])
    return centres @ left @ right
