"""Climb the bound: coordinate updates, with extrapolation that is kept only where it helps."""

from collections.abc import Container
from math import isfinite

from ...core.optimise import Anderson
from ...core.protocol import Array
from ._point import Point
from .climb import Climb
from .dense import DenseBound
from .factors import Factors

SCALES = ("precision_scale", "propensity_scale")
_MEMORY = 12
_SLACK = 3
_PINNED = 0.004


class CoordinateAscent(Climb):
    """A climb on the exact path.

    The plain updates creep along a few directions, above all α against a common shift of the
    positions, so each iteration starts from an extrapolation of the last ones. The valley is
    curved: a leap may land lower and recover. ``q`` is always the best point yet, and after a few
    iterations below it the climb goes back there.
    """

    repetition_price = 0.5  # the slack of the Pólya-Gamma bound pays the rest

    def __init__(self, likelihood: DenseBound, excess: float, free: Container[str] = ()) -> None:
        """``excess`` is Σ κ: the ties less half the observed dyads.

        The scales of the priors named in ``free`` are fitted along the way.
        """
        super().__init__()
        self.likelihood, self.excess, self.free = likelihood, excess, free
        self._best = Point(likelihood.point.factors())
        self._best_factors: Factors | None = None
        self._best_totals: Array | None = None
        self._plain = True
        """Whether the next iteration goes on from the best point, with no extrapolation."""
        self._anderson = Anderson(_MEMORY)
        self._misses = 0

    @property
    def q(self) -> Factors:
        self._best_factors = self._best_factors or self._best.factors()
        return self._best_factors

    def finish(self) -> Factors:
        self.likelihood.point.assign(self._best)
        return self.likelihood.relabel()

    def freed(self) -> Factors | None:
        if self.q.held:
            return None
        q = self.finish()
        moved = q.actors.weights.argmax(axis=2) != self.q.actors.weights.argmax(axis=2)
        return q if moved.mean() > _PINNED else None

    def _iterate(self) -> None:
        point = self.likelihood.point
        before = point.coordinates()[0]
        self.likelihood.update_actors()
        point.update_precision()
        point.update_priors(self.free)
        dyads, totals = self.likelihood.measure()
        bound = dyads + point.prior_bound()
        rose = bound > self.bound
        # A plain update cannot lower the bound: if it does, what is left is lost in rounding.
        self._stalled = not rose and self._plain
        self._misses = 0 if rose else self._misses + 1
        if self._misses > _SLACK or not isfinite(bound):
            point.assign(self._best)
            if self._best_totals is not None:
                self._update_shared(self._best_totals)
            self._plain, self._misses, self._anderson = True, 0, Anderson(_MEMORY)
            return
        if rose:
            self._best.assign(point)
            self._best_factors, self._best_totals = None, totals
            self._records.append(bound)
        self._update_shared(totals)
        step = self._anderson.step(before, *point.coordinates()) if self.trace else None
        if step is not None:
            point.shift(step)
        self._plain = rose and step is None

    def _update_shared(self, totals: Array) -> None:
        point = self.likelihood.point
        point.update_effects(totals, self.excess)
        point.update_directions()
        point.update_chain()
        point.update_scale(self.free)
