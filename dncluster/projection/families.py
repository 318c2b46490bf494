"""The families of the variational factors. Each is immutable and keeps what it has computed."""

from functools import cached_property
from math import lgamma, log

import numpy as np
from scipy import special

from ..core.protocol import Array
from ._vb import positive_moments


class Positive:
    """Normals cut to (0, ∞)."""

    def __init__(self, location: Array, scale: Array) -> None:
        self.location, self.scale = location, scale
        self.mean, self.variance, self.entropy = positive_moments(location, scale)

    def times(self, factor: float) -> "Positive":
        return Positive(self.location * factor, self.scale * factor)

    def quantile(self, level: float | Array) -> Array:
        above = np.log1p(-level) + special.log_ndtr(self.location / self.scale)
        return np.maximum(self.location - self.scale * special.ndtri_exp(above), 0)


class Gamma:
    """Gamma distributions of one shape."""

    def __init__(self, shape: float, rate: Array) -> None:
        self.shape, self.rate = shape, rate
        self.mean = shape / rate

    def logs(self) -> tuple[float, float]:
        """Σ E log τ, and the sum of the entropies."""
        shape, count = self.shape, len(self.rate)
        psi, log_rate = float(special.digamma(shape)), float(np.log(self.rate).sum())
        entropy = count * (shape + lgamma(shape) + (1 - shape) * psi) - log_rate
        return count * psi - log_rate, entropy


class Dirichlet:
    """One Dirichlet distribution for each row."""

    def __init__(self, counts: Array) -> None:
        self.counts = counts
        self.totals = counts.sum(axis=1, keepdims=True)
        self.mean_log = special.digamma(counts) - special.digamma(self.totals)
        self.log_norm = special.gammaln(counts).sum() - special.gammaln(self.totals).sum()

    def divergence(self, prior: "Dirichlet") -> float:
        return prior.log_norm - self.log_norm + np.vdot(self.counts - prior.counts, self.mean_log)


class Directions:
    """One von Mises-Fisher distribution for each row of natural parameters."""

    def __init__(self, natural: Array) -> None:
        self.natural = natural
        self._half = natural.shape[1] / 2
        if not natural.any(axis=1).all():
            natural = natural + 1e-8 * ~natural.any(axis=1, keepdims=True)
        self.concentration = np.sqrt((natural * natural).sum(axis=1))
        self.mode = natural / self.concentration[:, None]

    @cached_property
    def _bessels(self) -> tuple[Array, Array, Array]:
        """A concentration k that ``ive`` can take, and the scaled I_{p/2−1}(k) and I_{p/2}(k)."""
        k = np.minimum(np.maximum(self.concentration, 1e-8), 1e8)
        return k, special.ive(self._half - 1, k), special.ive(self._half, k)

    @cached_property
    def resultant(self) -> Array:
        return self._bessels[2] / self._bessels[1]

    @cached_property
    def mean(self) -> Array:
        return self.mode * self.resultant[:, None]

    @property
    def divergence(self) -> float:
        """From the uniform distribution, summed over rows."""
        (k, bessel, _), half = self._bessels, self._half
        terms = k * (self.resultant - 1) - np.log(bessel) + (half - 1) * np.log(k / 2)
        beyond = np.log(np.maximum(self.concentration / k, 1))
        return float(terms.sum() + (half - 0.5) * beyond.sum()) - len(k) * lgamma(half)


def normal_divergence(mean: float, variance: float, prior_variance: float) -> float:
    return 0.5 * ((mean * mean + variance) / prior_variance - 1 - log(variance / prior_variance))
