"""Coordinates in which normal paths are nearly independent of their prior's parameters.

Each actor's path has the prior x_t ~ N(m_t, v_t I), with m_t = c_t + k x_t−1. Suppose that the
likelihood were g_t ~ N(x_t, I / h_t). The posterior could then be drawn forward in time,

    x_t = w_t (m_t + v_t b_t) + √(v_t w_t) q_t,    q_t ~ N(0, I),    w_t = 1 / (1 + v_t J_t),

from the precision J and the linear term b of what is seen at t and later:

    J_t = h_t + k² (J w)_t+1,    b_t = h_t g_t + k (w b − J w c)_t+1.

For any g and h this is a change of variables from q to x. Where the data are strong, x stays put
when c, v and k move; where they are weak, it follows them.
"""

import numpy as np

from libc.math cimport log, sqrt


cdef class Paths:
    """Arrays over sites are (T, n) or (T, n, p). It remembers the last prior and point."""

    cdef Py_ssize_t T, n, p
    cdef double keep
    cdef const double[:, ::1] h, v
    cdef const double[:, :, ::1] g, c, q
    cdef double[:, ::1] J, w, root, to_w, to_Jw
    cdef double[:, :, ::1] b, m, x, to_b

    def __init__(self, precision, observed):
        """From h and g."""
        self.h, self.g = precision, observed
        self.T, self.n, self.p = observed.shape
        self.J, self.w, self.root, self.to_w, self.to_Jw = np.zeros((5, *precision.shape))
        self.b, self.m, self.to_b = np.empty((3, *observed.shape))

    def set_prior(self, mean, variance, double keep):
        """Take c, v and k, and pass what is seen backward in time."""
        cdef Py_ssize_t t, i, a
        cdef double later
        self.c, self.v, self.keep = mean, variance, keep
        with nogil:
            for t in range(self.T - 1, -1, -1):
                for i in range(self.n):
                    self.J[t, i] = self.h[t, i]
                    for a in range(self.p):
                        self.b[t, i, a] = self.h[t, i] * self.g[t, i, a]
                    if keep and t + 1 < self.T:
                        later = keep * self.w[t + 1, i]
                        self.J[t, i] += keep * later * self.J[t + 1, i]
                        for a in range(self.p):
                            self.b[t, i, a] += later * self.pull(t + 1, i, a)
                    self.w[t, i] = 1 / (1 + self.v[t, i] * self.J[t, i])
                    self.root[t, i] = sqrt(self.v[t, i] * self.w[t, i])

    cdef inline double pull(self, Py_ssize_t t, Py_ssize_t i, Py_ssize_t a) noexcept nogil:
        return self.b[t, i, a] - self.J[t, i] * self.c[t, i, a]

    def whiten(self, x):
        """The q that `place` turns into x."""
        v, w, root = np.array([self.v, self.w, self.root])[:, :, :, None]
        m = np.array(self.c)
        m[1:] += self.keep * x[:self.T - 1]
        return (x - w * (m + v * np.asarray(self.b))) / root

    def place(self, q):
        """x, and the log density of q but for the likelihood: the prior's, with the Jacobian."""
        cdef Py_ssize_t t, i, a
        cdef double m, x, squares, value = 0, product = 1
        placed = np.empty((self.T, self.n, self.p))
        self.q, self.x = q, placed
        with nogil:
            for t in range(self.T):
                for i in range(self.n):
                    squares = 0
                    for a in range(self.p):
                        m = self.c[t, i, a] + (self.keep * self.x[t - 1, i, a] if t else 0)
                        x = self.w[t, i] * (m + self.v[t, i] * self.b[t, i, a])
                        x += self.root[t, i] * self.q[t, i, a]
                        self.m[t, i, a], self.x[t, i, a] = m, x
                        squares += (x - m) * (x - m)
                    value -= squares / self.v[t, i]
                    product *= self.w[t, i]
                    if product < 1e-200:
                        value += self.p * log(product)
                        product = 1
        return placed, 0.5 * (value + self.p * log(product))

    def pull_back(self, gradient):
        """From the likelihood's gradient in x, the log density's in q, c, log v and k."""
        out = np.array(gradient, np.float64), np.empty(gradient.shape), np.empty((self.T, self.n))
        cdef double[:, :, ::1] to_x = out[0], to_c = out[1]
        cdef double[:, ::1] to_v = out[2]
        cdef double to_keep
        with nogil:
            to_keep = self.undo_placing(to_x, to_c, to_v)
            to_keep += self.undo_passing(to_c, to_v)
        return *out, to_keep

    cdef double undo_placing(
        self, double[:, :, ::1] to_x, double[:, :, ::1] to_c, double[:, ::1] to_v
    ) noexcept nogil:
        """Differentiate `place`. `to_x` ends as the gradient in q; `to_w` is that in log w."""
        cdef Py_ssize_t t, i, a
        cdef double slope, error, force, noise, w, v, tight, to_w, to_variance, to_keep = 0
        for t in range(self.T - 1, -1, -1):
            for i in range(self.n):
                w, v, to_w, to_variance = self.w[t, i], self.v[t, i], 0.5 * self.p, 0
                tight = 1 / v
                for a in range(self.p):
                    error = self.x[t, i, a] - self.m[t, i, a]
                    force, noise = error * tight, self.root[t, i] * self.q[t, i, a]
                    slope = to_x[t, i, a] - force
                    to_x[t, i, a], self.to_b[t, i, a] = self.root[t, i] * slope, w * v * slope
                    to_c[t, i, a] = force + w * slope
                    to_w += slope * (self.x[t, i, a] - 0.5 * noise)
                    to_variance += 0.5 * error * force
                    to_variance += slope * (w * v * self.b[t, i, a] + 0.5 * noise)
                    if t:
                        to_keep += to_c[t, i, a] * self.x[t - 1, i, a]
                        to_x[t - 1, i, a] += self.keep * to_c[t, i, a]
                self.to_w[t, i], to_v[t, i] = to_w, to_variance
        return to_keep

    cdef double undo_passing(self, double[:, :, ::1] to_c, double[:, ::1] to_v) noexcept nogil:
        """Differentiate `set_prior`. `to_Jw` is the gradient in the product J w."""
        cdef Py_ssize_t t, i, a
        cdef double w, J, to_w, to_J, to_b, later, keep = self.keep, to_keep = 0
        for t in range(self.T):
            for i in range(self.n):
                w, J = self.w[t, i], self.J[t, i]
                to_J = self.to_Jw[t, i] * w if t and keep else 0
                to_w = self.to_w[t, i] + to_J * J
                to_J -= to_w * w * self.v[t, i]
                to_v[t, i] -= to_w * (1 - w)
                if not keep or t + 1 == self.T:
                    continue
                later = self.w[t + 1, i]
                self.to_Jw[t + 1, i] = keep * keep * to_J
                to_keep += 2 * keep * later * self.J[t + 1, i] * to_J
                for a in range(self.p):
                    to_b = self.to_b[t, i, a]
                    to_keep += to_b * later * self.pull(t + 1, i, a)
                    self.to_Jw[t + 1, i] -= keep * to_b * self.c[t + 1, i, a]
                    self.to_w[t + 1, i] += keep * to_b * later * self.b[t + 1, i, a]
                    self.to_b[t + 1, i, a] += keep * later * to_b
                    to_c[t + 1, i, a] -= keep * later * self.J[t + 1, i] * to_b
        return to_keep
