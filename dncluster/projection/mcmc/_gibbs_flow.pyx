"""A Hamiltonian move of all the continuous unknowns but τ and β, on the exact likelihood.

The coordinates are α, log r, log s and the residuals d_it = X_it − r_i u_z, so a change of r or u
carries the positions along. A direction u_g moves on its sphere towards Σ_h a_gh u_h, which does
not depend on how the whole space is turned. Velocities and slopes are vectors laid out as

    a (G, G), α, log r (n), log s (n), d (T, p, n).

There are two sets of momenta. The fine ones move one coordinate each, at the speeds in `scales`.
The coarse ones move along the rows of `basis`, which span everything but d and follow the
posterior's long ridges.
"""

import numpy as np

from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int32_t
from numpy.random.c_distributions cimport random_standard_normal, random_standard_uniform

from dncluster.core.linalg cimport dot
from dncluster.projection.mcmc._gibbs cimport GIBBS_MAX_DIM, SLOPES, SLOPES_AND_VALUE, Rows
from dncluster.projection.mcmc._gibbs_draw cimport Draw


cdef inline void add(double* to, double k, const double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(size):
        to[at] += k * x[at]


cdef inline void multiply(
    double* out, const double* a, const double* b, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(size):
        out[at] = a[at] * b[at]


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
    cdef double[::1] point, velocity, momentum, force, r, s, spokes
    cdef double[:, ::1] u, pulls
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
        self.spokes = np.zeros(self.size - self.head)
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
            self.evaluate(True)
        return np.array(self.slope[:self.head])

    def launch(self):
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.momentum.shape[0]):
                self.momentum[k] = random_standard_normal(self.draw.rng)
            self.first_energy = self.energy()

    def leap(self, double step, bint last):
        """One leapfrog step. Inside the path a rough force will do: only its ends are weighed."""
        cdef Py_ssize_t k, count = self.momentum.shape[0]
        with nogil:
            add(&self.momentum[0], step / 2, &self.force[0], count)
            multiply(&self.velocity[0], &self.scales[0], &self.momentum[0], self.size)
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
            with nogil:
                self.write()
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
            for a in range(p):
                for i in range(self.draw.n):
                    d[i] = self.draw.x[t, i, a] - self.draw.r[i] * self.u[self.draw.z[t, i], a]
                d += self.draw.n

    cdef void write(self) noexcept nogil:
        cdef Py_ssize_t t, i, a, at = 0
        self.draw.alpha[0] = self.point[self.at_alpha]
        self.draw.log_likelihood[0] = self.log_likelihood
        for i in range(self.draw.G):
            for a in range(self.draw.p):
                self.draw.u[i, a] = self.u[i, a]
        for i in range(self.draw.n):
            self.draw.r[i], self.draw.s[i] = self.r[i], self.s[i]
        for t in range(self.draw.T):
            for a in range(self.draw.p):
                for i in range(self.draw.n):
                    self.draw.x[t, i, a] = self.r[i] * self.spokes[at] + self.point[self.head + at]
                    at += 1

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
        cdef double* force = &self.force[0]
        self.assemble()
        self.rows.run(SLOPES_AND_VALUE if valued else SLOPES, 0)
        self.actor_slopes()
        self.direction_slopes()
        multiply(force, &self.scales[0], &self.slope[0], self.size)
        for k in range(count):
            force[self.size + k] = 0
        for k in range(self.head):
            add(force + self.size, self.slope[k], &self.transposed[k, 0], count)

    cdef void assemble(self) noexcept nogil:
        """Hand the point to the rows."""
        cdef Py_ssize_t t, i, a, n = self.draw.n
        cdef const double* d = &self.point[self.head]
        cdef const double* u = &self.spokes[0]
        cdef double* r = &self.r[0]
        cdef float* x
        self.rows.shared.intercept = self.point[self.at_alpha]
        for i in range(n):
            r[i] = exp(self.point[self.at_r + i])
            self.s[i] = exp(self.point[self.at_s + i])
            self.rows.scaling[i] = self.s[i]
        self.spread_directions()
        for t in range(self.draw.T):
            for a in range(self.draw.p):
                x = &self.rows.positions[t, a, 0]
                for i in range(n):
                    x[i] = r[i] * u[i] + d[i]
                u, d = u + n, d + n

    cdef void spread_directions(self) noexcept nogil:
        """Set `spokes` (T, p, n) to the direction of each actor's community."""
        cdef Py_ssize_t t, i, a, n = self.draw.n, p = self.draw.p
        cdef double* spokes = &self.spokes[0]
        cdef const double* u
        cdef const int32_t* z
        for t in range(self.draw.T):
            for a in range(p):
                z, u = &self.draw.z[t, 0], &self.u[0, a]
                for i in range(n):
                    spokes[i] = u[z[i] * p]
                spokes += n

    cdef void actor_slopes(self) noexcept nogil:
        """The slopes in α, log r, log s and d, and in `pulls` those in u."""
        cdef Py_ssize_t t, i, a, at = self.head, n = self.draw.n, p = self.draw.p
        cdef double* slope = &self.slope[0]
        cdef double* in_r = slope + self.at_r
        cdef double* in_s = slope + self.at_s
        cdef const double* point = &self.point[0]
        cdef const double* tau = &self.draw.tau[0]
        cdef const double* r = &self.r[0]
        cdef const double* u = &self.spokes[0]
        cdef const int32_t* z
        cdef const float* rise
        cdef double* pulls
        self.pulls[:, :] = 0
        self.log_likelihood = 0
        slope[self.at_alpha] = -point[self.at_alpha] / self.draw.b3
        for i in range(n):
            in_r[i], in_s[i] = -tau[i] / self.draw.c, -1
        for t in range(self.draw.T):
            slope[self.at_alpha] += self.rows.totals[t, 0]
            self.log_likelihood += self.rows.totals[t, 1]
            for a in range(p):
                z, rise, pulls = &self.draw.z[t, 0], &self.rows.slopes[t, a, 0], &self.pulls[0, a]
                for i in range(n):
                    slope[at + i] = rise[i] - tau[i] * point[at + i]
                    in_r[i] += rise[i] * u[i]
                for i in range(n):
                    pulls[z[i] * p] += rise[i] * r[i]
                at, u = at + n, u + n
            rise = &self.rows.slopes[t, p, 0]
            for i in range(n):
                in_s[i] += rise[i]
        for i in range(n):
            in_r[i], in_s[i] = 1 + in_r[i] * r[i], 1 + in_s[i] * self.s[i]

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
        cdef Py_ssize_t i, _
        cdef const double* d = &self.point[self.head]
        cdef double total = 0.5 * self.point[self.at_alpha] ** 2 / self.draw.b3
        total += 0.5 * dot(&self.momentum[0], &self.momentum[0], self.momentum.shape[0])
        for i in range(self.draw.n):
            total += self.draw.tau[i] * self.r[i] / self.draw.c - self.point[self.at_r + i]
            total += self.s[i] - self.point[self.at_s + i]
        for _ in range(self.draw.T * self.draw.p):
            for i in range(self.draw.n):
                total += 0.5 * self.draw.tau[i] * d[i] * d[i]
            d += self.draw.n
        return total - self.log_likelihood - self.log_volume
