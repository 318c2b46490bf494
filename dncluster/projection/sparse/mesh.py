"""Interpolation on a mesh of radii, which turns a sum over actors into a sum over knots."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from ...core.protocol import Array

KNOTS = 44
_POINTS = 8
_OFFSETS = np.arange(_POINTS) - (_POINTS // 2 - 1)
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS, increasing=True))
"""Row k holds the coefficient of x**k in the weight of each neighbouring knot."""
_DERIVATIVES = [polynomial.polyder(_LAGRANGE, order) for order in range(3)]


@dataclass(frozen=True)
class Mesh:
    """A stretch of the evenly spaced knots that serve radii from 0 to ``top``."""

    top: float
    first: int = 0
    count: int = KNOTS

    @property
    def spacing(self) -> float:
        return self.top / (KNOTS - _POINTS + 1)

    @property
    def knots(self) -> Array:
        return (self.first + np.arange(self.count) + _OFFSETS[0]) * self.spacing

    def _cells(self, radii: Array) -> Array:
        return np.minimum((radii / self.spacing).astype(np.int32), KNOTS - _POINTS)

    def around(self, radii: tuple[Array, ...]) -> "Mesh":
        """Only the knots that these radii need."""
        low, high = self._cells(np.array([np.min(radii), np.max(radii)])).tolist()
        return Mesh(self.top, low, high - low + _POINTS)

    def weights(self, radii: Array, derivative: int = 0) -> sparse.csr_array:
        """(n, knots): times a smooth function's values at the knots, its values at ``radii``."""
        position, cell = radii / self.spacing, self._cells(radii)
        coefficients = _DERIVATIVES[derivative] / self.spacing**derivative
        values = np.vander(position - cell, len(coefficients), increasing=True) @ coefficients
        columns = cell[:, None] + np.arange(-self.first, _POINTS - self.first, dtype=np.int32)
        starts = np.arange(0, values.size + 1, _POINTS, dtype=np.int32)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(radii), self.count))
