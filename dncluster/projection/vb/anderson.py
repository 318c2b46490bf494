"""Anderson's extrapolation of a fixed-point iteration."""

import numpy as np
from scipy.linalg.lapack import dgesv

from ...core.protocol import Array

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
            self._tables = np.empty((3, self._memory, len(before)), np.float32)
            self._system = np.empty((self._memory, self._memory))
            return None
        new, self._count = self._count % self._memory, self._count + 1
        kept = min(self._count, self._memory)
        # For each past step: how far F(x) moved, how far F(x) − x did, and x's move in the metric.
        leaps, changes, weighted = self._tables[:, :kept]
        move, change = before - last[0], residual - last[1]
        leaps[new], changes[new], weighted[new] = move + change, change, move * metric
        system = self._system[:kept, :kept]
        system[new], system[:, new] = changes @ weighted[new], weighted @ changes[new]
        system[new, new] *= 1 + 1e-6
        *_, blend, singular = dgesv(system, -(weighted @ residual.astype(np.float32)))
        if singular:
            return None
        step = blend.astype(np.float32) @ leaps
        longest = float(np.abs(step).max())
        return step * (_LONGEST / max(longest, _LONGEST)) if 0 < longest < np.inf else None
