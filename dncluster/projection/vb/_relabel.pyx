"""Each actor's labels and positions under the exact likelihood, by Laplace's method.

The Pólya-Gamma bound touches the likelihood only at an actor's present position and falls away
too fast on either side, so its label probabilities are all but 0 or 1. Here each label g gets

    log ∫ p(ties of i at t | X_it = x, the others at their means) N(x; r_i u_g, I / τ_i) dx,

expanded at that label's own mode.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from dncluster.core._labels cimport filter_forward, smooth_backward
from dncluster.core.linalg cimport dot, invert, multiply, unpack
from dncluster.projection.vb._vb cimport Rows, row_of, vb_row

cdef double HOPELESS = 20  # a label this far behind at its centre keeps that first estimate
cdef double CLOSE = 0.5  # Newton's method stops once it expects to gain less


@cython.final
cdef class Relabel:
    """Works on the actors from `first` to `last`, and changes nothing in `rows`."""

    cdef Rows rows
    cdef const double[:, :, ::1] held
    cdef Py_ssize_t T, p, G, first, last
    cdef const double[::1] propensity, precision, initial
    cdef const double[:, ::1] directions, transitions
    cdef double[:, :, ::1] modes
    cdef double[:, :, :, ::1] inverses
    cdef double[:, ::1] emitted, smoothed
    cdef double[::1] expansion, point, step, gains

    cdef readonly double[:, :, ::1] means, weights, log_emissions
    cdef readonly float[:, :, :, ::1] covariances
    cdef readonly double[:, ::1] moves

    def __init__(
        self, Rows rows, directions, propensity, precision, initial, transitions,
        held, Py_ssize_t first, Py_ssize_t last,
    ):
        self.held = held
        T, n, p, G = rows.T, last - first, rows.p, len(directions)
        self.rows, self.T, self.p, self.G, self.first, self.last = rows, T, p, G, first, last
        self.directions, self.propensity, self.precision = directions, propensity, precision
        self.initial, self.transitions = initial, transitions
        self.modes, self.inverses = np.empty((T, G, p)), np.empty((T, G, p, p))
        self.emitted, self.smoothed = np.empty((2, T, G))
        self.expansion, self.gains = np.empty(p * (p + 3) // 2 + 1), np.empty(G)
        self.point, self.step = np.empty((2, p))
        self.means, self.covariances = np.zeros((T, n, p)), np.zeros((T, n, p, p), np.float32)
        self.weights, self.log_emissions = np.empty((2, T, n, G))
        self.moves = np.zeros((G, G))

    def run(self):
        cdef Py_ssize_t i, t
        with nogil:
            for i in range(self.first, self.last):
                for t in range(self.T):
                    self.integrate(t, i)
                    if self.held is not None:
                        self.emitted[t, :] = self.held[t, i, :]
                filter_forward(
                    self.T, self.G, &self.initial[0], &self.transitions[0, 0],
                    &self.emitted[0, 0], &self.smoothed[0, 0],
                )
                smooth_backward(
                    self.T, self.G, &self.transitions[0, 0], &self.smoothed[0, 0],
                    &self.moves[0, 0], &self.gains[0],
                )
                for t in range(self.T):
                    self.mix(t, i - self.first)
        return self

    cdef void integrate(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t g, a, p = self.p
        cdef double best = -INFINITY, reached
        cdef int _
        for g in range(self.G):
            for a in range(p):
                self.modes[t, g, a] = self.propensity[i] * self.directions[g, a]
            self.newton(t, i, g)
            best = max(best, self.emitted[t, g] - self.gains[g])
        for g in range(self.G):
            for _ in range(8):
                if self.gains[g] < CLOSE or self.emitted[t, g] < best - HOPELESS:
                    break
                reached = self.newton(t, i, g)
                best = max(best, reached)

    cdef double newton(self, Py_ssize_t t, Py_ssize_t i, Py_ssize_t g) noexcept nogil:
        """Expand at `modes[t, g]` and step from there. Returns the integral without the gain."""
        cdef Py_ssize_t a, p = self.p
        cdef double* slope = &self.expansion[0]
        cdef double* inverse = &self.inverses[t, g, 0, 0]
        cdef double* mode = &self.modes[t, g, 0]
        cdef double tau = self.precision[i], offset, value, length
        cdef vb_row row = row_of(self.rows, t, i)
        self.rows.loops.expand(&row, mode, slope)
        value = slope[p * (p + 3) // 2]
        for a in range(p):
            offset = mode[a] - self.propensity[i] * self.directions[g, a]
            value -= 0.5 * tau * offset * offset
            slope[a] -= tau * offset
        unpack(slope + p, tau, inverse, p)
        value -= 0.5 * invert(inverse, p)
        multiply(inverse, slope, &self.step[0], p)
        self.gains[g] = 0.5 * dot(slope, &self.step[0], p)
        self.emitted[t, g] = value + self.gains[g]
        # The logistic is far from quadratic over a long step, so a step is at most 1 long.
        length = sqrt(max(dot(&self.step[0], &self.step[0], p), 1))
        for a in range(p):
            mode[a] += self.step[a] / length
        return value

    cdef void mix(self, Py_ssize_t t, Py_ssize_t k) noexcept nogil:
        """The mean and covariance of a position over its labels."""
        cdef Py_ssize_t g, a, b, p = self.p
        cdef double* mean = &self.means[t, k, 0]
        cdef double* offset = &self.point[0]
        cdef double weight
        memcpy(&self.weights[t, k, 0], &self.smoothed[t, 0], self.G * sizeof(double))
        memcpy(&self.log_emissions[t, k, 0], &self.emitted[t, 0], self.G * sizeof(double))
        for g in range(self.G):
            for a in range(p):
                mean[a] += self.smoothed[t, g] * self.modes[t, g, a]
        for g in range(self.G):
            weight = self.smoothed[t, g]
            if weight > 1e-10:
                for a in range(p):
                    offset[a] = self.modes[t, g, a] - mean[a]
                for a in range(p):
                    for b in range(p):
                        self.covariances[t, k, a, b] += weight * (
                            self.inverses[t, g, a, b] + offset[a] * offset[b]
                        )
