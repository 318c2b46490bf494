"""One pass of variational Bayes that updates each actor's labels, positions and propensity.

Each actor has one joint factor q(Z_i) Π_t q(X_it | Z_it). With h and Λ the linear term and the
precision that the likelihood gives X_it, and Σ = inv(Λ + τ I),

    q(X_it | Z_it = g) = N(Σ h + τ r Σ u_g, Σ),
    log emission of g  = τ r u_g'Σ h + ½ τ² r² u_g'Σ u_g.

The position is thus integrated out of the updates of the label and of r_i.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from dncluster.core._labels cimport filter_forward, smooth_backward
from dncluster.projection._vb cimport VB_TILE, Rows, place, row_of, vb_row, vb_sites
from dncluster.projection.positive cimport positive, self_consistent


cdef extern from "barrier.h" nogil:
    void dn_meet(int64_t* count, int64_t goal)


cdef double NEGLIGIBLE = 1e-12


@cython.final
cdef class Sweep:
    """Threads divide the snapshots, and meet once for each actor to share its messages."""

    cdef Rows rows
    cdef Py_ssize_t T, p, G, threads
    cdef double propensity_rate
    cdef const double[::1] propensity, precision, initial
    cdef const double[:, ::1] transitions
    cdef const float[:, ::1] directions
    # By the actor's parity, so that one thread may run ahead of another, then by thread.
    cdef float[:, :, :, ::1] shared
    cdef double[:, :, ::1] emitted, smoothed, counts
    cdef int64_t[::1] arrivals

    cdef readonly double[:, :, ::1] means, weights, log_emissions, sums
    cdef readonly float[:, :, :, ::1] covariances
    cdef readonly double[::1] location, squares, entropy

    def __init__(
        self, Rows rows, directions, propensity, precision, double propensity_rate, initial,
        transitions, Py_ssize_t threads,
    ):
        cdef Py_ssize_t T = rows.T, n = rows.n, p = rows.p, G = len(directions)
        cdef Py_ssize_t stride = ((T - 1) // threads // VB_TILE + 1) * VB_TILE
        self.rows, self.T, self.p, self.G, self.threads = rows, T, p, G, threads
        self.directions = directions.astype(np.float32)
        self.propensity, self.precision = propensity, precision
        self.propensity_rate, self.initial, self.transitions = propensity_rate, initial, transitions
        self.shared = np.zeros((2, threads, 3 * (p * (p + 3) // 2) + G * (p + 3) + 1, stride), "f")
        # The spare rows are scratch, and keep the threads off each other's cache lines.
        self.emitted, self.smoothed = np.empty((threads, T + 8, G)), np.empty((threads, T + 8, G))
        self.counts = np.zeros((threads, G + 8, G))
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
        """Update actors `first` to `last`. Every thread goes through all actors, in order."""
        cdef Py_ssize_t i, k, begin = self.begin(thread)
        cdef double pull
        cdef vb_sites sites
        cdef vb_row row
        with nogil:
            for i in range(first, last):
                sites = self.sites(i, thread)
                for k in range(sites.count):
                    row = row_of(self.rows, begin + k, i)
                    self.rows.loops.message(&row, sites.message + k, sites.stride)
                self.rows.loops.solve(&sites, self.precision[i], &self.directions[0, 0])
                if self.threads > 1:
                    dn_meet(&self.arrivals[0], (i + 1) * self.threads)
                pull = self.choose(thread, i)
                if thread == 0:
                    self.add_up(i, pull)
                self.settle(thread, i, &sites, pull)

    cdef inline Py_ssize_t begin(self, Py_ssize_t thread) noexcept nogil:
        return thread * self.T // self.threads

    cdef vb_sites sites(self, Py_ssize_t i, Py_ssize_t thread) noexcept nogil:
        cdef vb_sites s
        cdef Py_ssize_t p = self.p, G = self.G, features = p * (p + 3) // 2
        s.dim, s.communities, s.stride = p, G, self.shared.shape[3]
        s.count = self.begin(thread + 1) - self.begin(thread)
        s.message = &self.shared[i % 2, thread, 0, 0]
        s.moments = s.message + features * s.stride
        s.base = s.moments + features * s.stride
        s.inverse = s.base + p * s.stride
        s.pulls = s.base + features * s.stride
        s.along = s.pulls + G * p * s.stride
        s.held = s.along + G * s.stride
        s.weights = s.held + G * s.stride
        s.log_det = s.weights + G * s.stride
        return s

    cdef double choose(self, Py_ssize_t thread, Py_ssize_t i) noexcept nogil:
        """Update q(Z_i), then q(r_i) jointly with the positions. Returns τ_i E[r_i]."""
        cdef Py_ssize_t part, k, g, cell, at, T = self.T, G = self.G
        cdef double* weights = &self.smoothed[thread, 0, 0]
        cdef double* emitted = &self.emitted[thread, 0, 0]
        cdef double tau = self.precision[i], scale = 1 / sqrt(T * tau)
        cdef double pull = tau * self.propensity[i], along = 0, held = 0, entropy, z
        cdef vb_sites s
        cell = 0
        for part in range(self.threads):
            s = self.sites(i, part)
            for k in range(s.count):
                for g in range(G):
                    at = g * s.stride + k
                    emitted[cell] = pull * (s.along[at] + 0.5 * pull * s.held[at])
                    cell += 1
        entropy = filter_forward(T, G, &self.initial[0], &self.transitions[0, 0], emitted, weights)
        smooth_backward(
            T, G, &self.transitions[0, 0], weights, &self.counts[thread, 0, 0], weights + T * G
        )
        cell = 0
        for part in range(self.threads):
            s = self.sites(i, part)
            for k in range(s.count):
                entropy -= 0.5 * s.log_det[k]
                for g in range(G):
                    entropy -= weights[cell] * emitted[cell]
                    along += weights[cell] * s.along[g * s.stride + k]
                    held += weights[cell] * s.held[g * s.stride + k]
                    cell += 1
        z = self_consistent((along - self.propensity_rate) / (T * scale), min(tau * held / T, 1))
        if thread == 0:
            self.location[i], self.entropy[i] = z * scale, entropy
        return tau * scale * positive(z).mean

    cdef void add_up(self, Py_ssize_t i, double pull) noexcept nogil:
        """Σ_t E[1(Z_it = g) X_it] and Σ_t E‖X_it‖²."""
        cdef Py_ssize_t part, k, g, a, p = self.p
        cdef const double* weights = &self.smoothed[0, 0, 0]
        cdef double* sums = &self.sums[i, 0, 0]
        cdef double squares = 0, mean
        cdef vb_sites s
        for part in range(self.threads):
            s = self.sites(i, part)
            for k in range(s.count):
                for a in range(p):
                    squares += s.inverse[a * (a + 3) // 2 * s.stride + k]
                for g in range(self.G):
                    if weights[g] > NEGLIGIBLE:
                        for a in range(p):
                            mean = s.base[a * s.stride + k]
                            mean += pull * s.pulls[(g * p + a) * s.stride + k]
                            sums[g * p + a] += weights[g] * mean
                            squares += weights[g] * mean * mean
                weights += self.G
        self.squares[i] = squares

    cdef void settle(
        self, Py_ssize_t thread, Py_ssize_t i, vb_sites* s, double pull
    ) noexcept nogil:
        """The mean and covariance of each X_it over its labels, for its partners to read."""
        cdef Py_ssize_t t, k, g, a, b, p = self.p, begin = self.begin(thread)
        cdef const float* moment
        cdef double* mean
        cdef float* covariance
        cdef double weight
        for k in range(s.count):
            t = begin + k
            for g in range(self.G):
                weight = self.smoothed[thread, t, g]
                self.weights[t, i, g] = weight
                self.log_emissions[t, i, g] = self.emitted[thread, t, g]
                s.weights[g * s.stride + k] = weight if weight > NEGLIGIBLE else 0
        self.rows.loops.mix(s, pull)
        for k in range(s.count):
            t, moment = begin + k, s.moments + k
            mean, covariance = &self.means[t, i, 0], &self.covariances[t, i, 0, 0]
            for a in range(p):
                mean[a] = moment[0]
                moment += s.stride
            for a in range(p):
                for b in range(a + 1):
                    covariance[a * p + b] = moment[0]
                    covariance[b * p + a] = moment[0]
                    moment += s.stride
            place(self.rows, t, i, mean, covariance)
