"""What every variational fit needs: a monitor of its bound, and Anderson's acceleration."""

from math import inf, isfinite

import numpy as np
from scipy.linalg.lapack import dgesv

from .protocol import Array

_WINDOW = 5
_LONGEST_STEP = 1.0


class Monitor:
    """Keeps the bound of every iteration as it was, and says when it has stopped rising."""

    def __init__(self) -> None:
        self.trace: list[float] = []
        self._records: list[float] = []
        self._stalled = False

    @property
    def best(self) -> float:
        """The highest bound so far."""
        return self._records[-1] if self._records else -inf

    def record(self, bound: float, plain: bool = True) -> bool:
        """Note an iteration's bound, and return whether it is the highest so far.

        A ``plain`` iteration is one from the best point that cannot lower the bound. If it does
        not raise it, what is left to gain is lost in rounding.
        """
        if not isfinite(bound):
            raise FloatingPointError(
                f"The variational bound was {bound} at iteration {len(self.trace) + 1}. If you "
                "gave priors, try less extreme ones; otherwise try another dim, or MCMC."
            )
        self.trace.append(bound)
        if rose := bound > self.best:
            self._records.append(bound)
        self._stalled = plain and not rose
        return rose

    def converged(self, tol: float) -> bool:
        """Whether the last four rises of the bound, together, came to under ``tol`` of its size."""
        recent = self._records[-_WINDOW:]
        slow = len(recent) == _WINDOW and recent[-1] - recent[0] < tol * abs(self.best)
        return tol > 0 and (slow or self._stalled)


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
        return (
            step * (_LONGEST_STEP / max(longest, _LONGEST_STEP)) if 0 < longest < np.inf else None
        )
