"""The evidence lower bound, as a function of one vector that holds every factor's parameters."""

from collections.abc import Sequence

import numpy as np

from ...core.protocol import Array, State, Tick
from ...families._family import FamilyKernel
from ..rows import Rows
from . import _moments
from .factor import Factor

THETA = "theta"
"""The family's own parameters, which are taken at their mode."""
_ROWS_FOR_THETA = 2000


class Bound:
    """Σ_rows weight · E log p(y | η) + Σ_factors (E log prior − E log q).

    Each row's η is taken as normal, with the mean and the variance that the factors give it.
    """

    def __init__(
        self, rows: Rows, factors: Sequence[Factor], values: State, tick: Tick | None = None
    ) -> None:
        self.rows, self.factors, self._tick = rows, list(factors), tick
        self._family = rows.design.family
        self._kernel = FamilyKernel(self._family)
        ends = np.cumsum([value.size for value in values.values()]).tolist()
        self.places = {
            name: (slice(end - value.size, end), value.shape)
            for (name, value), end in zip(values.items(), ends, strict=True)
        }
        self.size = ends[-1]
        self._work = np.empty((7, max(span.stop - span.start for span in rows.spans)), "f4")
        self._stride = -(-len(rows) // _ROWS_FOR_THETA)
        self._seen: tuple[Array, list[Array]] = np.zeros(0), []

    def pack(self, values: State) -> Array:
        return np.concatenate([np.ravel(values[name]) for name in self.places], dtype=np.float32)

    def unpack(self, vector: Array) -> State:
        """Views of the vector."""
        return {
            name: vector[span] if len(shape) == 1 else vector[span].reshape(shape)
            for name, (span, shape) in self.places.items()
        }

    @np.errstate(all="ignore")
    def __call__(self, point: Array) -> tuple[float, Array]:
        rows, gradient = self.rows, np.zeros(self.size, dtype=np.float32)
        values, slopes = self.unpack(point), self.unpack(gradient)
        for factor in self.factors:
            factor.place(values, slopes)
        theta = np.append(values[THETA], 0.0)
        total, to_theta, means = 0.0, np.zeros(len(theta)), []
        for span in rows.spans:
            work = self._work[:, : span.stop - span.start]
            work[:2] = 0
            for factor in self.factors:
                factor.add(span, work[0], work[1])
            data = rows.sender[span], rows.y[span], rows.weight[span]
            total += _moments.expect(self._kernel, theta, *data, self._work, to_theta)
            for factor in self.factors:
                factor.collect(span, work[2], work[3])
            if self._family.size:
                means.append(work[0, -span.start % self._stride :: self._stride].copy())
        self._seen = theta[:-1], means
        prior, to_prior = self._family.log_prior(theta[:-1])
        slopes[THETA][:] = to_theta[:-1] + to_prior
        if self._tick:
            self._tick(0)
        return total + prior + sum(factor.finish() for factor in self.factors), gradient

    @np.errstate(all="ignore")
    def precondition(self, gradient: Array) -> Array:
        step = np.empty(self.size, dtype=np.float32)
        slopes, steps = self.unpack(gradient), self.unpack(step)
        for factor in self.factors:
            factor.precondition(slopes, steps)
        if self._family.size:
            steps[THETA][:] = np.linalg.solve(self.theta_information(), slopes[THETA])
        return step

    def theta_information(self) -> Array:
        """The sum of the squared scores of θ, from some of the rows."""
        (theta, means), some = self._seen, slice(None, None, self._stride)
        if not len(theta):
            return np.zeros((0, 0))
        eta = np.concatenate(means, dtype=float)
        scores = self._family.evaluate(self.rows.y[some].astype(float), eta, theta).to_theta
        return self._stride * ((scores * self.rows.weight[some]) @ scores.T + np.eye(len(theta)))
