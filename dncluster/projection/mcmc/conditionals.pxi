# The draws from full conditionals, and the moves that rescale.
#
# ω is drawn a block of actors at a time, for their dyads with later actors. Once an actor has
# moved, all that a later one needs of their dyad is a few sums, to which it adds at once. So each ω
# is drawn once in a sweep, serves both its ends, and is not kept.

cdef struct Stretch:
    # log density of log k: power log k + the coefficients of k, k², 1/k and 1/k².
    double power, linear, square, inverse, inverse_square


cdef inline double height(const Stretch* f, double log_k) noexcept nogil:
    cdef double k = exp(log_k)
    return f.power * log_k + (f.linear + f.square * k) * k + (f.inverse + f.inverse_square / k) / k


cdef double draw_stretch(bitgen_t* rng, Stretch f, double width) noexcept nogil:
    """A factor k, by a slice step in log k from 0 (Neal 2003). `width` must not depend on k."""
    cdef double tried, level = height(&f, 0) - random_standard_exponential(rng)
    cdef double low = -width * random_standard_uniform(rng), high = low + width
    while high - low > 1e-12:
        tried = low + (high - low) * random_standard_uniform(rng)
        if height(&f, tried) > level:
            return exp(tried)
        if tried < 0:
            low = tried
        else:
            high = tried
    return 1


cdef inline double positive_normal(bitgen_t* rng, double mean, double precision) noexcept nogil:
    return truncated_normal(rng, mean, 1 / sqrt(precision), 0, INFINITY)


cdef inline void take(double* x, const double* a, const double* b, Py_ssize_t T) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(T):
        x[t] -= a[t] * b[t]


cdef inline void scale(double* x, const double* a, Py_ssize_t T) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(T):
        x[t] *= a[t]


@cython.final
cdef class Conditionals:
    """Call `update_actors` over all actors in order, and then `update_shared`."""

    cdef GibbsState draw
    cdef Passes passes
    cdef double omega_product  # Σ ω s_j X_i'X_j over the dyads both of whose ends have moved
    # Of one actor. Time is the last axis, so that its small systems are solved side by side.
    cdef double[:, ::1] linear, noise  # (p, T)
    cdef double[:, :, ::1] curvature, factors, solved  # (p, p, T) twice, and (G, p, T)
    cdef double[:, ::1] emissions, filtered, natural  # (T, G) twice, and (G, p)
    cdef int32_t[::1] path

    def __init__(self, GibbsState draw):
        T, p, G = draw.T, draw.p, draw.G
        self.draw, self.passes, self.path = draw, draw.passes, np.zeros(T, np.int32)
        self.linear, self.noise = np.zeros((2, p, T))
        self.curvature, self.factors = np.zeros((2, p, p, T))
        self.emissions, self.filtered = np.zeros((2, T, G))
        self.solved, self.natural = np.zeros((G, p, T)), np.zeros((G, p))

    def update_actors(self, Py_ssize_t first, Py_ssize_t last):
        cdef Py_ssize_t i
        with nogil:
            if first == 0:
                self.draw.place_all()
                self.passes.begin(self.draw.rng)
                self.omega_product = 0
            for i in range(first, last):
                self.passes.prepare(i)
                self.condition(i)
                self.factorise(self.draw.tau[i])
                self.draw_labels(i)
                self.draw_positions(i)
                self.stretch_residuals(i)
                if self.draw.directed:
                    self.draw_scaling(i)
                self.draw_propensity(i)
                self.draw_precision(i)
                self.add_to_intercept(i)
                self.draw.place(i)

    def update_shared(self):
        cdef GibbsState draw = self.draw
        cdef const int32_t[:, :] labels = draw.z
        with nogil:
            self.draw_intercept()
            self.draw_directions()
            sample_transitions(draw.rng, labels, draw.G, &draw.prior_counts[0, 0], &draw.beta[0, 0])
            if draw.directed:
                self.stretch_space()
            draw.place_all()

    cdef void condition(self, Py_ssize_t i) noexcept nogil:
        """h and Λ: the linear term and the precision that the likelihood (14) gives X_it."""
        cdef Py_ssize_t t, a, b, T = self.draw.T, p = self.draw.p
        cdef double s = self.draw.s[i]
        cdef Moments m = self.passes.moments_of(i)
        cdef double* cell
        for a in range(p):
            cell = &self.linear[a, 0]
            for t in range(T):
                cell[t] = s * received(m, t, a) + sent(m, t, a)
            for b in range(a + 1):
                cell = &self.curvature[a, b, 0]
                for t in range(T):
                    cell[t] = s * s * received(m, t, square(p, a, b)) + sent(m, t, square(p, a, b))

    cdef void factorise(self, double tau) noexcept nogil:
        """L L' = Λ + τ I, with the diagonal of L inverted. No pivot is under τ but by rounding."""
        cdef Py_ssize_t t, a, b, k, T = self.draw.T
        cdef double* cell
        for b in range(self.draw.p):
            for a in range(b, self.draw.p):
                cell = &self.factors[a, b, 0]
                memcpy(cell, &self.curvature[a, b, 0], T * sizeof(double))
                for k in range(b):
                    take(cell, &self.factors[a, k, 0], &self.factors[b, k, 0], T)
                if a == b:
                    for t in range(T):
                        cell[t] = 1 / sqrt(tau + max(cell[t], 0))
                else:
                    scale(cell, &self.factors[b, b, 0], T)

    cdef void draw_labels(self, Py_ssize_t i) noexcept nogil:
        """Z_i is a hidden Markov chain (7). With X_it integrated out, the log emission of g is
        ½ ‖inv(L) (h + τ r u_g)‖²."""
        cdef Py_ssize_t t, a, b, g, T = self.draw.T
        cdef double* cell
        cdef const double* h
        cdef double* squares = &self.noise[0, 0]
        cdef double centre, pull = self.draw.tau[i] * self.draw.r[i]
        for g in range(self.draw.G):
            memset(squares, 0, T * sizeof(double))
            for a in range(self.draw.p):
                cell, h, centre = &self.solved[g, a, 0], &self.linear[a, 0], self.draw.u[g, a]
                for t in range(T):
                    cell[t] = h[t] + pull * centre
                for b in range(a):
                    take(cell, &self.factors[a, b, 0], &self.solved[g, b, 0], T)
                scale(cell, &self.factors[a, a, 0], T)
                take(squares, cell, cell, T)
            for t in range(T):
                self.emissions[t, g] = -0.5 * squares[t]
        self.draw_path()

    cdef void draw_path(self) noexcept nogil:
        """Forward filtering and backward sampling, from `emissions` to `path`."""
        cdef Py_ssize_t T = self.draw.T, G = self.draw.G
        cdef const double* beta = &self.draw.beta[0, 0]
        filter_forward(T, G, beta, beta + G, &self.emissions[0, 0], &self.filtered[0, 0])
        sample_backward(self.draw.rng, T, G, beta + G, &self.filtered[0, 0], &self.path[0])

    cdef void draw_positions(self, Py_ssize_t i) noexcept nogil:
        """X_it is normal, with precision Λ + τ I and linear term h + τ r u_z (7, 14)."""
        cdef Py_ssize_t t, a, b, T = self.draw.T, p = self.draw.p
        cdef double* cell
        for a in range(p - 1, -1, -1):
            cell = &self.noise[a, 0]
            for t in range(T):
                cell[t] = self.solved[self.path[t], a, t] + random_standard_normal(self.draw.rng)
            for b in range(a + 1, p):
                take(cell, &self.factors[b, a, 0], &self.noise[b, 0], T)
            scale(cell, &self.factors[a, a, 0], T)
            for t in range(T):
                self.draw.x[t, i, a] = cell[t]
        for t in range(T):
            self.draw.z[t, i] = self.path[t]

    cdef void stretch_residuals(self, Py_ssize_t i) noexcept nogil:
        """Multiply every X_it − r_i u_z by k and τ_i by 1/k²: the non-centred draw of τ_i."""
        cdef Py_ssize_t t, a, b, p = self.draw.p
        cdef double residual[GIBBS_MAX_DIM]
        cdef double r = self.draw.r[i], k, cell, shape = self.draw.a2 + 1
        cdef double rate = 1 / self.draw.b2 + r / self.draw.c
        cdef Stretch f = Stretch(-2 * shape, 0, 0, 0, -self.draw.tau[i] * rate)
        cdef const double* u
        for t in range(self.draw.T):
            u = &self.draw.u[self.draw.z[t, i], 0]
            for a in range(p):
                residual[a] = self.draw.x[t, i, a] - r * u[a]
                f.linear += self.linear[a, t] * residual[a]
                for b in range(a + 1):
                    cell = self.curvature[a, b, t] * (0.5 if a == b else 1)
                    f.linear -= cell * r * (u[a] * residual[b] + u[b] * residual[a])
                    f.square -= cell * residual[a] * residual[b]
        k = draw_stretch(self.draw.rng, f, 4 / sqrt(shape))
        self.draw.tau[i] /= k * k
        for t in range(self.draw.T):
            u = &self.draw.u[self.draw.z[t, i], 0]
            for a in range(p):
                self.draw.x[t, i, a] = k * self.draw.x[t, i, a] + (1 - k) * r * u[a]

    cdef void draw_scaling(self, Py_ssize_t i) noexcept nogil:
        """s_i is a cut normal, with precision Σ ω m² and linear term Σ (κ − α ω) m − 1, over the
        dyads that i receives, where m = X_i'X_j (14, 16)."""
        cdef Py_ssize_t t, a, b, p = self.draw.p
        cdef double precision = 0, linear = -1
        cdef Moments m = self.passes.moments_of(i)
        cdef const double* x
        for t in range(self.draw.T):
            x = &self.draw.x[t, i, 0]
            for a in range(p):
                linear += received(m, t, a) * x[a]
                precision += received(m, t, square(p, a, a)) * x[a] * x[a]
                for b in range(a):
                    precision += 2 * received(m, t, square(p, a, b)) * x[a] * x[b]
        precision = max(precision, 1e-12)  # an actor that no one could name keeps its prior
        self.draw.s[i] = positive_normal(self.draw.rng, linear / precision, precision)

    cdef void draw_propensity(self, Py_ssize_t i) noexcept nogil:
        """r_i is N((Σ_t u_z'X_it − 1/c) / T, 1 / (T τ_i)) cut to (0, ∞) (7, 17)."""
        cdef Py_ssize_t t, T = self.draw.T
        cdef double along = -1 / self.draw.c
        for t in range(T):
            along += dot(&self.draw.u[self.draw.z[t, i], 0], &self.draw.x[t, i, 0], self.draw.p)
        self.draw.r[i] = positive_normal(self.draw.rng, along / T, T * self.draw.tau[i])

    cdef void draw_precision(self, Py_ssize_t i) noexcept nogil:
        """τ_i is Gamma(a₂ + Tp/2 + 1, rate 1/b₂ + r_i/c + ½ Σ_t ‖X_it − r_i u_z‖²) (7, 17, 18)."""
        cdef double shape = self.draw.a2 + 0.5 * self.draw.T * self.draw.p + 1
        cdef double rate = 1 / self.draw.b2 + self.draw.r[i] / self.draw.c
        rate += 0.5 * self.draw.squares(i)
        self.draw.tau[i] = random_standard_gamma(self.draw.rng, shape) / rate

    cdef void add_to_intercept(self, Py_ssize_t i) noexcept nogil:
        """Count the dyads with earlier actors, both of whose ends have now moved."""
        cdef Py_ssize_t t, a, earlier = FEATURES(self.draw.p)
        cdef double s = self.draw.s[i], total = 0
        cdef Moments m = self.passes.moments_of(i)
        cdef const double* x
        for t in range(self.draw.T):
            x = &self.draw.x[t, i, 0]
            for a in range(self.draw.p):
                total += x[a] * (s * received(m, t, earlier + a) + sent(m, t, earlier + a))
        self.omega_product += total

    cdef void draw_intercept(self) noexcept nogil:
        """α is normal, with precision 1/b₃ + Σ ω and linear term Σ κ − Σ ω s_j X_i'X_j (14, 19)."""
        cdef gibbs_totals total = self.passes.total()
        cdef double precision = 1 / self.draw.b3 + total.omega
        self.draw.alpha[0] = (total.kappa - self.omega_product) / precision
        self.draw.alpha[0] += random_standard_normal(self.draw.rng) / sqrt(precision)

    cdef void draw_directions(self) noexcept nogil:
        """u_g is von Mises-Fisher, with parameter Σ τ_i r_i X_it over its members (7, 20)."""
        cdef Py_ssize_t t, i, g, p = self.draw.p
        memset(&self.natural[0, 0], 0, self.draw.G * p * sizeof(double))
        for t in range(self.draw.T):
            for i in range(self.draw.n):
                add_scaled(
                    &self.natural[self.draw.z[t, i], 0], self.draw.tau[i] * self.draw.r[i],
                    &self.draw.x[t, i, 0], p,
                )
        for g in range(self.draw.G):
            von_mises_fisher(self.draw.rng, p, &self.natural[g, 0], &self.draw.u[g, 0])

    cdef void stretch_space(self) noexcept nogil:
        """Multiply X and r by k, and s and τ by 1/k², which leaves the likelihood as it is."""
        cdef Py_ssize_t i, n = self.draw.n
        cdef Stretch f = Stretch(-n * (2 * self.draw.a2 + 3), 0, 0, 0, 0)
        cdef double* x = &self.draw.x[0, 0, 0]
        for i in range(n):
            f.inverse -= self.draw.tau[i] * self.draw.r[i] / self.draw.c
            f.inverse_square -= self.draw.tau[i] / self.draw.b2 + self.draw.s[i]
        cdef double k = draw_stretch(self.draw.rng, f, 20 / sqrt(-f.power))
        for i in range(n):
            self.draw.r[i] *= k
            self.draw.s[i] /= k * k
            self.draw.tau[i] /= k * k
        for i in range(self.draw.T * n * self.draw.p):
            x[i] *= k
