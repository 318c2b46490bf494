"""What every variational fit needs: a monitor of its bound, and two ways to climb it faster."""

from collections import deque
from math import inf, isfinite
from typing import Protocol

import numpy as np
from scipy.linalg.blas import isamax, saxpy, sdot
from scipy.linalg.lapack import dgesv

from .protocol import Array

_WINDOW = 5
_LONGEST_STEP = 1.0
_LONGEST_MOVE = 3.0
_SHORTENINGS = 6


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


class Objective(Protocol):
    """A smooth function of a float32 vector, to be maximised."""

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient."""

    def precondition(self, gradient: Array) -> Array:
        """About (minus the Hessian)⁻¹ ``gradient``, at the point last evaluated."""


class QuasiNewton:
    """Preconditioned L-BFGS (Nocedal and Wright 2006, algorithm 7.4). No step lowers the value."""

    def __init__(self, objective: Objective, point: Array, memory: int = 8) -> None:
        self.objective, self.point = objective, point
        self.value, self.gradient = objective(point)
        self._pairs: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
        self._trust = 1.0

    def solve(self, vector: Array) -> Array:
        """About (minus the Hessian)⁻¹ ``vector``."""
        rest, shares = vector.copy(), []
        for step, change, curvature in reversed(self._pairs):
            shares.append(sdot(step, rest) / curvature)
            saxpy(change, rest, a=-shares[-1])
        found = self.objective.precondition(rest)
        found *= self._trust
        for step, change, curvature in self._pairs:
            saxpy(step, found, a=shares.pop() - sdot(change, found) / curvature)
        return found

    def advance(self) -> bool:
        """Take one step. False if none raises the value, so that what is left is rounding."""
        if self._search(self.solve(self.gradient)):
            return True
        self.objective(self.point)
        had_memory = bool(self._pairs)
        self._pairs.clear()
        return had_memory and self.advance()

    def move(self, step: Array) -> bool:
        """Take this step, if it raises the value."""
        value, gradient = self.objective(point := self.point + step)
        if rose := value > self.value:
            self.point, self.value, self.gradient = point, value, gradient
        else:
            self.objective(self.point)
        return rose

    def _search(self, step: Array) -> bool:
        """Shorten the step until it earns a share of what its slope promises (Armijo's rule)."""
        if len(self._pairs) == self._pairs.maxlen:
            self._pairs.popleft()
        longest = abs(float(step[isamax(step)]))
        if longest > _LONGEST_MOVE:
            step *= _LONGEST_MOVE / longest
        promise = sdot(step, self.gradient)
        for _ in range(_SHORTENINGS if promise > 0 else 0):
            value, gradient = self.objective(point := self.point + step)
            gain = value - self.value
            if gain > 1e-3 * promise and isfinite(slope := sdot(step, gradient)):
                if promise - slope > 1e-2 * promise:
                    self._pairs.append((step, self.gradient - gradient, promise - slope))
                self.point, self.value, self.gradient = point, value, gradient
                self._trust = min(1.0, 1.1 * self._trust)
                return True
            share = max(0.2, min(0.5, promise / (promise - gain) / 2)) if isfinite(gain) else 0.2
            step *= share
            promise *= share
            self._trust = max(0.1, 0.6 * self._trust)
        return False
