"""The factor of the coefficients."""

import numpy as np

from ...core.protocol import Array, State
from ..rows import Rows

COEFFICIENTS = "coefficients"
_ALWAYS_FRESH = 20_000
"""Up to so many rows, the information is summed at every evaluation."""


class Regression:
    """The design's inner coefficients, at their mode: so many dyads leave them next to no variance.

    ``extra`` is one more column, with a wide prior.
    """

    def __init__(self, rows: Rows, extra: Array | None = None, damping: float = 1.0) -> None:
        design = rows.design
        self._first, self._columns, self._damping = int(design.intercept), rows.columns, damping
        self._mean, self._precision = design.prior_mean, design.prior_sd**-2
        if extra is not None:
            self._columns = np.vstack([self._columns, extra], dtype=np.float32)
            self._mean, self._precision = np.append(self._mean, 0), np.append(self._precision, 0.1)
        self._count, self._weight = 0, rows.weight
        self._always = len(rows) <= _ALWAYS_FRESH and extra is not None

    def place(self, values: State, gradient: State) -> None:
        self._values, self._gradient = values[COEFFICIENTS], gradient[COEFFICIENTS]
        self._sums = np.zeros(len(self._mean))
        # The information changes ever less, so it is summed at the 1st, 2nd, 4th, … evaluation.
        self._count += 1
        self._fresh = self._always or self._count.bit_count() == 1
        if self._fresh:
            self._summed = np.diag(self._precision)
            self.noise = np.zeros_like(self._summed)
            """The variance of the gradient over samples of the zeros."""

    def add(self, span: slice, mean: Array, variance: Array) -> None:
        if self._first:
            mean += self._values[0]
        if len(self._columns):
            mean += self._values[self._first :] @ self._columns[:, span]

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        columns, first = self._columns[:, span], self._first
        self._sums[:first] += gradient.sum()
        self._sums[first:] += columns @ gradient
        if self._fresh:
            self._summed += self._cross(span, np.maximum(curvature, 0))
            if len(columns) and not self._always:
                self.noise += self._cross(span, gradient**2 * (1 - 1 / self._weight[span]))

    def _cross(self, span: slice, weights: Array) -> Array:
        """Σ weight · x x' over these rows."""
        columns = self._columns[:, span]
        first, weighted = self._first, columns * weights
        sums = np.empty((len(self._mean),) * 2)
        sums[first:, first:] = weighted @ columns.T
        if first:
            sums[0] = sums[:, 0] = np.append(weights.sum(), weighted.sum(axis=1))
        return sums

    def finish(self) -> float:
        if self._fresh and np.isfinite(self._summed).all():
            self.information = self._summed + 1e-6 * np.diag(self._summed.diagonal())
            self.covariance = np.linalg.inv(self.information)
        away = self._values - self._mean
        self._gradient[:] = self._sums - self._precision * away
        return -0.5 * float(self._precision @ away**2)

    def refresh(self) -> None:
        """Sum the information at the next evaluation."""
        self._count = 0

    def precondition(self, gradient: State, step: State) -> None:
        step[COEFFICIENTS][:] = self._damping * self.covariance @ gradient[COEFFICIENTS]
