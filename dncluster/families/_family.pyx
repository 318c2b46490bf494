"""How a kernel calls a family: its vectorised twin if it has one, and otherwise its NumPy code."""

import numpy as np

from dncluster.core import simd


cdef extern from "../families/family_rows.h" nogil:
    const family_rows family_rows_portable, family_rows_avx2, family_rows_avx512

KINDS = (
    "bernoulli", "poisson", "negative_binomial", "normal", "tobit", "ordinal", "ranks", "saturating"
)
"""In the order of `family_rows.h`."""


cdef class FamilyKernel:
    """One family at one θ. Between calls of `set`, threads may share it."""

    def __init__(self, family):
        self.family, self.size, self.by_row = family, family.size, family.by_row
        self.theta = np.append(family.start, 0.0)
        # A subclass that has its own `evaluate` does not inherit the twin.
        author = next(cls for cls in type(family).__mro__ if "evaluate" in vars(cls))
        if vars(author).get("compiled"):
            self.state.kind, self.state.size = KINDS.index(author.compiled), self.size
            self.state.zero = getattr(family, "zero", 0)
            self.state.anchor = getattr(family, "anchor", 0)
            self.loops = (
                &family_rows_avx512 if simd.path == "avx512"
                else &family_rows_avx2 if simd.path == "avx2"
                else &family_rows_portable
            )
        self.set(&self.theta[0])

    cdef void set(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.theta[k] = theta[k]
        if self.loops:
            self.loops.set(&self.state, theta)

    cdef double evaluate(
        self, Py_ssize_t count, const float* eta, const float* y, const float* weight,
        float* gradient, float* curvature, double* to_theta,
    ) noexcept nogil:
        """The weighted log likelihood of `count` dyads, up to a term of the data alone.

        Writes `gradient` and `curvature`, times the weights, and adds to `to_theta`. A weight of 0
        leaves a dyad out, but its η must be finite and its y an encoded value, such as 0. Whole
        multiples of 16 dyads are the quickest. A family that is `by_row` takes one sender's dyads.
        """
        if self.loops:
            return self.loops.evaluate(
                &self.state, count, eta, y, weight, gradient, curvature, to_theta
            )
        with gil:
            return self.call_back(count, eta, y, weight, gradient, curvature, to_theta)

    cdef double call_back(
        self, Py_ssize_t count, const float* eta, const float* y, const float* weight,
        float* gradient, float* curvature, double* to_theta,
    ) except? -1:
        cdef Py_ssize_t j
        cdef double[:, ::1] table = np.empty((3, count))
        for j in range(count):
            table[0, j], table[1, j], table[2, j] = y[j], eta[j], weight[j]
        values, predictors, weights = np.asarray(table)
        used = weights > 0
        theta = np.asarray(self.theta)[:self.size]
        found = self.family.evaluate(values[used], predictors[used], theta)
        values[:], predictors[:] = 0, 0
        values[used], predictors[used] = found.gradient, found.curvature
        for j in range(count):
            gradient[j], curvature[j] = weight[j] * table[0, j], weight[j] * table[1, j]
        for j, slope in enumerate(found.to_theta @ weights[used]):
            to_theta[j] += slope
        return found.log_density @ weights[used]

    def __call__(self, y, eta, theta, weight):
        """`evaluate` on float32 arrays: the value, the gradient, the curvature and `to_theta`."""
        cdef const float[::1] values = y, predictors = eta, weights = weight
        cdef float[:, ::1] out = np.empty((2, len(y)), dtype=np.float32)
        cdef double[::1] own = np.append(theta, 0.0), to_theta = np.zeros(self.size + 1)
        self.set(&own[0])
        value = self.evaluate(
            len(y), &predictors[0], &values[0], &weights[0], &out[0, 0], &out[1, 0], &to_theta[0]
        )
        return value, *np.asarray(out), np.asarray(to_theta)[:self.size]
