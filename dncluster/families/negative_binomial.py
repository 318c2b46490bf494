"""Counts that vary more than their mean, as real counts do."""

import numpy as np
from scipy.special import digamma, gammaln

from ..core.logistic import logistic
from ..core.protocol import Array, State
from .family import Derivatives
from .poisson import LARGEST_LOG_MEAN, Poisson


class NegativeBinomial(Poisson):
    """y has the mean μ = exp η and the variance μ + φ μ². θ is the log of the dispersion φ.

    With r = 1/φ and u = η − log r,

        log p = log Γ(y + r) − log Γ(r) − log y! − y log(1 + e⁻ᵘ) − r log(1 + eᵘ).
    """

    compiled = "negative_binomial"

    @property
    def start(self) -> Array:
        return np.zeros(1)

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        r, u = np.exp(-theta[0]), eta + theta[0]
        share, rest, softplus = logistic(u), logistic(-u), np.logaddexp(0, u)
        log_density = gammaln(y + r) - gammaln(r) - gammaln(y + 1)
        log_density -= y * np.logaddexp(0, -u) + r * softplus
        gradient = y * rest - r * share
        to_theta = gradient + r * (softplus + digamma(r) - digamma(y + r))
        return Derivatives(log_density, gradient, (y + r) * share * rest, to_theta[None])

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        rates = rng.gamma(np.exp(-theta[0]), self.mean(eta, theta) * np.exp(theta[0]))
        return np.asarray(rng.poisson(np.minimum(rates, np.exp(LARGEST_LOG_MEAN))), np.float64)

    def public(self, theta: Array) -> State:
        return {"dispersion": np.array(np.exp(theta[0]))}

    def theta(self, state: State) -> Array:
        return np.log([float(state["dispersion"])])
