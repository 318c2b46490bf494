"""The families of the variational factors."""

import numpy as np
from scipy import special

from ...core.protocol import Array
from ._cavi import direction_moments, truncated_moments


class TruncatedNormal:
    """Normals cut to (0, ∞)."""

    def __init__(self, location: Array, scale: Array) -> None:
        self.location, self.scale = location, scale
        self.mean, self.variance, self.entropy = truncated_moments(location, scale)

    def quantile(self, level: float | Array) -> Array:
        above = np.log1p(-level) + special.log_ndtr(self.location / self.scale)
        return np.maximum(self.location - self.scale * special.ndtri_exp(above), 0)


class Gamma:
    """Gamma distributions of one shape."""

    def __init__(self, shape: float, rate: Array) -> None:
        self.shape, self.rate = shape, rate
        self.mean = shape / rate


class VonMisesFisher:
    """One von Mises-Fisher distribution for each row of natural parameters."""

    def __init__(self, natural: Array) -> None:
        self.natural = natural
        if not natural.any(axis=1).all():
            natural = natural + 1e-8 * ~natural.any(axis=1, keepdims=True)
        self.concentration = np.sqrt((natural * natural).sum(axis=1))
        self.mode = natural / self.concentration[:, None]
        self.resultant, divergences = direction_moments(natural.shape[1], self.concentration)
        self.mean = self.mode * self.resultant[:, None]
        self.divergence = float(divergences.sum())
        """From the uniform distribution, summed over rows."""
