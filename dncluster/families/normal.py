"""Continuous values of either sign."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, State
from .family import Derivatives, Family, moments


@dataclass(frozen=True, kw_only=True)
class Normal(Family):
    """y / unit ~ N(η, σ²), where the unit is the values' standard deviation. θ is log σ.

    σ² ~ InverseGamma(noise_shape, noise_scale).
    """

    noise_shape: float = 1.0
    noise_scale: float = 0.01

    compiled = "normal"

    @classmethod
    def of(cls, dyads: Dyads) -> Self:
        mean, sd = moments(dyads)
        unit = sd or abs(mean) or 1.0
        return cls(level=mean / unit, unit=unit)

    @property
    def start(self) -> Array:
        return np.zeros(1)

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        sd = np.exp(theta[0])
        z = (y - eta) / sd
        log_density = -0.5 * z * z - np.log(sd * self.unit * np.sqrt(2 * np.pi))
        return Derivatives(log_density, z / sd, np.full(z.shape, sd**-2), (z * z - 1)[None])

    def signal(self, y: Array) -> Array:
        return y / self.unit - self.level

    def mean(self, eta: Array, theta: Array) -> Array:
        return self.unit * eta

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        return self.unit * rng.normal(eta, np.exp(theta[0]))

    def log_prior(self, theta: Array) -> tuple[float, Array]:
        pull = self.noise_scale * np.exp(-2 * theta)
        return float(-2 * self.noise_shape * theta[0] - pull[0]), 2 * (pull - self.noise_shape)

    def public(self, theta: Array) -> State:
        return {"noise_sd": np.array(self.unit * np.exp(theta[0]))}

    def theta(self, state: State) -> Array:
        return np.log([float(state["noise_sd"]) / self.unit])
