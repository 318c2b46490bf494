# The variational factors, and the updates and the terms of the bound that visit no dyad.

cdef struct Actor:  # `packing.ACTOR` is its twin
    Truncated r, s
    double rate  # of q(τ_i)
    double squares  # Σ_t E‖X_it‖²
    # Over the dyads that end at the actor, with m = E[X_i'X_j] and q = E[(X_i'X_j)²]:
    double omega, omega_m, omega_q, kappa_m


cdef struct Scalars:
    double intercept, intercept_variance  # of q(α)
    double shape  # of every q(τ_i)
    double precision_scale, propensity_scale  # b₂ and c of the priors
    double entropy  # of q(X, Z), less ½ (1 + log 2π) for each coordinate
    double direction_divergence, transition_divergence


cdef double LEAST_SPREAD = 0.05
# The automatic prior keeps the noise in a position above this share of its length.


@cython.final
cdef class VariationalState:
    """Each update sets one factor to the maximum of the bound, given the others.

    Those of τ, u and β read sums that a sweep leaves; those of α and s, sums that `measure` does.
    """

    cdef readonly Py_ssize_t T, n, p, G
    cdef readonly bint directed
    cdef readonly Scalars scalars
    cdef bint free_precision, free_propensity
    cdef double prior_shape, prior_variance
    cdef const double[:, ::1] prior_counts

    cdef readonly dict arrays
    cdef Actor* actors
    cdef float[:, :, :, ::1] features  # (T, tiles, features, TILE), as in cavi_rows.h
    cdef double[:, :, ::1] weights  # (T, n, G): P(Z_it = g)
    cdef double[:, :, ::1] sums  # (n, G, p): Σ_t E[1(Z_it = g) X_it]
    cdef double[:, ::1] natural, directions  # (G, p): of q(u_g), and its mean
    cdef double[:, ::1] counts  # (G + 1, G): expected initial labels, then transitions
    cdef double[:, ::1] dirichlet, log_beta  # (G + 1, G): of q(β), and E log β

    def __init__(self, q, arrays, free):
        """From `Factors` and their `packing.pack`. The priors' scales in `free` are fitted."""
        (self.T, self.n, self.G), self.p = q.actors.weights.shape, q.actors.means.shape[2]
        self.directed, self.prior_counts = q.scaling is not None, q.priors.chain_counts(self.G)
        self.free_precision = "precision_scale" in free
        self.free_propensity = "propensity_scale" in free
        self.prior_shape = q.priors.precision_shape
        self.prior_variance = q.priors.intercept_variance
        self.scalars = Scalars(
            q.intercept, q.intercept_variance, q.precision.shape, q.priors.precision_scale,
            q.priors.propensity_scale, 0, 0, 0,
        )
        self.arrays = arrays
        self.features, self.weights = arrays["features"], arrays["weights"]
        self.sums, self.natural, self.directions = arrays["sums"], arrays["natural"], arrays["u"]
        self.counts, self.dirichlet = arrays["counts"], arrays["dirichlet"]
        self.log_beta = arrays["log_beta"]
        cdef double[::1] actors = arrays["actors"].ravel()
        self.actors = <Actor*>&actors[0]
        self.expect_directions()
        self.expect_transitions()

    def assign(self, VariationalState other):
        """Become a copy of another state of the same shape."""
        self.scalars = other.scalars
        for name, array in self.arrays.items():
            array[...] = other.arrays[name]

    cdef inline double tau(self, Py_ssize_t i) noexcept nogil:
        return self.scalars.shape / self.actors[i].rate

    cdef double residual(self, Py_ssize_t i) noexcept nogil:
        """Σ_t E‖X_it − r_i u_z‖²."""
        cdef Truncated r = self.actors[i].r
        cdef double along = dot(&self.sums[i, 0, 0], &self.directions[0, 0], self.G * self.p)
        return self.actors[i].squares - 2 * r.mean * along + self.T * (r.mean**2 + r.variance)

    cdef double concentration(self, Py_ssize_t g) noexcept nogil:
        return sqrt(dot(&self.natural[g, 0], &self.natural[g, 0], self.p))

    cdef void expect_directions(self) noexcept nogil:
        """E[u_g] is the mean direction times a ratio of Bessel functions."""
        cdef Py_ssize_t g, a
        cdef double k
        cdef Direction q
        self.scalars.direction_divergence = 0
        for g in range(self.G):
            if self.concentration(g) == 0:
                self.natural[g, 0] = 1e-8
            k = self.concentration(g)
            q = direction(self.p, k)
            self.scalars.direction_divergence += q.divergence
            for a in range(self.p):
                self.directions[g, a] = self.natural[g, a] * q.resultant / k

    cdef void expect_transitions(self) noexcept nogil:
        self.scalars.transition_divergence = dirichlet_divergence(
            self.G + 1, self.G, &self.dirichlet[0, 0], &self.prior_counts[0, 0],
            &self.log_beta[0, 0],
        )

    def update_directions(self):
        """q(u_g) is von Mises-Fisher, with parameter Σ_it τ_i r_i 1(Z_it = g) X_it (7, 20)."""
        cdef Py_ssize_t i, size = self.G * self.p
        memset(&self.natural[0, 0], 0, size * sizeof(double))
        for i in range(self.n):
            add_scaled(
                &self.natural[0, 0], self.tau(i) * self.actors[i].r.mean, &self.sums[i, 0, 0], size
            )
        self.expect_directions()

    def update_transitions(self):
        """q(β_h) = Dirichlet(the prior's counts + the expected counts) (7, 21)."""
        cdef Py_ssize_t h, g
        for h in range(self.G + 1):
            for g in range(self.G):
                self.dirichlet[h, g] = self.prior_counts[h, g] + self.counts[h, g]
        self.expect_transitions()

    def update_precisions(self):
        """q(τ_i) = Gamma(a₂ + Tp/2 + 1, rate 1/b₂ + r_i/c + ½ Σ_t ‖X_it − r_i u_z‖²), from
        (7, 17, 18)."""
        cdef Py_ssize_t i
        self.scalars.shape = self.prior_shape + 0.5 * self.T * self.p + 1
        for i in range(self.n):
            self.actors[i].rate = self.precision_rate(i)

    cdef double precision_rate(self, Py_ssize_t i) noexcept nogil:
        cdef double of_r = self.actors[i].r.mean / self.scalars.propensity_scale
        return 1 / self.scalars.precision_scale + of_r + 0.5 * self.residual(i)

    def update_priors(self):
        """Empirical Bayes, where they are free: c = mean(τ_i r_i) and b₂ = mean(τ_i) / a₂."""
        cdef Py_ssize_t i
        cdef double r, taus = 0, products = 0, squares = 0
        for i in range(self.n):
            r = self.actors[i].r.mean
            taus += self.tau(i)
            products += self.tau(i) * r
            squares += r * r
        if self.free_propensity:
            self.scalars.propensity_scale = products / self.n
        if self.free_precision:
            taus = min(taus / self.n, self.n / squares / LEAST_SPREAD**2)
            self.scalars.precision_scale = taus / self.prior_shape

    def update_intercept(self, double kappa):
        """q(α) is normal, with precision 1/b₃ + Σ ω and linear term Σ κ − Σ ω s_j m (14, 19)."""
        cdef Py_ssize_t j
        cdef double precision = 1 / self.prior_variance, linear = kappa
        for j in range(self.n):
            precision += self.actors[j].omega
            linear -= self.actors[j].omega_m * self.actors[j].s.mean
        self.scalars.intercept, self.scalars.intercept_variance = linear / precision, 1 / precision

    def update_scalings(self):
        """q(s_j) is a cut normal, of precision Σ ω q and linear term Σ (κ − α ω) m − 1 (14, 16)."""
        cdef Py_ssize_t j
        cdef double precision, linear
        for j in range(self.n if self.directed else 0):
            precision = self.actors[j].omega_q + 1e-12  # one that no one could name keeps its prior
            linear = self.actors[j].kappa_m - self.scalars.intercept * self.actors[j].omega_m - 1
            self.actors[j].s = truncated(linear / precision, 1 / sqrt(precision))

    def update_scale(self):
        """The best k for s → k s, X → X / √k, r → r / √k, τ → k τ, which leaves every η alone.

        The bound gains `logs` log k − `linear` k − `root` √k. Free scales of the priors move along.
        """
        cdef Py_ssize_t i
        cdef bint fixed_b = not self.free_precision, fixed_c = not self.free_propensity
        cdef double linear = 0, root = 0
        cdef double logs = self.n * (1 + fixed_b * self.prior_shape + 0.5 * fixed_c)
        if not self.directed:
            return
        for i in range(self.n):
            linear += self.actors[i].s.mean + fixed_b * self.tau(i) / self.scalars.precision_scale
            root += fixed_c * self.tau(i) * self.actors[i].r.mean / self.scalars.propensity_scale
        self.stretch(4 * linear / (sqrt(root * root + 16 * linear * logs) - root))

    cdef void stretch(self, double length) noexcept nogil:
        """Multiply every length by this, which is 1 / √k."""
        cdef Py_ssize_t i, k, size = FEATURES(self.p) * TILE
        cdef double area = length * length
        cdef float* tile = &self.features[0, 0, 0, 0]
        cdef Actor* actor
        self.scalars.precision_scale /= area if self.free_precision else 1
        self.scalars.propensity_scale /= length if self.free_propensity else 1
        self.scalars.entropy += self.T * self.n * self.p * log(length)
        for i in range(self.T * self.features.shape[1]):
            for k in range(size):
                tile[i * size + k] *= <float>length if k < self.p * TILE else <float>area
        for k in range(self.n * self.G * self.p):
            (&self.sums[0, 0, 0])[k] *= length
        for i in range(self.n):
            actor = self.actors + i
            actor.rate, actor.squares = actor.rate * area, actor.squares * area
            actor.r = truncated(actor.r.location * length, actor.r.scale * length)
            actor.s = truncated(actor.s.location / area, actor.s.scale / area)

    def prior_bound(self):
        """E log p(X, Z, θ) + the entropy of q (7, 16-22): the bound, but for the dyads."""
        cdef Py_ssize_t i
        cdef Scalars at = self.scalars
        cdef double a = self.prior_shape, psi = digamma(at.shape), half = 0.5 * self.T * self.p
        cdef double log_rate, ratio = at.intercept_variance / self.prior_variance
        cdef double each = half + at.shape + lgamma(at.shape) + (1 - at.shape) * psi
        each -= log(at.propensity_scale) + a * log(at.precision_scale) + lgamma(a)
        cdef double bound = at.entropy + self.n * each
        for i in range(self.n):
            log_rate = log(self.actors[i].rate)
            bound += (half + a) * (psi - log_rate) - log_rate - self.tau(i) * self.precision_rate(i)
            bound += self.actors[i].r.entropy
            if self.directed:
                bound += self.actors[i].s.entropy - self.actors[i].s.mean
        bound += dot(&self.counts[0, 0], &self.log_beta[0, 0], (self.G + 1) * self.G)
        bound -= at.transition_divergence + at.direction_divergence
        return bound - 0.5 * (at.intercept**2 / self.prior_variance + ratio - 1 - log(ratio))

    def coordinates(self):
        """(2, size): what an extrapolation may move, and each one's precision under its factor.

        They are the means, as in the tiles; u, α and log b₂; and each actor's log rate, r and s.
        """
        cdef Py_ssize_t g, a, i, lane, k = 0, p = self.p, tiles = self.T * self.features.shape[1]
        both = np.empty((2, (tiles * TILE + self.G) * p + 2 + 3 * self.n), np.float32)
        cdef float[:, ::1] out = both
        cdef float* x = &out[0, 0]
        cdef float* metric = &out[1, 0]
        cdef const float* mean
        cdef const float* square
        for i in range(tiles):
            for a in range(p):
                mean = &self.features[0, 0, a, 0] + i * FEATURES(p) * TILE
                square = mean + (p + a * (a + 1) // 2) * TILE
                for lane in range(TILE):
                    x[k + lane] = mean[lane]
                    metric[k + lane] = <float>1 / (
                        square[lane] - <float>0.999999 * mean[lane] * mean[lane] + <float>1e-12
                    )
                k += TILE
        for g in range(self.G):
            for a in range(p):
                metric[k] = self.concentration(g)
                x[k] = self.natural[g, a] / metric[k]
                k += 1
        x[k], metric[k] = self.scalars.intercept, 1 / self.scalars.intercept_variance
        x[k + 1], metric[k + 1] = log(self.scalars.precision_scale), self.n * self.prior_shape
        for i in range(self.n):
            x[k + 2], metric[k + 2] = log(self.actors[i].rate), self.scalars.shape
            x[k + 3], metric[k + 3] = self.actors[i].r.mean, 1 / self.actors[i].r.variance
            x[k + 4] = self.actors[i].s.mean
            metric[k + 4] = 1 / self.actors[i].s.variance if self.directed else 0
            k += 3
        return both

    def shift(self, const float[::1] steps):
        """Move in those coordinates. The state has a bound again after a sweep."""
        cdef Py_ssize_t g, a, i, p = self.p
        cdef const float* step = &steps[0]
        cdef double concentration
        cdef Actor* actor
        for i in range(self.T * self.features.shape[1]):
            shift_tile(p, &self.features[0, 0, 0, 0] + i * FEATURES(p) * TILE, step)
            step += p * TILE
        for g in range(self.G):
            concentration = self.concentration(g)
            for a in range(p):
                self.natural[g, a] += step[a] * concentration
            step += p
        self.expect_directions()
        self.scalars.intercept += step[0]
        self.scalars.precision_scale *= exp(step[1])
        for i in range(self.n):
            actor = self.actors + i
            actor.rate *= exp(step[2])
            actor.r = truncated(actor.r.location + step[3], actor.r.scale)
            if self.directed:
                actor.s = truncated(actor.s.location + step[4], actor.s.scale)
            step += 3


cdef void shift_tile(Py_ssize_t p, float* means, const float* step) noexcept nogil:
    """Add (p, TILE) `step` to the means, and keep the covariances."""
    cdef Py_ssize_t a, b, j, k, lane
    cdef float* square = means + p * TILE
    cdef float change[16]
    cdef float weight
    for a in range(p):
        for b in range(a + 1):
            weight = 1 if a == b else M_SQRT2
            for lane in range(TILE):
                j, k = a * TILE + lane, b * TILE + lane
                change[lane] = step[j] * (means[k] + step[k]) + means[j] * step[k]
            for lane in range(TILE):
                square[lane] += weight * change[lane]
            square += TILE
    for k in range(p * TILE):
        means[k] += step[k]
