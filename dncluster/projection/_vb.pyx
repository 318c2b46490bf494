"""The passes of variational Bayes that visit every dyad.

Each actor has one joint factor q(Z_i) Π_t q(X_it | Z_it). With h and Λ the linear term and the
precision that the likelihood gives X_it, and Σ = inv(Λ + τ I),

    q(X_it | Z_it = g) = N(Σ h + τ r Σ u_g, Σ),
    log emission of g  = τ r u_g'Σ h + ½ τ² r² u_g'Σ u_g.

The position is thus integrated out of the label's update, so neither pins the other.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from dncluster.core._labels cimport filter_forward, smooth_backward
from dncluster.core.linalg cimport dot, invert, multiply, unpack
from dncluster.projection.positive cimport Positive, positive, self_consistent

from dncluster.core import simd


cdef extern from "barrier.h" nogil:
    void dn_meet(int64_t* count, int64_t goal)


MAX_DIM = VB_MAX_DIM


def positive_moments(const double[::1] location, const double[::1] scale):
    """The mean, variance and entropy of normals cut to (0, ∞), as three rows."""
    cdef double[:, ::1] out = np.empty((3, location.shape[0]))
    cdef Positive unit
    cdef Py_ssize_t i
    for i in range(location.shape[0]):
        unit = positive(location[i] / scale[i])
        out[0, i] = unit.mean * scale[i]
        out[1, i] = unit.variance * scale[i] * scale[i]
        out[2, i] = unit.entropy
    moments = np.asarray(out)
    moments[2] += np.log(scale)
    return moments


@cython.final
cdef class Rows:
    """The dyads, with the moments of every position laid out for the row loops."""

    def __init__(self, codes, bint directed, Py_ssize_t dim):
        if not 1 <= dim <= VB_MAX_DIM or codes.shape[2] % VB_TILE:
            raise ValueError("the dimension is out of range or the rows are not padded")
        self.loops = (
            &vb_rows_avx512 if simd.path == "avx512"
            else &vb_rows_avx2 if simd.path == "avx2"
            else &vb_rows_portable
        )
        self.T, self.n, width = codes.shape
        self.p = dim
        self.codes = codes
        shape = (self.T, width // VB_TILE, dim * (dim + 3) // 2, VB_TILE)
        spare = np.zeros(np.prod(shape) + VB_TILE, dtype=np.float32)
        skip = -spare.ctypes.data % 64 // 4  # so that no load straddles two cache lines
        self.tiles = spare[skip:skip + np.prod(shape)].reshape(shape)
        self.scaling = np.ones((2, width), dtype=np.float32)
        self.shared.dim, self.shared.width, self.shared.directed = dim, width, directed
        self.shared.scaling = &self.scaling[0, 0]
        self.shared.scaling_square = &self.scaling[1, 0]

    def load(
        self, const double[:, :, ::1] means, const float[:, :, :, ::1] covariances,
        double intercept, double intercept_variance, const double[::1] scaling,
        const double[::1] scaling_variance,
    ):
        """Set the moments that the next passes read."""
        cdef Py_ssize_t t, i
        self.shared.intercept, self.shared.intercept_variance = intercept, intercept_variance
        with nogil:
            for i in range(self.n):
                self.scaling[0, i] = scaling[i]
                self.scaling[1, i] = scaling[i] * scaling[i] + scaling_variance[i]
            for t in range(self.T):
                for i in range(self.n):
                    self.place(t, i, &means[t, i, 0], &covariances[t, i, 0, 0])

    def totals(self, Py_ssize_t t):
        """(n, 5) sums over the dyads that end at each actor: the bound, ω, ω m, ω q and κ m."""
        cdef double[:, ::1] out = np.zeros((self.n, 5))
        cdef Py_ssize_t i
        cdef vb_row row
        with nogil:
            for i in range(self.n):
                row = row_of(self, t, i)
                self.loops.totals(&row, &out[i, 0])
        return np.asarray(out)

    cdef void place(
        self, Py_ssize_t t, Py_ssize_t i, const double* mean, const float* covariance
    ) noexcept nogil:
        cdef float* to = &self.tiles[t, i // VB_TILE, 0, i % VB_TILE]
        cdef Py_ssize_t a, b, p = self.p, k = p
        for a in range(p):
            to[a * VB_TILE] = mean[a]
            for b in range(a + 1):
                to[k * VB_TILE] = covariance[a * p + b] + mean[a] * mean[b]
                k += 1


@cython.final
cdef class Sweep:
    """One pass that updates each actor's labels, positions and propensity in turn.

    Threads divide the snapshots, and meet once for each actor to share its messages.
    """

    cdef Rows rows
    cdef Py_ssize_t T, n, p, G, threads
    cdef double propensity_rate
    cdef const double[::1] propensity, precision, initial
    cdef const double[:, ::1] directions, transitions
    # Indexed by the actor's parity first, so that one thread may run ahead of another.
    cdef double[:, :, ::1] emitted, base, log_dets
    cdef double[:, :, :, ::1] inverse, pulls
    # Indexed by thread.
    cdef double[:, :, ::1] smoothed, counts
    cdef double[:, ::1] work
    cdef int64_t[::1] arrivals

    cdef readonly double[:, :, ::1] means, weights, log_emissions, sums
    cdef readonly float[:, :, :, ::1] covariances
    cdef readonly double[::1] location, squares, entropy

    def __init__(
        self, Rows rows, directions, propensity, precision, double propensity_rate, initial,
        transitions, Py_ssize_t threads,
    ):
        T, n, p, G = rows.T, rows.n, rows.p, len(directions)
        self.rows, self.T, self.n, self.p, self.G, self.threads = rows, T, n, p, G, threads
        self.directions, self.propensity, self.precision = directions, propensity, precision
        self.propensity_rate, self.initial, self.transitions = propensity_rate, initial, transitions
        self.emitted, self.base = np.empty((2, T, G)), np.empty((2, T, p))
        self.inverse, self.pulls = np.empty((2, T, p, p)), np.empty((2, T, G, p))
        self.log_dets = np.empty((2, T, 1))
        # The extra rows keep the threads' scratch on different cache lines.
        self.smoothed, self.counts = np.empty((threads, T + 8, G)), np.zeros((threads, G + 8, G))
        self.work = np.empty((threads, G + p * (p + 3) + 8))
        self.arrivals = np.zeros(16, dtype=np.int64)
        self.means, self.covariances = np.empty((T, n, p)), np.empty((T, n, p, p), np.float32)
        self.weights, self.log_emissions = np.empty((T, n, G)), np.empty((T, n, G))
        self.sums = np.zeros((n, G, p))
        self.location, self.squares, self.entropy = np.empty(n), np.empty(n), np.empty(n)

    @property
    def moves(self):
        return np.array(self.counts[0, :self.G])

    def abandon(self):
        """Let every thread run to the end without waiting for the others."""
        self.arrivals[0] = 2**62

    def run(self, Py_ssize_t thread, Py_ssize_t first, Py_ssize_t last):
        """Update actors `first` to `last`. Every thread makes the same calls, from actor 0 on."""
        cdef Py_ssize_t i, t
        cdef Py_ssize_t begin = thread * self.T // self.threads
        cdef Py_ssize_t end = (thread + 1) * self.T // self.threads
        cdef double pull
        with nogil:
            for i in range(first, last):
                for t in range(begin, end):
                    self.listen(thread, t, i)
                if self.threads > 1:
                    dn_meet(&self.arrivals[0], (i + 1) * self.threads)
                pull = self.choose(thread, i)
                for t in range(begin, end):
                    self.settle(thread, t, i, pull)

    cdef void listen(self, Py_ssize_t thread, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        """Σ, Σ h, Σ u_g and the log emissions of one actor at one time."""
        cdef Py_ssize_t g, p = self.p, side = i % 2
        cdef double* message = &self.work[thread, 0]
        cdef double* inverse = &self.inverse[side, t, 0, 0]
        cdef double* base = &self.base[side, t, 0]
        cdef double* pulled
        cdef const double* u
        cdef double pull = self.precision[i] * self.propensity[i]
        cdef vb_row row = row_of(self.rows, t, i)
        self.rows.loops.message(&row, message)
        unpack(message + p, self.precision[i], inverse, p)
        self.log_dets[side, t, 0] = invert(inverse, p)
        multiply(inverse, message, base, p)
        for g in range(self.G):
            u, pulled = &self.directions[g, 0], &self.pulls[side, t, g, 0]
            multiply(inverse, u, pulled, p)
            self.emitted[side, t, g] = pull * (dot(u, base, p) + 0.5 * pull * dot(u, pulled, p))

    cdef double choose(self, Py_ssize_t thread, Py_ssize_t i) noexcept nogil:
        """Update q(Z_i), then q(r_i) jointly with the positions. Returns τ_i E[r_i]."""
        cdef Py_ssize_t t, g, a, T = self.T, G = self.G, p = self.p, side = i % 2
        cdef double* weights = &self.smoothed[thread, 0, 0]
        cdef const double* u
        cdef double tau = self.precision[i], scale = 1 / sqrt(T * tau)
        cdef double along = 0, held = 0, squares = 0, weight, z, pull, mean
        cdef double entropy = filter_forward(
            T, G, &self.initial[0], &self.transitions[0, 0], &self.emitted[side, 0, 0], weights
        )
        smooth_backward(
            T, G, &self.transitions[0, 0], weights, &self.counts[thread, 0, 0],
            &self.work[thread, 0],
        )
        for t in range(T):
            for g in range(G):
                weight, u = weights[t * G + g], &self.directions[g, 0]
                entropy -= weight * self.emitted[side, t, g]
                if weight > 1e-14:
                    along += weight * dot(u, &self.base[side, t, 0], p)
                    held += weight * dot(u, &self.pulls[side, t, g, 0], p)
        z = self_consistent((along - self.propensity_rate) / (T * scale), tau * held / T)
        pull = tau * scale * positive(z).mean
        if thread:
            return pull
        for t in range(T):
            entropy -= 0.5 * self.log_dets[side, t, 0]
            for a in range(p):
                squares += self.inverse[side, t, a, a]
            for g in range(G):
                weight = weights[t * G + g]
                if weight > 1e-14:
                    for a in range(p):
                        mean = self.base[side, t, a] + pull * self.pulls[side, t, g, a]
                        self.sums[i, g, a] += weight * mean
                        squares += weight * mean * mean
        self.location[i], self.squares[i], self.entropy[i] = z * scale, squares, entropy
        return pull

    cdef void settle(
        self, Py_ssize_t thread, Py_ssize_t t, Py_ssize_t i, double pull
    ) noexcept nogil:
        """The mean and covariance of X_it over its labels, for its partners to read."""
        cdef Py_ssize_t g, a, b, p = self.p, side = i % 2
        cdef double* mean = &self.means[t, i, 0]
        cdef double* offset = &self.work[thread, 0]
        cdef float* covariance = &self.covariances[t, i, 0, 0]
        cdef const double* inverse = &self.inverse[side, t, 0, 0]
        cdef double weight
        for a in range(p):
            mean[a] = self.base[side, t, a]
        for a in range(p * p):
            covariance[a] = inverse[a]
        for g in range(self.G):
            weight = self.smoothed[thread, t, g]
            self.weights[t, i, g] = weight
            self.log_emissions[t, i, g] = self.emitted[side, t, g]
            for a in range(p):
                mean[a] += weight * pull * self.pulls[side, t, g, a]
        for g in range(self.G):
            weight = self.smoothed[thread, t, g]
            if 1e-10 < weight < 1 - 1e-10:
                for a in range(p):
                    offset[a] = self.base[side, t, a] + pull * self.pulls[side, t, g, a] - mean[a]
                for a in range(p):
                    for b in range(p):
                        covariance[a * p + b] += weight * offset[a] * offset[b]
        self.rows.place(t, i, mean, covariance)
