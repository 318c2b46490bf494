"""The draws from full conditionals, and the moves that rescale or relabel."""

import numpy as np

from libc.math cimport INFINITY, exp, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_interval,
    random_standard_exponential,
    random_standard_gamma,
    random_standard_normal,
    random_standard_uniform,
)

from dncluster.core._labels cimport filter_forward, sample_backward
from dncluster.core._variates cimport dirichlet, truncated_normal, von_mises_fisher
from dncluster.core.linalg cimport dot
from dncluster.projection.mcmc._gibbs cimport CHANGES, GIBBS_MAX_DIM, MOMENTS, Rows
from dncluster.projection.mcmc._gibbs_draw cimport Draw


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


cdef inline Py_ssize_t row_of(Py_ssize_t a, Py_ssize_t p) noexcept nogil:
    """Where, in a side's moments, Σ ω v_a is. Σ ω v_a v_b follows it, for b ≤ a."""
    return p + 1 + (a + 1) * (a + 2) // 2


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


cdef class Sweep:
    """Call `begin`, then `update_actors` over all actors in order, then `update_shared`."""

    cdef Draw draw
    cdef Rows rows
    cdef double omega, excess  # the likelihood's precision and linear term for α
    cdef double[:, :, ::1] curvature, factors, solved
    cdef double[:, ::1] linear, noise, emissions, filtered, pulls, counts, mirrored
    cdef int32_t[::1] path, order, partner

    def __init__(self, Draw draw):
        T, p, G = draw.T, draw.p, draw.G
        self.draw, self.rows = draw, draw.rows
        # Time is the last axis, so that one actor's small systems are solved side by side.
        self.curvature, self.factors = np.zeros((2, p, p, T))
        self.solved = np.zeros((G, p, T))
        self.linear, self.noise = np.zeros((2, p, T))
        self.mirrored = np.zeros((T, p))
        self.emissions, self.filtered = np.zeros((2, T, G))
        self.pulls, self.counts = np.zeros((G, p)), np.zeros((G + 1, G))
        self.path = np.zeros(T, dtype=np.int32)
        self.order, self.partner = np.zeros((2, G), dtype=np.int32)

    def begin(self):
        self.rows.copy(&self.draw.x[0, 0, 0], &self.draw.s[0], self.draw.alpha[0])
        self.rows.reseed(self.draw.generator)
        self.omega = self.excess = 0

    def update_actors(self, Py_ssize_t first, Py_ssize_t last):
        """For each: ω, then labels and positions together, then τ_i, s_i and r_i."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, last):
                self.rows.run(MOMENTS, i)
                self.condition(i)
                self.factorise(self.draw.tau[i])
                self.weigh_labels(self.draw.tau[i] * self.draw.r[i])
                self.draw_path()
                self.draw_positions(i)
                self.stretch_residuals(i)
                if self.draw.directed:
                    self.draw_scaling(i)
                self.draw_propensity_and_precision(i)
                self.add_to_intercept(i)
                self.draw.place(i)

    def update_shared(self):
        """α, the directions, the chain's probabilities, and the scale of s against that of X."""
        cdef double precision = self.omega + 1 / self.draw.b3
        with nogil:
            self.draw.alpha[0] = (
                self.excess + sqrt(precision) * random_standard_normal(self.draw.rng)
            ) / precision
            self.draw_communities()
            if self.draw.directed:
                self.stretch_space()
            self.rows.copy(&self.draw.x[0, 0, 0], &self.draw.s[0], self.draw.alpha[0])

    def mirror_actors(self, Py_ssize_t first, Py_ssize_t last, double share):
        """Offer a random share of the actors their mirror images in other communities.

        The communities are paired at random. The reflection that swaps a pair's directions
        leaves the position's prior as it is, so the choice along the whole path is a hidden
        Markov chain weighed by the exact likelihood. Unlike the draw given ω, which remembers
        where the actor stood, this crosses between distant communities.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, last):
                if random_standard_uniform(self.draw.rng) < share:
                    self.pair_communities()
                    self.mirror(i)

    cdef void condition(self, Py_ssize_t i) noexcept nogil:
        """Set h and Λ, the linear term and the precision that the likelihood gives X_it."""
        cdef Py_ssize_t t, a, b, row, T = self.draw.T, p = self.draw.p
        cdef double s = self.draw.s[i] if self.draw.directed else 0, alpha = self.draw.alpha[0]
        cdef const double* sent
        cdef const double* got
        cdef double* h = &self.linear[0, 0]
        cdef double* curvature = &self.curvature[0, 0, 0]
        for t in range(T):
            sent, got = &self.rows.moments[t, 0, 0], &self.rows.moments[t, self.rows.sides - 1, 0]
            for a in range(p):
                row = row_of(a, p)
                h[a * T + t] = sent[1 + a] - alpha * sent[row] + s * (got[1 + a] - alpha * got[row])
                for b in range(a + 1):
                    curvature[(a * p + b) * T + t] = sent[row + 1 + b] + s * s * got[row + 1 + b]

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

    cdef void weigh_labels(self, double pull) noexcept nogil:
        """Each label's log emission with X_it integrated out: ½ ‖inv(L) (h + τ r u_g)‖²."""
        cdef Py_ssize_t t, a, b, g, T = self.draw.T
        cdef double* cell
        cdef const double* h
        cdef double* squares = &self.noise[0, 0]
        cdef double centre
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

    cdef void draw_path(self) noexcept nogil:
        cdef Py_ssize_t T = self.draw.T, G = self.draw.G
        cdef const double* beta = &self.draw.beta[0, 0]
        filter_forward(T, G, beta, beta + G, &self.emissions[0, 0], &self.filtered[0, 0])
        sample_backward(self.draw.rng, T, G, beta + G, &self.filtered[0, 0], &self.path[0])

    cdef void draw_positions(self, Py_ssize_t i) noexcept nogil:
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
        cdef Py_ssize_t t, a, row, p = self.draw.p
        cdef double precision = 0, linear = -1
        cdef const double* received
        cdef const double* cells
        cdef const double* x
        for t in range(self.draw.T):
            received, x = &self.rows.moments[t, 1, 0], &self.draw.x[t, i, 0]
            for a in range(p):
                row = row_of(a, p)
                linear += (received[1 + a] - self.draw.alpha[0] * received[row]) * x[a]
                cells = received + row + 1
                precision += (2 * dot(cells, x, a) + cells[a] * x[a]) * x[a]
        precision = max(precision, 1e-12)  # an actor that no one could name keeps its prior
        self.draw.s[i] = positive_normal(self.draw.rng, linear / precision, precision)

    cdef void draw_propensity_and_precision(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t t, T = self.draw.T, p = self.draw.p
        cdef double along = -1 / self.draw.c, shape = self.draw.a2 + 0.5 * p * T + 1
        for t in range(T):
            along += dot(&self.draw.u[self.draw.z[t, i], 0], &self.draw.x[t, i, 0], p)
        self.draw.r[i] = positive_normal(self.draw.rng, along / T, T * self.draw.tau[i])
        self.draw.tau[i] = random_standard_gamma(self.draw.rng, shape) / (
            1 / self.draw.b2 + self.draw.r[i] / self.draw.c + 0.5 * self.draw.squares(i)
        )

    cdef void add_to_intercept(self, Py_ssize_t i) noexcept nogil:
        """Count the dyads with earlier actors, both of whose ends have now moved."""
        cdef Py_ssize_t t, side, a, p = self.draw.p
        cdef double along
        cdef const double* moments
        for t in range(self.draw.T):
            for side in range(self.rows.sides):
                moments, along = &self.rows.earlier[t, side, 0], 0
                for a in range(p):
                    along += moments[row_of(a, p)] * self.draw.x[t, i, a]
                self.omega += moments[p + 1]
                self.excess += moments[0] - along * (self.draw.s[i] if side else 1)

    cdef void draw_communities(self) noexcept nogil:
        cdef Py_ssize_t t, i, a, g, p = self.draw.p, G = self.draw.G
        self.pulls[:, :] = 0
        for g in range(G + 1):
            for a in range(G):
                self.counts[g, a] = self.draw.prior_counts[g, a]
        for t in range(self.draw.T):
            for i in range(self.draw.n):
                g = self.draw.z[t, i]
                self.counts[self.draw.z[t - 1, i] + 1 if t else 0, g] += 1
                for a in range(p):
                    self.pulls[g, a] += self.draw.tau[i] * self.draw.r[i] * self.draw.x[t, i, a]
        for g in range(G):
            von_mises_fisher(self.draw.rng, p, &self.pulls[g, 0], &self.draw.u[g, 0])
        for g in range(G + 1):
            dirichlet(self.draw.rng, G, &self.counts[g, 0], &self.draw.beta[g, 0])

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

    cdef double traffic(self, Py_ssize_t g, Py_ssize_t h) noexcept nogil:
        return self.draw.beta[g + 1, h] + self.draw.beta[h + 1, g] + 0.01 / self.draw.G

    cdef void pair_communities(self) noexcept nogil:
        """A random matching that favours pairs between which actors move."""
        cdef Py_ssize_t k, left = self.draw.G
        cdef int32_t g
        cdef double total
        for g in range(left):
            self.order[g] = self.partner[g] = g
        while left > 1:
            k = random_interval(self.draw.rng, left - 1)
            g, self.order[k] = self.order[k], self.order[left - 1]
            total = 0
            for k in range(left - 1):
                total += self.traffic(g, self.order[k])
            total *= random_standard_uniform(self.draw.rng)
            for k in range(left - 1):
                total -= self.traffic(g, self.order[k])
                if total < 0:
                    break
            self.partner[g], self.partner[self.order[k]] = self.order[k], g
            self.order[k] = self.order[left - 2]
            left -= 2

    cdef void mirror(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t t, a, g, p = self.draw.p
        cdef double normal[GIBBS_MAX_DIM]
        cdef double length, shift
        cdef double* x
        for t in range(self.draw.T):
            g, x = self.draw.z[t, i], &self.draw.x[t, i, 0]
            for a in range(p):
                normal[a] = self.draw.u[g, a] - self.draw.u[self.partner[g], a]
            length = dot(normal, normal, p)
            shift = 2 * dot(normal, x, p) / length if length > 0 else 0
            for a in range(p):
                self.mirrored[t, a] = x[a] - shift * normal[a]
                self.rows.others[t, a] = self.mirrored[t, a]
        self.rows.run(CHANGES, i)
        self.emissions[:, :] = -INFINITY
        for t in range(self.draw.T):
            g = self.draw.z[t, i]
            self.emissions[t, self.partner[g]] = self.rows.changes[t]
            self.emissions[t, g] = 0
        self.draw_path()
        for t in range(self.draw.T):
            if self.path[t] != self.draw.z[t, i]:
                self.draw.z[t, i] = self.path[t]
                for a in range(p):
                    self.draw.x[t, i, a] = self.mirrored[t, a]
        self.draw.place(i)
