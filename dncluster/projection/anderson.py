"""Anderson's extrapolation of a fixed-point iteration."""

import numpy as np

from ..core.protocol import Array

_LONGEST = 1.0


class Anderson:
    """Remembers the last few steps x → F(x), and guesses where they lead.

    This is the first type, which makes the remaining step orthogonal to the past moves. Where F
    climbs a function and the metric is the curvature that F assumes, that finds the highest point
    in their span, and so crosses flat valleys much sooner than the least-squares type.
    """

    def __init__(self, memory: int) -> None:
        self._memory, self._count = memory, 0
        self._last: tuple[Array, Array] | None = None

    def step(self, before: Array, after: Array, metric: Array) -> Array | None:
        """What to add to ``after = F(before)``, or None if it is too soon to say."""
        residual, last = after - before, self._last
        self._last = before, residual
        if last is None:
            self._moves, self._changes = np.empty((2, self._memory, len(before)))
            return None
        self._moves[self._count % self._memory] = before - last[0]
        self._changes[self._count % self._memory] = residual - last[1]
        self._count += 1
        moves, changes = self._moves[: self._count], self._changes[: self._count]
        weighted = moves * metric
        system = weighted @ changes.T
        system.flat[:: len(system) + 1] *= 1 + 1e-8
        try:
            blend = np.linalg.solve(system, weighted @ residual)
        except np.linalg.LinAlgError:
            return None
        step = -(blend @ moves + blend @ changes)
        longest = np.abs(step).max()
        return step * min(1.0, _LONGEST / longest) if 0 < longest < np.inf else None
