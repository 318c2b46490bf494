"""Binary ties."""

from typing import Self

import numpy as np

from ..core.dyads import Dyads
from ..core.logistic import logistic
from ..core.protocol import Array
from .family import Derivatives, Family, no_parameters


class Bernoulli(Family):
    """logit P(y = 1) = η."""

    compiled = "bernoulli"

    @classmethod
    def of(cls, dyads: Dyads) -> Self:
        return cls(
            level=float(np.log((dyads.n_ties + 0.5) / (dyads.n_observed - dyads.n_ties + 0.5)))
        )

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        chance = logistic(eta)
        log_density = y * eta - np.maximum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))
        return Derivatives(log_density, y - chance, chance * (1 - chance), no_parameters(eta))

    def mean(self, eta: Array, theta: Array) -> Array:
        return logistic(eta)

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        return (rng.logistic(eta) > 0).astype(np.float64)
