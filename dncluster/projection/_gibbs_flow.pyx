"""A Hamiltonian move of all the continuous unknowns but τ and β, on the exact likelihood.

The coordinates are α, log r, log s and the residuals d_it = X_it − r_i u_z, so a change of r or u
carries the positions along. A direction u_g moves on its sphere towards Σ_h a_gh u_h, which does
not depend on how the whole space is turned. Velocities and slopes are vectors laid out as

    a (G, G), α, log r (n), log s (n), d (T, n, p).

There are two sets of momenta. The fine ones move one coordinate each, at the speeds in `scales`.
The coarse ones move along the rows of `basis`, which span everything but d and follow the
posterior's long ridges.
"""

import numpy as np

from libc.math cimport exp, fabs, log, sqrt
from numpy.random.c_distributions cimport random_standard_normal, random_standard_uniform

from dncluster.core.linalg cimport dot
from dncluster.projection._gibbs cimport GIBBS_MAX_DIM, SLOPES, SLOPES_AND_VALUE, Rows
from dncluster.projection._gibbs_draw cimport Draw


cdef inline void add(double* to, double k, const double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(size):
        to[at] += k * x[at]


cdef class Flow:
    """Call `begin`, then `launch`, `leap` as often as wanted, and `finish`."""

    cdef Draw draw
    cdef Rows rows
    cdef readonly Py_ssize_t head, size
    """The lengths of a row of the basis, and of a whole vector."""
    cdef readonly double[::1] slope
    cdef Py_ssize_t at_alpha, at_r, at_s
    cdef const double[::1] scales
    cdef const double[:, ::1] basis, transposed
    cdef double[::1] point, velocity, momentum, force, r, s
    cdef double[:, ::1] u, pulls
    cdef double[:, :, ::1] x
    cdef double log_likelihood, log_volume, first_energy

    def __init__(self, Draw draw):
        self.draw, self.rows = draw, draw.rows
        self.at_alpha = draw.G * draw.G
        self.at_r, self.at_s = self.at_alpha + 1, self.at_alpha + 1 + draw.n
        self.head = self.at_s + draw.n
        self.size = self.head + draw.T * draw.n * draw.p
        self.point, self.velocity, self.slope = np.zeros((3, self.size))
        self.r, self.s = np.ones((2, draw.n))
        self.u, self.pulls = np.zeros((2, draw.G, draw.p))
        self.x = np.zeros((draw.T, draw.n, draw.p))
        self.set_metric(np.zeros(self.size), np.zeros((1, self.head)))

    def set_metric(self, scales, basis):
        if scales.shape != (self.size,) or basis.shape[1] != self.head:
            raise ValueError("the metric does not match the coordinates")
        self.scales, self.basis, self.transposed = scales.copy(), basis.copy(), basis.T.copy()
        self.momentum, self.force = np.zeros((2, self.size + len(basis)))

    def begin(self):
        """Stand at the draw. This sets `slope` and the draw's log-likelihood."""
        with nogil:
            self.read()
            self.evaluate(True)
        self.draw.log_likelihood[0] = self.log_likelihood

    def slope_after(self, const double[::1] step):
        """The head of the slope after a step from the draw, which stays where it is."""
        self.velocity[:] = 0
        self.velocity[:self.head] = step
        with nogil:
            self.read()
            self.drift(1)
            self.evaluate(False)
        return np.array(self.slope[:self.head])

    def launch(self):
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.momentum.shape[0]):
                self.momentum[k] = random_standard_normal(self.draw.rng)
            self.first_energy = self.energy()

    def leap(self, double step, bint last):
        """One leapfrog step."""
        cdef Py_ssize_t k, count = self.momentum.shape[0]
        with nogil:
            add(&self.momentum[0], step / 2, &self.force[0], count)
            for k in range(self.size):
                self.velocity[k] = self.scales[k] * self.momentum[k]
            for k in range(self.basis.shape[0]):
                add(&self.velocity[0], self.momentum[self.size + k], &self.basis[k, 0], self.head)
            self.drift(step)
            self.evaluate(last)
            add(&self.momentum[0], step / 2, &self.force[0], count)

    def finish(self):
        """Accept or reject the end of the path, and return the probability of acceptance."""
        cdef double gain = self.first_energy - self.energy()
        cdef double chance = exp(gain) if gain < 0 else 1 if gain < 1e300 else 0  # 0 for NaN
        if random_standard_uniform(self.draw.rng) < chance:
            self.draw.x[...], self.draw.u[...] = self.x, self.u
            self.draw.r[...], self.draw.s[...] = self.r, self.s
            self.draw.alpha[0] = self.point[self.at_alpha]
            self.draw.log_likelihood[0] = self.log_likelihood
        return chance

    cdef void read(self) noexcept nogil:
        cdef Py_ssize_t t, i, a, p = self.draw.p
        cdef double* d = &self.point[self.head]
        self.log_volume = 0
        self.point[self.at_alpha] = self.draw.alpha[0]
        for i in range(self.draw.G):
            for a in range(p):
                self.u[i, a] = self.draw.u[i, a]
        for i in range(self.draw.n):
            self.point[self.at_r + i] = log(self.draw.r[i])
            self.point[self.at_s + i] = log(self.draw.s[i])
        for t in range(self.draw.T):
            for i in range(self.draw.n):
                for a in range(p):
                    d[a] = self.draw.x[t, i, a] - self.draw.r[i] * self.u[self.draw.z[t, i], a]
                d += p

    cdef void drift(self, double step) noexcept nogil:
        """The directions turn one by one, there and back, so that −step undoes it exactly."""
        cdef Py_ssize_t g, first = self.at_alpha
        add(&self.point[first], step, &self.velocity[first], self.size - first)
        if self.draw.p > 1:
            for g in range(self.draw.G):
                self.turn(g, step / 2)
            for g in range(self.draw.G - 1, -1, -1):
                self.turn(g, step / 2)

    cdef void turn(self, Py_ssize_t g, double step) noexcept nogil:
        """The Möbius map u → b + (1 − ‖b‖²) (u + b) / ‖u + b‖², with b = ½ step Σ_h a_gh u_h."""
        cdef Py_ssize_t h, a, p = self.draw.p, G = self.draw.G
        cdef double b[GIBBS_MAX_DIM]
        cdef double* u = &self.u[g, 0]
        for a in range(p):
            b[a] = 0
        for h in range(G):
            if h != g:
                add(b, 0.5 * step * self.velocity[g * G + h], &self.u[h, 0], p)
        add(u, 1, b, p)
        cdef double stretch = (1 - dot(b, b, p)) / dot(u, u, p)
        self.log_volume += (p - 1) * log(fabs(stretch))
        add(b, stretch, u, p)
        cdef double length = sqrt(dot(b, b, p))  # 1 but for rounding
        for a in range(p):
            u[a] = b[a] / length

    cdef void evaluate(self, bint valued) noexcept nogil:
        """Set the slope of the log posterior at the point, and the force on each momentum."""
        cdef Py_ssize_t k, count = self.basis.shape[0]
        self.assemble()
        self.rows.copy(&self.x[0, 0, 0], &self.s[0], self.point[self.at_alpha])
        self.rows.run(SLOPES_AND_VALUE if valued else SLOPES, 0)
        self.actor_slopes()
        self.direction_slopes()
        for k in range(self.size):
            self.force[k] = self.scales[k] * self.slope[k]
        for k in range(count):
            self.force[self.size + k] = 0
        for k in range(self.head):
            add(&self.force[self.size], self.slope[k], &self.transposed[k, 0], count)

    cdef void assemble(self) noexcept nogil:
        cdef Py_ssize_t t, i, a, p = self.draw.p
        cdef const double* d = &self.point[self.head]
        cdef const double* u
        cdef double* x = &self.x[0, 0, 0]
        cdef double r
        for i in range(self.draw.n):
            self.r[i] = exp(self.point[self.at_r + i])
            self.s[i] = exp(self.point[self.at_s + i])
        for t in range(self.draw.T):
            for i in range(self.draw.n):
                u, r = &self.u[self.draw.z[t, i], 0], self.r[i]
                for a in range(p):
                    x[a] = r * u[a] + d[a]
                x, d = x + p, d + p

    cdef void actor_slopes(self) noexcept nogil:
        """The slopes in α, log r, log s and d, and in `pulls` those in u."""
        cdef Py_ssize_t t, i, a, at = self.head, p = self.draw.p, width = self.rows.slopes.shape[2]
        cdef double* slope = &self.slope[0]
        cdef const double* point = &self.point[0]
        cdef const double* u
        cdef const float* in_x
        cdef double* pulls
        cdef double r, tau, along, rise
        self.pulls[:, :] = 0
        self.log_likelihood = 0
        slope[self.at_alpha] = -point[self.at_alpha] / self.draw.b3
        for i in range(self.draw.n):
            slope[self.at_r + i] = 1 - self.draw.tau[i] * self.r[i] / self.draw.c
            slope[self.at_s + i] = 1 - self.s[i]
        for t in range(self.draw.T):
            slope[self.at_alpha] += self.rows.totals[t, 0]
            self.log_likelihood += self.rows.totals[t, 1]
            for i in range(self.draw.n):
                u, pulls = &self.u[self.draw.z[t, i], 0], &self.pulls[self.draw.z[t, i], 0]
                in_x, r, tau, along = &self.rows.slopes[t, 0, i], self.r[i], self.draw.tau[i], 0
                for a in range(p):
                    rise = in_x[a * width]
                    slope[at + a] = rise - tau * point[at + a]
                    along += rise * u[a]
                    pulls[a] += rise * r
                slope[self.at_r + i] += along * r
                slope[self.at_s + i] += in_x[p * width] * self.s[i]
                at += p

    cdef void direction_slopes(self) noexcept nogil:
        """The slopes in a: along the sphere, plus the rate at which the flow changes volume."""
        cdef Py_ssize_t g, h, p = self.draw.p, G = self.draw.G
        cdef double* pulls
        for g in range(G):
            pulls = &self.pulls[g, 0]
            add(pulls, 1 - p - dot(pulls, &self.u[g, 0], p), &self.u[g, 0], p)
            for h in range(G):
                self.slope[g * G + h] = dot(pulls, &self.u[h, 0], p) if h != g else 0

    cdef double energy(self) noexcept nogil:
        cdef Py_ssize_t t, i, p = self.draw.p
        cdef const double* d = &self.point[self.head]
        cdef double total = 0.5 * self.point[self.at_alpha] ** 2 / self.draw.b3
        total += 0.5 * dot(&self.momentum[0], &self.momentum[0], self.momentum.shape[0])
        for i in range(self.draw.n):
            total += self.draw.tau[i] * self.r[i] / self.draw.c - self.point[self.at_r + i]
            total += self.s[i] - self.point[self.at_s + i]
        for t in range(self.draw.T):
            for i in range(self.draw.n):
                total += 0.5 * self.draw.tau[i] * dot(d, d, p)
                d += p
        return total - self.log_likelihood - self.log_volume
