"""Counts whose variance is their mean."""

from typing import Self

import numpy as np
from scipy.special import gammaln

from ..core.dyads import Dyads
from ..core.protocol import Array
from .family import Derivatives, Family, moments, no_parameters

LARGEST_LOG_MEAN = 40.0


class Poisson(Family):
    """y ~ Poisson(exp η)."""

    compiled = "poisson"
    signal_name = "log(1 + y)"

    @classmethod
    def of(cls, dyads: Dyads) -> Self:
        return cls(level=float(np.log(moments(dyads)[0] or 1.0)))

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        mean = self.mean(eta, theta)
        return Derivatives(y * eta - mean - gammaln(y + 1), y - mean, mean, no_parameters(eta))

    def signal(self, y: Array) -> Array:
        return np.log1p(y)

    def mean(self, eta: Array, theta: Array) -> Array:
        return np.exp(np.minimum(eta, LARGEST_LOG_MEAN))

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        return np.asarray(rng.poisson(self.mean(eta, theta)), dtype=np.float64)
