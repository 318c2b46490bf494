"""Continuous values that cannot fall below 0, which stands for no tie."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from ..core.protocol import Array
from .family import Derivatives
from .normal import Normal

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Tobit(Normal):
    """y / unit = max(η + σ ε, 0), with ε standard normal. So P(y = 0) = Φ(−η/σ)."""

    compiled = "tobit"

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        sd = np.exp(theta[0])
        z = eta / sd
        log_zero = log_ndtr(-z)
        hazard = np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI - log_zero)
        curvature = np.clip(hazard * (hazard - z), 0, 1) / sd**2
        censored = log_zero, -hazard / sd, curvature, (hazard * z)[None]
        seen = super().evaluate(y, eta, theta)
        return Derivatives(*(np.where(y > 0, a, b) for a, b in zip(seen, censored, strict=True)))

    def mean(self, eta: Array, theta: Array) -> Array:
        sd = np.exp(theta[0])
        z = eta / sd
        return self.unit * sd * np.maximum(z * ndtr(z) + np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI), 0)

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        return np.maximum(super().draw(eta, theta, rng), 0)
