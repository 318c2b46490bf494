"""What the exact and the sparse path share: a climb that can be paused and compared."""

from abc import ABC, abstractmethod
from math import inf
from typing import Self

from ...core.protocol import Array, Tick
from .factors import Factors

_WINDOW = 5


class Climb(ABC):
    repetition_price = 1.0
    """The share of its labels' cost that a score pays again for each repeat of the same ties."""

    def __init__(self) -> None:
        self.trace: list[float] = []
        """The best bound so far, after each iteration."""
        self._records: list[float] = []
        self._stalled = False

    @property
    def bound(self) -> float:
        return self._records[-1] if self._records else -inf

    @property
    @abstractmethod
    def q(self) -> Factors:
        """The best point so far."""

    @property
    def weights(self) -> Array:
        """Its (T, n, G) label weights."""
        return self.q.actors.weights

    @property
    def dim(self) -> int:
        return self.q.actors.means.shape[2]

    @abstractmethod
    def finish(self) -> Factors:
        """The factors to report."""

    def left_out(self) -> float:
        """Evidence that the bound lacks, and that spare communities would otherwise claim."""
        return 0.0

    def freed(self) -> Factors | None:
        """End the climb. If the bound has pinned labels that are wrong, a point without them."""
        return None

    @abstractmethod
    def _iterate(self) -> None:
        """Add any new best bound to ``_records``; set ``_stalled`` if no step can raise it."""

    def settled(self, tol: float) -> bool:
        """Whether the last few rises of the bound, together, came to under ``tol`` of its size."""
        recent = self._records[-_WINDOW:]
        slow = len(recent) == _WINDOW and recent[-1] - recent[0] < tol * abs(self.bound)
        return tol > 0 and (slow or self._stalled)

    def run(self, iterations: int, tol: float, tick: Tick) -> Self:
        for _ in range(iterations):
            if self.settled(tol):
                break
            self._iterate()
            self.trace.append(self.bound)
            tick(1)
        return self
