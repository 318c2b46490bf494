"""Hamiltonian Monte Carlo, for every sampler of the package.

The momenta are standard normal, and a subclass says how they move its point, so the metric is the
subclass's. Part of the momentum is kept from one trajectory to the next (Horowitz 1991). A
rejection turns it back, so the uniform of the acceptance test changes only slowly, which makes
rejections come in runs (Neal 2020).
"""

import numpy as np

from libc.math cimport NAN, exp, fabs, fmin, fmod, isfinite, log, pow, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_normal

from dncluster.core._variates cimport bitgen_of
from dncluster.core.linalg cimport add_scaled, dot


cdef enum:  # `memory` holds these, and then the momentum
    LOG_STEP, ADAPTED, UNIFORM, TUNING

cdef double CREEP = 0.1  # the most that the uniform moves in a trajectory


cdef class Hamiltonian:
    """`memory` is all that one move hands to the next: save it, and write it back, to resume.

    `persistence` is the correlation of one trajectory's last momentum with the next one's first.
    While it adapts, the step size is tuned to the `target` probability of acceptance.
    """

    def __init__(self, Py_ssize_t size, double step, double persistence, double target):
        self.size, self.persistence, self.target = size, persistence, target
        self.memory, self.work = np.zeros(TUNING + size), np.zeros(2 * size)
        cdef double[::1] memory = self.memory, work = self.work
        self.tuning, self.momentum = &memory[0], &memory[TUNING]
        self.force, self.reversed = &work[0], &work[size]
        self.tuning[LOG_STEP] = log(step)

    cdef double evaluate(self, bint valued) noexcept nogil:
        """Set `force`: how fast the log density at the point rises under each unit momentum.

        If `valued`, return the log density. If not, any rough function of the point will do.
        """

    cdef void drift(self, double step) noexcept nogil:
        """Move the point with the momentum. The opposite momentum must undo it."""

    cdef double typical_step(self) noexcept nogil:
        return exp(self.tuning[LOG_STEP])

    cdef double draw_step(self, bitgen_t* rng) noexcept nogil:
        """Steps vary, so that no trajectory keeps ending where it began."""
        return self.typical_step() * (0.7 + 0.6 * rng.next_double(rng.state))

    cdef void refresh(self, bitgen_t* rng) noexcept nogil:
        """m = ρ m + √(1 − ρ²) N(0, I)."""
        cdef Py_ssize_t k
        cdef double kept = self.persistence, fresh = sqrt(1 - kept * kept)
        for k in range(self.size):
            self.momentum[k] = kept * self.momentum[k] + fresh * random_standard_normal(rng)
            self.reversed[k] = -self.momentum[k]

    cdef double leapfrog(self, double step, Py_ssize_t steps) noexcept nogil:
        """Returns the log density at the end, plus the log of any change of volume."""
        cdef Py_ssize_t k
        cdef double log_density = 0
        add_scaled(self.momentum, step / 2, self.force, self.size)
        for k in range(1, steps + 1):
            self.drift(step)
            log_density = self.evaluate(k == steps)
            add_scaled(self.momentum, step if k < steps else step / 2, self.force, self.size)
        return log_density

    cdef bint move(
        self, bitgen_t* rng, double log_density, double step, Py_ssize_t steps, bint adapt
    ) noexcept nogil:
        """One trajectory from a point that has been evaluated. Returns whether to keep its end."""
        cdef Py_ssize_t k
        cdef double* tuning = self.tuning
        self.refresh(rng)
        cdef double gain = 0.5 * dot(self.momentum, self.momentum, self.size) - log_density
        gain += self.leapfrog(step, steps)
        gain -= 0.5 * dot(self.momentum, self.momentum, self.size)
        cdef double ratio = exp(gain) if isfinite(gain) else 0
        self.acceptance = fmin(ratio, 1)
        if adapt:  # Robbins and Monro's recursion
            tuning[ADAPTED] += 1
            gain = 1.5 * (self.acceptance - self.target) * pow(tuning[ADAPTED] + 2, -0.6)
            tuning[LOG_STEP] = fmin(tuning[LOG_STEP] + gain, 1)
        tuning[UNIFORM] = fmod(tuning[UNIFORM] + 1 + CREEP * rng.next_double(rng.state), 2) - 1
        if fabs(tuning[UNIFORM]) < ratio:
            tuning[UNIFORM] /= ratio
            return True
        for k in range(self.size):
            self.momentum[k] = self.reversed[k]
        return False


cdef class DiagonalHamiltonian(Hamiltonian):
    """For a log density written in Python, with a scale for each coordinate."""

    cdef object log_density, position, scales, error

    def __init__(self, Py_ssize_t size, double persistence=0.3, double target=0.8):
        super().__init__(size, size**-0.25, persistence, target)

    @property
    def step(self):
        """The typical step, in units of the scales."""
        return self.typical_step()

    cdef double evaluate(self, bint valued) noexcept nogil:
        with gil:
            try:
                if self.error is None and np.isfinite(self.position).all():
                    value, gradient = self.log_density(self.position)
                    np.multiply(self.scales, gradient, out=self.work[:self.size])
                    return value
            except BaseException as error:
                self.error = error
        return NAN

    cdef void drift(self, double step) noexcept nogil:
        with gil:
            self.position = self.position + step * self.scales * self.memory[TUNING:]

    def advance(self, generator, position, log_density, scales, Py_ssize_t steps, bint adapt):
        """The (size,) position after one trajectory; the same array if that is rejected.

        `log_density(position)` returns its value and its gradient. `scales` (size,) are about
        the conditional standard deviations; a 0 holds its coordinate fixed.
        """
        cdef bitgen_t* rng = bitgen_of(generator)
        self.log_density, self.position, self.scales = log_density, position, scales
        self.error = None
        with np.errstate(over="ignore", invalid="ignore"):
            accepted = self.move(rng, self.evaluate(True), self.draw_step(rng), steps, adapt)
        if self.error is not None:
            raise self.error
        return self.position if accepted else position
