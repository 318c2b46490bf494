"""The families of the variational factors. Each is immutable and carries its moments."""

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
        psi, log_rate = special.digamma(shape), np.log(rate).sum()
        self.sum_log = len(rate) * psi - log_rate
        self.entropy = len(rate) * (shape + lgamma(shape) + (1 - shape) * psi) - log_rate


class Dirichlet:
    """One Dirichlet distribution for each row."""

    def __init__(self, counts: Array) -> None:
        self.counts = counts
        self.totals = counts.sum(axis=1, keepdims=True)
        self.mean_log = special.digamma(counts) - special.digamma(self.totals)

    def divergence(self, prior: "Dirichlet") -> float:
        log_ratio = (special.gammaln(prior.counts) - special.gammaln(self.counts)).sum()
        log_ratio += (special.gammaln(self.totals) - special.gammaln(prior.totals)).sum()
        return log_ratio + np.vdot(self.counts - prior.counts, self.mean_log)


class Directions:
    """One von Mises-Fisher distribution for each row of natural parameters."""

    def __init__(self, natural: Array) -> None:
        self.natural = natural
        half = natural.shape[1] / 2
        length = np.sqrt((natural * natural).sum(axis=1))
        self.concentration = k = np.maximum(length, 1e-8)
        near = np.minimum(k, 1e8)  # ive gives up beyond 1e9; its first term is exact there
        bessel = special.ive(half - 1, near)
        self.resultant = special.ive(half, near) / bessel
        self.mode = natural / np.maximum(length, 1e-300)[:, None]
        self.mode[length == 0, 0] = 1
        self.mean = self.mode * self.resultant[:, None]
        log_mean_density = lgamma(half) + np.log(bessel) - (half - 1) * np.log(near / 2)
        self.divergence = float(
            (near * (self.resultant - 1) - log_mean_density + (half - 0.5) * np.log(k / near)).sum()
        )
        """From the uniform distribution, summed over rows."""


def normal_divergence(mean: float, variance: float, prior_variance: float) -> float:
    return 0.5 * ((mean * mean + variance) / prior_variance - 1 - log(variance / prior_variance))
