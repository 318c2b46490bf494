"""One pass of variational Bayes that updates each actor's labels, positions and propensity.

Each actor has one joint factor q(Z_i) Π_t q(X_it | Z_it). With h and Λ the linear term and the
precision that the likelihood gives X_it, and Σ = inv(Λ + τ I),

    q(X_it | Z_it = g) = N(Σ h + τ r Σ u_g, Σ),
    log emission of g  = τ r u_g'Σ h + ½ τ² r² u_g'Σ u_g.

The position is thus integrated out of the updates of the label and of r_i.
"""

import numpy as np

cimport cython
from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t

from dncluster.core._labels cimport filter_forward, smooth_backward
from dncluster.core.linalg cimport dot
from dncluster.projection.vb._point cimport LOCATION, MEAN, SCALE, VARIANCE, Point
from dncluster.projection.vb._vb cimport VB_TILE, Rows, place, row_of, vb_row, vb_sites
from dncluster.projection.vb.positive cimport positive, self_consistent


cdef extern from "barrier.h" nogil:
    void dn_meet(int64_t* count, int64_t goal)


cdef double NEGLIGIBLE = 1e-12


@cython.final
cdef class Sweep:
    """Threads divide the snapshots, and meet once for each actor to share its messages."""

    cdef Rows rows
    cdef Point q
    cdef Py_ssize_t T, p, G, threads
    cdef double[:, ::1] chain
    cdef float[:, ::1] directions
    # By the actor's parity, so that one thread may run ahead of another, then by thread.
    cdef float[:, :, :, ::1] shared
    cdef double[:, :, ::1] emitted, smoothed, counts
    cdef int64_t[::1] arrivals
    cdef bint held
    cdef const double[:, :, ::1] held_emissions
    cdef const double[:, ::1] log_chain

    def __init__(self, Rows rows, Point point, Py_ssize_t threads):
        cdef Py_ssize_t T = rows.T, p = rows.p, G = point.G
        cdef Py_ssize_t stride = ((T - 1) // threads // VB_TILE + 1) * VB_TILE
        self.rows, self.q, self.T, self.p, self.G, self.threads = rows, point, T, p, G, threads
        self.chain, self.directions = np.empty((G + 1, G)), np.empty((G, p), np.float32)
        self.shared = np.zeros((2, threads, 3 * (p * (p + 3) // 2) + G * (p + 3) + 1, stride), "f")
        # The spare rows are scratch, and keep the threads off each other's cache lines.
        self.emitted, self.smoothed = np.empty((threads, T + 8, G)), np.empty((threads, T + 8, G))
        self.counts = np.zeros((threads, G + 8, G))
        self.held, self.log_chain = point.held is not None, point.log_chain
        if self.held:
            self.held_emissions, self.log_chain = point.held.log_emissions, point.held.log_chain
        self.arrivals = np.zeros(16, dtype=np.int64)

    def load(self):
        """Lay the point out for the row loops. A sweep begins here, and keeps the rows current."""
        cdef Py_ssize_t t, i, g, k
        cdef double s
        cdef Point q = self.q
        cdef Rows rows = self.rows
        rows.shared.intercept = q.at.intercept
        rows.shared.intercept_variance = q.at.intercept_variance
        self.counts[:, :, :], self.arrivals[0] = 0, 0
        for g in range(self.G):
            for k in range(self.p):
                self.directions[g, k] = q.directions[g, k]
            for k in range(self.G + 1):
                self.chain[k, g] = exp(self.log_chain[k, g])
        with nogil:
            for i in range(q.n):
                s = q.scaling[MEAN, i]
                rows.scaling[0, i], rows.scaling[1, i] = s, s * s + q.scaling[VARIANCE, i]
            for t in range(self.T):
                for i in range(q.n):
                    place(rows, t, i, &q.means[t, i, 0], &q.covariances[t, i, 0, 0])

    def finish(self):
        """Bring the rest of the point up to date, once every thread has run."""
        cdef Py_ssize_t i, g, h
        cdef Point q = self.q
        for h in range(self.G):
            q.counts[0, h] = 0
            for i in range(q.n):
                q.counts[0, h] += q.weights[0, i, h]
            for g in range(self.G):
                q.counts[g + 1, h] = self.counts[0, g, h]
        q.at.entropy -= dot(&q.counts[0, 0], &self.log_chain[0, 0], (self.G + 1) * self.G)
        q.settle_positives(q.propensity)

    def abandon(self):
        """Let every thread run to the end without waiting for the others."""
        self.arrivals[0] = 2**62

    def run(self, Py_ssize_t thread, Py_ssize_t first, Py_ssize_t last):
        """Update actors `first` to `last`. Every thread goes through all actors, in order."""
        cdef Py_ssize_t i, k, begin = self.begin(thread)
        cdef double tau, pull
        cdef vb_sites sites
        cdef vb_row row
        with nogil:
            for i in range(first, last):
                sites = self.sites(i, thread)
                for k in range(sites.count):
                    row = row_of(self.rows, begin + k, i)
                    self.rows.loops.message(&row, sites.message + k, sites.stride)
                tau = self.q.at.shape / self.q.rate[i]
                self.rows.loops.solve(&sites, tau, &self.directions[0, 0])
                if self.threads > 1:
                    dn_meet(&self.arrivals[0], (i + 1) * self.threads)
                pull = self.choose(thread, i, tau)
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

    cdef double choose(self, Py_ssize_t thread, Py_ssize_t i, double tau) noexcept nogil:
        """Update q(Z_i), then q(r_i) jointly with the positions. Returns τ_i E[r_i]."""
        cdef Py_ssize_t part, k, g, cell, at, T = self.T, G = self.G
        cdef double* weights = &self.smoothed[thread, 0, 0]
        cdef double* emitted = &self.emitted[thread, 0, 0]
        cdef double scale = 1 / sqrt(T * tau)
        cdef double pull = tau * self.q.propensity[MEAN, i], along = 0, held = 0, entropy, z
        cdef vb_sites s
        cell = 0
        for part in range(self.threads):
            s = self.sites(i, part)
            for k in range(s.count):
                for g in range(G):
                    at = g * s.stride + k
                    emitted[cell] = pull * (s.along[at] + 0.5 * pull * s.held[at])
                    if self.held:
                        emitted[cell] = self.held_emissions[cell // G, i, g]
                    cell += 1
        entropy = filter_forward(T, G, &self.chain[0, 0], &self.chain[1, 0], emitted, weights)
        smooth_backward(
            T, G, &self.chain[1, 0], weights, &self.counts[thread, 0, 0], weights + T * G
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
        along -= 1 / self.q.at.propensity_scale
        z = self_consistent(along / (T * scale), min(tau * held / T, 1))
        if thread == 0:
            self.q.propensity[LOCATION, i], self.q.propensity[SCALE, i] = z * scale, scale
            self.q.at.entropy = entropy + (self.q.at.entropy if i else 0)
        return tau * scale * positive(z).mean

    cdef void add_up(self, Py_ssize_t i, double pull) noexcept nogil:
        """Σ_t E[1(Z_it = g) X_it] and Σ_t E‖X_it‖²."""
        cdef Py_ssize_t part, k, g, a, p = self.p
        cdef const double* weights = &self.smoothed[0, 0, 0]
        cdef double* sums = &self.q.sums[i, 0, 0]
        cdef double squares = 0, mean
        cdef vb_sites s
        for k in range(self.G * p):
            sums[k] = 0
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
        self.q.squares[i] = squares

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
                self.q.weights[t, i, g] = weight
                s.weights[g * s.stride + k] = weight if weight > NEGLIGIBLE else 0
        self.rows.loops.mix(s, pull)
        for k in range(s.count):
            t, moment = begin + k, s.moments + k
            mean, covariance = &self.q.means[t, i, 0], &self.q.covariances[t, i, 0, 0]
            for a in range(p):
                mean[a] = moment[0]
                moment += s.stride
            for a in range(p):
                for b in range(a + 1):
                    covariance[a * p + b] = moment[0]
                    covariance[b * p + a] = moment[0]
                    moment += s.stride
            place(self.rows, t, i, mean, covariance)
