# The likelihood's parameters θ, with their priors, as offsets and slopes for `Pairs`.
#
# With reach, the paper's predictor is written with distances in units of its slope:
#
#     β_in (1 − d/s_j) + β_out (1 − d/s_i) = A − d̃ (ρ/r_j + (1 − ρ)/r_i),
#
# where A = β_in + β_out > 0, ρ = β_in/A, s = r / Σr and d̃ = d A Σr. Neither A nor one actor's r
# then stretches the whole space when it changes.
#
#     θ[LEVEL]    log A, or the intercept. Ranks do not depend on theirs, but the exposures do.
#     θ[SHARE]    ρ
#     θ[NOISE]    log σ
#     θ[SLOPE]    u, where the likelihood sees distances times exp(u). The priors allow for it, so
#                 it changes nothing public. It lets a move stretch the whole space in one step.
#     θ[REACH:]   log r, where r_i ~ Gamma(κ, rate κ), so that s ~ Dirichlet(κ)

cdef double SLOPE_PRECISION = 50


cdef class Effects:
    def __init__(self, Pairs pairs, bint reach, priors):
        """`priors` are in the sampler's units."""
        self.pairs, self.reach, self.size = pairs, reach, REACH + pairs.n
        self.scaled = reach and pairs.family != PAIR_RANK
        self.variance, self.concentration = priors.coefficient_variance, priors.reach_concentration
        self.noise_shape, self.noise_scale = priors.noise_shape, priors.noise_scale
        self.reaches = np.ones(pairs.n)

    cdef double apply(self, const double* theta) noexcept nogil:
        """Set the offsets, the slopes and the stretch, and return the log prior of θ.

        The stretch is the factor by which positions exceed those on which the priors are set.
        """
        cdef Py_ssize_t i, n = self.pairs.n
        cdef double level = theta[LEVEL], share = theta[SHARE], slope = exp(theta[SLOPE])
        cdef double prior = -0.5 * SLOPE_PRECISION * theta[SLOPE] * theta[SLOPE]
        self.total, self.log_stretch = 0, -theta[SLOPE]
        for i in range(n if self.reach else 0):
            self.reaches[i] = exp(theta[REACH + i])
            self.total += self.reaches[i]
            prior += self.concentration * (theta[REACH + i] - self.reaches[i] + 1)
        if self.pairs.family == PAIR_CONTINUOUS:
            self.pairs.log_noise = theta[NOISE]
            prior -= 2 * self.noise_shape * theta[NOISE] + self.noise_scale * exp(-2 * theta[NOISE])
        if self.scaled:
            self.log_stretch += level + log(self.total / n)
            level = exp(level)
            prior += (1 + self.pairs.directed) * theta[LEVEL]
            prior -= level * level * squares(share, self.pairs.directed) / (2 * self.variance)
            for i in range(n):
                self.pairs.effects[OFFSET, i] = level
                self.pairs.effects[RECEIVE, i] = slope * share / self.reaches[i]
                self.pairs.effects[SEND, i] = slope * (1 - share) / self.reaches[i]
        else:
            prior -= level * level / (2 * self.variance)
            for i in range(n):
                self.pairs.effects[OFFSET, i] = level + (theta[REACH + i] if self.reach else 0)
                self.pairs.effects[RECEIVE, i] = slope
        self.pairs.seat_effects()
        return prior

    cdef void gradient(self, const double* theta, double to_stretch, double* out) noexcept nogil:
        """The gradient of the log likelihood and the log prior, after a pass, given that of the
        other priors in the log of the stretch."""
        cdef Py_ssize_t i
        cdef double level = theta[LEVEL], share = theta[SHARE], slope = exp(theta[SLOPE])
        cdef double receive, send
        cdef bint directed = self.pairs.directed
        out[LEVEL] = out[SHARE] = out[NOISE] = 0
        out[SLOPE] = -SLOPE_PRECISION * theta[SLOPE] - to_stretch
        for i in range(self.pairs.n):
            out[SLOPE] += self.pairs.effect_sums[RECEIVE, i] * self.pairs.effects[RECEIVE, i]
            out[SLOPE] += self.pairs.effect_sums[SEND, i] * self.pairs.effects[SEND, i]
            out[LEVEL] += self.pairs.effect_sums[OFFSET, i]
            out[REACH + i] = self.concentration * (1 - self.reaches[i])
            if self.scaled:
                receive = slope * self.pairs.effect_sums[RECEIVE, i] / self.reaches[i]
                send = slope * self.pairs.effect_sums[SEND, i] / self.reaches[i]
                out[SHARE] += receive - send
                out[REACH + i] -= share * receive + (1 - share) * send
                out[REACH + i] += to_stretch * self.reaches[i] / self.total
            elif self.reach:
                out[REACH + i] += self.pairs.effect_sums[OFFSET, i]
        if self.pairs.family == PAIR_CONTINUOUS:
            out[NOISE] = self.pairs.noise_sum - 2 * self.noise_shape
            out[NOISE] += 2 * self.noise_scale * exp(-2 * theta[NOISE])
        if not self.scaled:
            out[LEVEL] -= level / self.variance
            return
        level = exp(level)
        out[LEVEL] = level * (out[LEVEL] - level * squares(share, directed) / self.variance)
        out[LEVEL] += 1 + directed + to_stretch
        out[SHARE] = out[SHARE] - level * level * (2 * share - 1) / self.variance if directed else 0

    cdef void information(self, const double* theta, double* out) noexcept nogil:
        """Roughly the curvature in each entry of θ, after a pass for information; 0 if unused."""
        cdef Py_ssize_t i
        cdef double level = exp(theta[LEVEL]), receive, send, own
        cdef bint shared = self.scaled and self.pairs.directed
        out[LEVEL], out[SLOPE] = 1 / self.variance, SLOPE_PRECISION
        out[SHARE] = 2 * level * level / self.variance if shared else 0
        out[NOISE] = 0
        if self.pairs.family == PAIR_CONTINUOUS:
            out[NOISE] = 2 * self.pairs.n_ties + 4 * self.noise_shape
        for i in range(self.pairs.n):
            receive, send = self.pairs.effect_sums[RECEIVE, i], self.pairs.effect_sums[SEND, i]
            own = receive * self.pairs.effects[RECEIVE, i] ** 2
            own += send * self.pairs.effects[SEND, i] ** 2
            out[LEVEL] += self.pairs.effect_sums[OFFSET, i]
            out[SLOPE] += (1 + self.scaled) * own
            if shared:
                out[SHARE] += (receive + send) * (1 / self.reaches[i] - 1) ** 2
            if not self.scaled:
                own = self.pairs.effect_sums[OFFSET, i]
            out[REACH + i] = own + self.concentration * self.reaches[i] if self.reach else 0
        if self.scaled:
            out[LEVEL] = out[LEVEL] * level * level + 4

    cdef double log_public_prior(self, const double* theta) noexcept nogil:
        """After `apply`: the log prior of α or the βs, σ² and s, up to a constant."""
        cdef Py_ssize_t i, n = self.pairs.n
        cdef double prior = 0
        if self.scaled:
            prior = exp(2 * theta[LEVEL]) * squares(theta[SHARE], self.pairs.directed)
        elif self.pairs.family != PAIR_RANK:
            prior = theta[LEVEL] * theta[LEVEL]
        prior /= -2 * self.variance
        if self.pairs.family == PAIR_CONTINUOUS:
            prior -= 2 * (self.noise_shape + 1) * theta[NOISE]
            prior -= self.noise_scale * exp(-2 * theta[NOISE])
        for i in range(n if self.reach else 0):
            prior += (self.concentration - 1) * log(self.reaches[i] / self.total)
        return prior

    def set(self, const double[::1] theta):
        """Put θ in place, and return its log prior."""
        return self.apply(&theta[0])

    def slope(self, const double[::1] theta):
        """The gradient in θ, after `Pairs.evaluate`."""
        cdef double[::1] out = np.empty(self.size)
        self.gradient(&theta[0], 0, &out[0])
        return np.asarray(out)

    def curvature(self, const double[::1] theta):
        """The curvature in θ, after `Pairs.information`."""
        cdef double[::1] out = np.empty(self.size)
        self.information(&theta[0], &out[0])
        return np.asarray(out)


cdef inline double squares(double share, bint directed) noexcept nogil:
    """(β_in² + β_out²) / A², or β² / A² for the one coefficient of an undirected network."""
    return share * share + (1 - share) * (1 - share) if directed else 0.25
