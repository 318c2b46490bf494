"""The likelihood's parameters θ, with their priors, as offsets and slopes for `Pairs`.

With reach, the paper's predictor is written with distances in units of its slope:

    β_in (1 − d/s_j) + β_out (1 − d/s_i) = A − d̃ (ρ/r_j + (1 − ρ)/r_i),

where A = β_in + β_out > 0, ρ = β_in/A, r = n s and d̃ = n A d. A can then change without
stretching the whole space.

    θ[LEVEL]    log A, or the intercept. Ranks do not depend on theirs, but the exposures do.
    θ[SHARE]    ρ
    θ[NOISE]    log σ
    θ[REACH:]   ℓ, where r = exp(ℓ) / mean exp(ℓ) and exp(ℓ_i) ~ Gamma(κ, rate κ)
"""

import numpy as np

from libc.math cimport exp, log

from dncluster.distance._pair cimport OFFSET, PAIR_CONTINUOUS, PAIR_RANK, RECEIVE, SEND, Pairs


cdef class Effects:
    def __init__(self, Pairs pairs, bint reach, priors):
        """`priors` are in the sampler's units."""
        self.pairs, self.reach, self.size = pairs, reach, REACH + pairs.n
        self.scaled = reach and pairs.family != PAIR_RANK
        self.variance, self.concentration = priors.coefficient_variance, priors.reach_concentration
        self.noise_shape, self.noise_scale = priors.noise_shape, priors.noise_scale
        self.relative = np.ones(pairs.n)

    cdef double log_stretch(self, const double* theta) noexcept nogil:
        """The log of the factor by which positions exceed those on which the priors are set."""
        return theta[LEVEL] if self.scaled else 0

    cdef double apply(self, const double* theta) noexcept nogil:
        """Set the offsets and slopes, and return the log prior of θ."""
        cdef Py_ssize_t i, n = self.pairs.n
        cdef double level = theta[LEVEL], share = theta[SHARE], total = 0, prior = 0
        if self.reach:
            for i in range(n):
                self.relative[i] = exp(theta[REACH + i])
                total += self.relative[i]
                prior += self.concentration * (theta[REACH + i] - self.relative[i] + 1)
            for i in range(n):
                self.relative[i] *= n / total
        if self.pairs.family == PAIR_CONTINUOUS:
            self.pairs.log_noise = theta[NOISE]
            prior -= 2 * self.noise_shape * theta[NOISE] + self.noise_scale * exp(-2 * theta[NOISE])
        if not self.scaled:
            for i in range(n):
                self.pairs.effects[OFFSET, i] = <float>(level + log(self.relative[i]))
                self.pairs.effects[RECEIVE, i] = 1
            return prior - level * level / (2 * self.variance)
        level = exp(level)
        for i in range(n):
            self.pairs.effects[OFFSET, i] = <float>level
            self.pairs.effects[RECEIVE, i] = <float>(share / self.relative[i])
            self.pairs.effects[SEND, i] = <float>((1 - share) / self.relative[i])
        prior += (1 + self.pairs.directed) * theta[LEVEL]
        return prior - level * level * squares(share, self.pairs.directed) / (2 * self.variance)

    cdef void gradient(self, const double* theta, double* out) noexcept nogil:
        """The gradient of the log likelihood and the log prior, after a pass."""
        cdef Py_ssize_t i, n = self.pairs.n
        cdef double level = theta[LEVEL], share = theta[SHARE], total = 0, receive, send
        cdef bint directed = self.pairs.directed
        out[LEVEL] = out[SHARE] = out[NOISE] = 0
        for i in range(n):
            out[LEVEL] += self.pairs.effect_sums[OFFSET, i]
            out[REACH + i] = self.pairs.effect_sums[OFFSET, i] if self.reach else 0
            if self.scaled:
                receive = self.pairs.effect_sums[RECEIVE, i] / self.relative[i]
                send = self.pairs.effect_sums[SEND, i] / self.relative[i]
                out[SHARE] += receive - send
                out[REACH + i] = -share * receive - (1 - share) * send
            total += out[REACH + i]
        for i in range(n if self.reach else 0):
            out[REACH + i] += self.concentration * (1 - exp(theta[REACH + i]))
            out[REACH + i] -= total * self.relative[i] / n
        if self.pairs.family == PAIR_CONTINUOUS:
            out[NOISE] = self.pairs.noise_sum - 2 * self.noise_shape
            out[NOISE] += 2 * self.noise_scale * exp(-2 * theta[NOISE])
        if not self.scaled:
            out[LEVEL] -= level / self.variance
            return
        level = exp(level)
        out[LEVEL] = level * (out[LEVEL] - level * squares(share, directed) / self.variance)
        out[LEVEL] += 1 + directed
        out[SHARE] = out[SHARE] - level * level * (2 * share - 1) / self.variance if directed else 0

    cdef void information(self, const double* theta, double* out) noexcept nogil:
        """Roughly the curvature in each entry of θ, after a pass for information; 0 if unused."""
        cdef Py_ssize_t i
        cdef double level = exp(theta[LEVEL]), share = theta[SHARE], receive, send, slope
        out[LEVEL] = 1 / self.variance
        out[SHARE] = 2 * level * level / self.variance if self.scaled and self.pairs.directed else 0
        out[NOISE] = 0
        if self.pairs.family == PAIR_CONTINUOUS:
            out[NOISE] = 2 * self.pairs.n_ties + 4 * self.noise_shape
        for i in range(self.pairs.n):
            out[LEVEL] += self.pairs.effect_sums[OFFSET, i]
            out[REACH + i] = self.concentration + self.pairs.effect_sums[OFFSET, i] * self.reach
            if not self.reach:
                out[REACH + i] = 0
            elif self.scaled:
                receive, send = self.pairs.effect_sums[RECEIVE, i], self.pairs.effect_sums[SEND, i]
                slope = 1 / self.relative[i]
                if self.pairs.directed:
                    out[SHARE] += (receive + send) * (slope - 1) * (slope - 1)
                receive, send = receive * share * share, send * (1 - share) * (1 - share)
                out[REACH + i] = self.concentration + (receive + send) * slope * slope
        if self.scaled:
            out[LEVEL] = out[LEVEL] * level * level + 4

    def set(self, const double[::1] theta):
        """Put θ in place, and return its log prior."""
        return self.apply(&theta[0])

    def slope(self, const double[::1] theta):
        """The gradient in θ, after `Pairs.evaluate`."""
        cdef double[::1] out = np.empty(self.size)
        self.gradient(&theta[0], &out[0])
        return np.asarray(out)

    def curvature(self, const double[::1] theta):
        """The curvature in θ, after `Pairs.information`."""
        cdef double[::1] out = np.empty(self.size)
        self.information(&theta[0], &out[0])
        return np.asarray(out)


cdef inline double squares(double share, bint directed) noexcept nogil:
    """(β_in² + β_out²) / A², or β² / A² for the one coefficient of an undirected network."""
    return share * share + (1 - share) * (1 - share) if directed else 0.25
