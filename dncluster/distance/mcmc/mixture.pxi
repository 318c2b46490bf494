# The hidden Markov mixture behind the positions: its densities and its conjugate draws.
#
#     X_it = c_t μ_z + (1 − λ) X_i,t−1 + L_z ε_it,    c_1 = 1, c_t = λ, Σ = L L'.
#
# τ² and γ are integrated out, and drawn only where a conjugate update needs them. Their priors are
# set on positions that are smaller than these by a factor, the stretch (see `dense/effects.pxi`).

@cython.final
cdef class Mixture:
    """Works in place on the arrays of `point`, whose sites are laid out (n, T)."""

    cdef readonly Py_ssize_t T, n, G, p
    cdef double[:, :, ::1] positions, roots, whiteners, precisions
    cdef int32_t[:, ::1] labels
    cdef double[:, ::1] centres, chain, chain_prior
    cdef double[::1] blending, counts, log_dets, tightness, shape_weights
    cdef double centre_weight, stretch_gradient
    cdef double blending_mean, blending_precision, spread_shape, spread_scale
    cdef double shape_concentration, shape_rate
    cdef double[:, :, ::1] scatter
    cdef double[:, ::1] emissions, filtered, vectors, square

    def __init__(self, point, priors):
        self.positions, self.labels = point["positions"], point["labels"]
        self.centres, self.roots = point["centres"], point["roots"]
        self.blending, self.chain = point["blending"], point["chain"]
        self.n, self.T, self.p = point["positions"].shape
        self.G = len(point["centres"])
        G, p = self.G, self.p
        self.blending_mean = priors.blending_mean
        self.blending_precision = 1 / priors.blending_variance
        self.spread_shape, self.spread_scale = priors.spread_shape, priors.spread_scale
        self.shape_concentration, self.shape_rate = priors.shape_concentration, priors.shape_rate
        self.chain_prior, self.counts = priors.chain_counts(G), np.empty(G)
        self.whiteners, self.precisions, self.scatter = np.zeros((3, G, p, p))
        self.log_dets, self.tightness = np.empty((2, G))
        self.shape_weights = np.empty(p)
        self.emissions, self.filtered = np.empty((2, self.T, G))
        self.vectors, self.square = np.empty((G + 2, p)), np.empty((p, p))

    cdef void factorise(self) noexcept nogil:
        """From the roots: inv(L), inv(Σ), log det L, and the mean precision of a coordinate."""
        cdef Py_ssize_t g, a, b, k, p = self.p
        cdef double total
        for g in range(self.G):
            for b in range(p):
                for a in range(b, p):
                    total = a == b
                    for k in range(b, a):
                        total -= self.roots[g, a, k] * self.whiteners[g, k, b]
                    self.whiteners[g, a, b] = total / self.roots[g, a, a]
            self.tightness[g] = 0
            for a in range(p):
                for b in range(a + 1):
                    total = 0
                    for k in range(a, p):
                        total += self.whiteners[g, k, a] * self.whiteners[g, k, b]
                    self.precisions[g, a, b] = self.precisions[g, b, a] = total
                self.tightness[g] += self.precisions[g, a, a] / p
            self.log_dets[g] = half_log_det(&self.roots[g, 0, 0], p)

    cdef double log_hyperprior(self, double log_stretch) noexcept nogil:
        """The log prior of μ, Σ and λ, but for each det(Σ)^−(p + 1).

        Leaves E[1/τ²], E[γ] and the derivative in the log of the stretch, for the gradient.
        """
        cdef Py_ssize_t g, a, G = self.G, p = self.p
        cdef double own = self.spread_scale * exp(2 * log_stretch)
        cdef double shape = self.spread_shape + 0.5 * G * p
        cdef double rate = own + 0.5 * dot(&self.centres[0, 0], &self.centres[0, 0], G * p)
        cdef double value = self.spread_shape * log(own) - shape * log(rate)
        self.centre_weight = shape / rate
        self.stretch_gradient = 2 * (self.spread_shape - own * self.centre_weight)
        own = self.shape_rate * exp(-2 * log_stretch)
        shape = self.shape_concentration + 0.5 * G * (p + 1)
        for a in range(p):
            rate = own
            for g in range(G):
                rate += 0.5 * self.precisions[g, a, a]
            value += self.shape_concentration * log(own) - shape * log(rate)
            self.shape_weights[a] = shape / rate
            self.stretch_gradient -= 2 * (self.shape_concentration - own * self.shape_weights[a])
        return value - 0.5 * self.blending_precision * (self.blending[0] - self.blending_mean) ** 2

    cdef inline void residual(
        self, const double* path, Py_ssize_t t, Py_ssize_t g, double* out
    ) noexcept nogil:
        """A path's position at t, less its mean under the label g."""
        cdef Py_ssize_t k, p = self.p
        cdef double blending = self.blending[0]
        for k in range(p):
            if t:
                out[k] = path[t * p + k] - (1 - blending) * path[(t - 1) * p + k]
                out[k] -= blending * self.centres[g, k]
            else:
                out[k] = path[k] - self.centres[g, k]

    cdef inline double log_normal(self, Py_ssize_t g, const double* residual) noexcept nogil:
        cdef Py_ssize_t a
        cdef double white, total = 0
        for a in range(self.p):
            white = dot(&self.whiteners[g, a, 0], residual, a + 1)
            total += white * white
        return -0.5 * total - self.log_dets[g]

    cdef double log_path(self, const double* path, const int32_t* labels) noexcept nogil:
        """log p(X_i | Z_i)."""
        cdef Py_ssize_t t
        cdef double value = 0
        for t in range(self.T):
            self.residual(path, t, labels[t], &self.vectors[0, 0])
            value += self.log_normal(labels[t], &self.vectors[0, 0])
        return value

    cdef double log_labels(self, const int32_t* labels) noexcept nogil:
        """log p(Z_i)."""
        cdef Py_ssize_t t
        cdef double value = log(self.chain[0, labels[0]])
        for t in range(1, self.T):
            value += log(self.chain[1 + labels[t - 1], labels[t]])
        return value

    cdef double log_paths(self, double* gradient) noexcept nogil:
        """log p(X | Z), whose gradient is added to the (n, T, p) `gradient`."""
        cdef Py_ssize_t i, t, g, k, p = self.p
        cdef double value = 0, force, keep = 1 - self.blending[0]
        cdef double* residual = &self.vectors[0, 0]
        for i in range(self.n):
            for t in range(self.T):
                g = self.labels[i, t]
                self.residual(&self.positions[i, 0, 0], t, g, residual)
                value -= self.log_dets[g]
                for k in range(p):
                    force = dot(&self.precisions[g, k, 0], residual, p)
                    value -= 0.5 * force * residual[k]
                    gradient[k] -= force
                    if t:
                        gradient[k - p] += keep * force
                gradient += p
        return value

    cdef void draw_labels(self, bitgen_t* rng) noexcept nogil:
        """Z_i is a hidden Markov chain, whose emissions are the densities of its positions (3)."""
        cdef Py_ssize_t i
        cdef Paths paths = Paths(
            self.n, self.T, self.blending[0], NULL, &self.centres[0, 0], &self.whiteners[0, 0, 0],
            NULL, NULL,
        )
        for i in range(self.n):
            paths.x = &self.positions[i, 0, 0]
            if self.p == 2:
                emit(&paths, 2, self.G, &self.log_dets[0], &self.emissions[0, 0])
            else:
                emit(&paths, self.p, self.G, &self.log_dets[0], &self.emissions[0, 0])
            filter_forward(
                self.T, self.G, &self.chain[0, 0], &self.chain[1, 0], &self.emissions[0, 0],
                &self.filtered[0, 0],
            )
            sample_backward(
                rng, self.T, self.G, &self.chain[1, 0], &self.filtered[0, 0], &self.labels[i, 0]
            )

    cdef void draw_centres(self, bitgen_t* rng, double log_stretch) noexcept nogil:
        """μ_g is normal, with precision I/τ² + (Σ c_t²) inv(Σ_g) and linear term
        inv(Σ_g) Σ c_t (X_it − (1 − λ) X_i,t−1), the sums being over its members (3, 9)."""
        cdef Py_ssize_t i, t, g, a, b, G = self.G, p = self.p
        cdef double weight, shape = self.spread_shape + 0.5 * G * p
        cdef double* residual = &self.vectors[G, 0]
        cdef double* weights = &self.counts[0]
        self.log_hyperprior(log_stretch)
        cdef double prior = random_standard_gamma(rng, shape) / shape * self.centre_weight
        memset(&self.vectors[0, 0], 0, G * p * sizeof(double))
        memset(&self.counts[0], 0, G * sizeof(double))
        for i in range(self.n):
            for t in range(self.T):
                g, weight = self.labels[i, t], self.blending[0] if t else 1
                self.residual(&self.positions[i, 0, 0], t, g, residual)
                weights[g] += weight * weight
                for a in range(p):
                    self.vectors[g, a] += weight * (residual[a] + weight * self.centres[g, a])
        for g in range(G):
            for a in range(p):
                for b in range(p):
                    self.square[a, b] = weights[g] * self.precisions[g, a, b] + prior * (a == b)
            if not cholesky(&self.square[0, 0], p):
                continue
            multiply(&self.precisions[g, 0, 0], &self.vectors[g, 0], &self.centres[g, 0], p)
            solve_lower(&self.square[0, 0], &self.centres[g, 0], p)
            for a in range(p):
                self.centres[g, a] += random_standard_normal(rng)
            solve_upper(&self.square[0, 0], &self.centres[g, 0], p)

    cdef void draw_shapes(self, bitgen_t* rng, double log_stretch) noexcept nogil:
        """Σ_g is inverse Wishart(ν = p + 1 + n_g, S = diag γ + Σ e e'), for residuals e (3, 10).

        With S = R R' and B lower triangular, B'B ~ Wishart(ν, I), its root is R inv(B).
        """
        cdef Py_ssize_t i, t, g, a, b, k, G = self.G, p = self.p
        cdef double total, shape = self.shape_concentration + 0.5 * G * (p + 1)
        cdef double* residual = &self.vectors[0, 0]
        cdef double* sizes = &self.counts[0]
        self.log_hyperprior(log_stretch)
        memset(&self.scatter[0, 0, 0], 0, G * p * p * sizeof(double))
        memset(&self.counts[0], 0, G * sizeof(double))
        for a in range(p):
            total = random_standard_gamma(rng, shape) / shape * self.shape_weights[a]
            for g in range(G):
                self.scatter[g, a, a] = total
        for i in range(self.n):
            for t in range(self.T):
                g = self.labels[i, t]
                self.residual(&self.positions[i, 0, 0], t, g, residual)
                sizes[g] += 1
                for a in range(p):
                    for b in range(a + 1):
                        self.scatter[g, a, b] += residual[a] * residual[b]
        for g in range(G):
            if not cholesky(&self.scatter[g, 0, 0], p):
                continue
            for a in range(p):
                self.square[a, a] = sqrt(2 * random_standard_gamma(rng, 0.5 * (sizes[g] + 2 + a)))
                for b in range(a):
                    self.square[a, b] = random_standard_normal(rng)
            for a in range(p):
                for b in range(a, -1, -1):
                    total = self.scatter[g, a, b]
                    for k in range(b + 1, a + 1):
                        total -= self.roots[g, a, k] * self.square[k, b]
                    self.roots[g, a, b] = total / self.square[b, b]
        self.factorise()

    cdef void draw_blending(self, bitgen_t* rng) noexcept nogil:
        """λ is normal, cut to (0, 1). With D = μ_z − X_i,t−1, the paths add Σ D' inv(Σ_z) D to its
        precision and Σ D' inv(Σ_z) (X_it − X_i,t−1) to its linear term (3, 8)."""
        cdef Py_ssize_t i, t, g, k, p = self.p
        cdef double pull, precision = self.blending_precision
        cdef double linear = precision * self.blending_mean
        cdef double* gap = &self.vectors[0, 0]
        for i in range(self.n):
            for t in range(1, self.T):
                g = self.labels[i, t]
                for k in range(p):
                    gap[k] = self.centres[g, k] - self.positions[i, t - 1, k]
                for k in range(p):
                    pull = dot(&self.precisions[g, k, 0], gap, p)
                    precision += pull * gap[k]
                    linear += pull * (self.positions[i, t, k] - self.positions[i, t - 1, k])
        if precision > 0:
            self.blending[0] = truncated_normal(rng, linear / precision, 1 / sqrt(precision), 0, 1)
        else:
            self.blending[0] = rng.next_double(rng.state)
