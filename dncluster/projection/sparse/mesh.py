"""Interpolation on a mesh of radii, which turns a sum over actors into a sum over knots."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from ...core.protocol import Array

KNOTS = 44
_POINTS = 8
_OFFSETS = np.arange(_POINTS) - (_POINTS // 2 - 1)
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS, increasing=True))
"""Row k holds the coefficient of x**k in the weight of each neighbouring knot."""


class Mesh:
    """Evenly spaced knots that serve radii from 0 to ``top``."""

    def __init__(self, top: float) -> None:
        self.top = top
        self.spacing = top / (KNOTS - _POINTS + 1)
        self.knots = (np.arange(KNOTS) + _OFFSETS[0]) * self.spacing

    def weights(self, radii: Array, derivative: int = 0) -> sparse.csr_array:
        """(n, knots): times a smooth function's values at the knots, its values at ``radii``."""
        position = radii / self.spacing
        cell = np.minimum(position.astype(np.int32), KNOTS - _POINTS)
        coefficients = polynomial.polyder(_LAGRANGE, derivative, 1 / self.spacing)
        values = np.vander(position - cell, len(coefficients), increasing=True) @ coefficients
        columns = cell[:, None] + np.arange(_POINTS, dtype=np.int32)
        starts = np.arange(0, values.size + 1, _POINTS, dtype=np.int32)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(radii), KNOTS))
