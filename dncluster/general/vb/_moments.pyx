"""The row loops that every geometry shares."""

import numpy as np

from libc.math cimport sqrtf
from libc.stdint cimport int32_t

from dncluster.families._family cimport FamilyKernel


def expect(
    FamilyKernel family, const double[::1] theta, const int32_t[::1] sender, const float[::1] y,
    const float[::1] weight, float[:, ::1] work, double[::1] to_theta,
):
    """Σ weight · E log p(y | η), for normal η with the mean `work[0]` and the variance `work[1]`.

    `work` is (7, at least m). Leaves the derivative in the mean in `work[2]`, and −2 times that in
    the variance in `work[3]`, and adds to `to_theta`. Both θ arrays have a spare last entry.
    """
    cdef Py_ssize_t k, first = 0, m = len(y)
    cdef float* mean = &work[0, 0]
    cdef float* spread = &work[1, 0]
    cdef float* gradient = &work[2, 0]
    cdef float* curvature = &work[3, 0]
    cdef float* eta = &work[4, 0]
    cdef float* above = &work[5, 0]
    cdef float* below = &work[6, 0]
    cdef double[:, ::1] parts = np.zeros((2, len(to_theta)))
    cdef double value = 0, outer
    with nogil:
        family.set(&theta[0])
        if family.by_row:
            # Jensen's inequality: E log Σ exp η ≤ log Σ exp(mean + variance / 2).
            for k in range(m):
                eta[k] = mean[k] + spread[k] / 2
                if k + 1 == m or sender[k + 1] != sender[k]:
                    value += family.evaluate(
                        k + 1 - first, eta + first, &y[first], &weight[first], gradient + first,
                        curvature + first, &to_theta[0],
                    )
                    first = k + 1
                value -= (y[k] > 0) * spread[k] / 2
        else:
            # Gauss-Hermite quadrature: 2/3 at the mean, and 1/6 at ± √3 standard deviations.
            for k in range(m):
                spread[k] = sqrtf(3 * spread[k] + <float>3e-4)
            value = family.evaluate(m, mean, &y[0], &weight[0], gradient, curvature, &parts[0, 0])
            for k in range(m):
                eta[k] = mean[k] + spread[k]
            outer = family.evaluate(m, eta, &y[0], &weight[0], above, curvature, &parts[1, 0])
            for k in range(m):
                eta[k] = mean[k] - spread[k]
            outer += family.evaluate(m, eta, &y[0], &weight[0], below, curvature, &parts[1, 0])
            value = (4 * value + outer) / 6
            for k in range(m):
                gradient[k] = (4 * gradient[k] + above[k] + below[k]) * <float>(1 / 6.0)
            for k in range(m):
                curvature[k] = (below[k] - above[k]) / (2 * spread[k])
            for k in range(family.size):
                to_theta[k] += (4 * parts[0, k] + parts[1, k]) / 6
    return value


def gather(
    const int32_t[::1] sender, const int32_t[::1] receiver, const float[:, ::1] sending,
    const float[:, ::1] receiving, float[::1] mean, float[::1] variance,
):
    """Add each row's two ends from tables of (cells, 2): a mean and a variance."""
    cdef Py_ssize_t k
    cdef const float* a = &sending[0, 0]
    cdef const float* b = &receiving[0, 0]
    with nogil:
        for k in range(sender.shape[0]):
            mean[k] += a[2 * sender[k]] + b[2 * receiver[k]]
            variance[k] += a[2 * sender[k] + 1] + b[2 * receiver[k] + 1]


def scatter(
    const int32_t[::1] sender, const int32_t[::1] receiver, const float[::1] gradient,
    const float[::1] curvature, float[:, ::1] sending, float[:, ::1] receiving,
):
    """The transpose of `gather`."""
    cdef Py_ssize_t k, m = len(sender)
    cdef float* a = &sending[0, 0]
    cdef float* b = &receiving[0, 0]
    cdef float first = 0, second = 0
    with nogil:
        for k in range(m):
            b[2 * receiver[k]] += gradient[k]
            b[2 * receiver[k] + 1] += curvature[k]
            first += gradient[k]
            second += curvature[k]
            if k + 1 == m or sender[k + 1] != sender[k]:
                a[2 * sender[k]] += first
                a[2 * sender[k] + 1] += second
                first = second = 0
