"""Limited-memory BFGS, one step at a time, so that its memory outlives a change of labels."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ...core.protocol import Array

_MEMORY = 10
_HALVINGS = 6
ROUNDING = 2e-8
"""A rise under this share of the objective is lost in its float32 sums."""

Objective = Callable[[Array], tuple[float, Array]]


class Lbfgs:
    def __init__(self) -> None:
        self._pairs: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)

    def _direction(self, slope: Array, curvature: Array) -> Array:
        direction, shares = slope.copy(), []
        for move, change, product in reversed(self._pairs):
            shares.append(move @ direction / product)
            direction -= shares[-1] * change
        direction /= curvature
        if self._pairs:
            _, change, product = self._pairs[-1]
            direction *= max(product / (change @ (change / curvature)), 0.2)
        else:
            direction *= 0.3
        for (move, change, product), share in zip(self._pairs, reversed(shares), strict=True):
            direction += (share - change @ direction / product) * move
        return direction

    def step(
        self, objective: Objective, x: Array, value: float, slope: Array, curvature: Array
    ) -> tuple[Array, float, Array]:
        """A higher point, its value and slope; the same ones if none is found.

        ``curvature`` is a guess at the diagonal of minus the Hessian.
        """
        move = self._direction(slope, curvature)
        move /= max(1.0, float(np.abs(move).max()))
        for _ in range(_HALVINGS):
            if 0 <= slope @ move < ROUNDING * abs(value):
                return x, value, slope
            new_value, new_slope = objective(x + move)
            if new_value > value:
                change = slope - new_slope
                if move @ change > 0:
                    self._pairs.append((move, change, float(move @ change)))
                return x + move, new_value, new_slope
            move /= 3
        self._pairs.clear()
        return x, value, slope
