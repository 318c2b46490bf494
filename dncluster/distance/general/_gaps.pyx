"""The mean and the variance of the distances' part of η, for a list of dyads.

A gap that is N(m, U I) has the mean square S = |m|² + p U. Its length is given the variance
U (1 − p U / 2S), which is right when the ends are far apart and nearly so when they coincide.

A cell's row of the table is its send_scale, receive, receive_scale, variance and coordinates. Its
row of sums has the derivatives in those, and then the curvatures in a distance and in a stretch.
"""

from libc.math cimport sqrtf
from libc.stdint cimport int32_t


cdef enum:
    SEND_SCALE, RECEIVE, RECEIVE_SCALE, VARIANCE, COORDINATES

cdef struct Gap:
    float scale, share, spread, distance


cdef inline Gap measure(const float* a, const float* b, Py_ssize_t p) noexcept nogil:
    cdef Gap gap
    cdef Py_ssize_t k
    cdef float variance = a[VARIANCE] + b[VARIANCE], square = p * variance + <float>1e-12
    for k in range(COORDINATES, COORDINATES + p):
        square += (a[k] - b[k]) * (a[k] - b[k])
    gap.scale, gap.share = a[SEND_SCALE] + b[RECEIVE_SCALE], p * variance / (2 * square)
    gap.spread = variance * (1 - gap.share)
    gap.distance = sqrtf(square - gap.spread)
    return gap


def add(
    const int32_t[::1] sender, const int32_t[::1] receiver, const float[:, ::1] table,
    float[::1] mean, float[::1] variance,
):
    cdef Py_ssize_t m, p = table.shape[1] - COORDINATES
    cdef Gap gap
    with nogil:
        for m in range(sender.shape[0]):
            gap = measure(&table[sender[m], 0], &table[receiver[m], 0], p)
            mean[m] += table[receiver[m], RECEIVE] - gap.scale * gap.distance
            variance[m] += gap.scale * gap.scale * gap.spread


def collect(
    const int32_t[::1] sender, const int32_t[::1] receiver, const float[:, ::1] table,
    const float[::1] gradient, const float[::1] curvature, float[:, ::1] sums,
):
    """`gradient` is the one in η's mean, and `curvature` −2 times the one in its variance."""
    cdef Py_ssize_t m, k, i, j, width = table.shape[1], p = width - COORDINATES
    cdef float force, load, to_spread, to_square, part
    cdef Gap gap
    with nogil:
        for m in range(sender.shape[0]):
            i, j = sender[m], receiver[m]
            gap = measure(&table[i, 0], &table[j, 0], p)
            force = gradient[m] * gap.scale / (2 * gap.distance)
            load = curvature[m] * gap.scale * gap.scale
            to_spread = force - load / 2
            to_square = 2 * to_spread * gap.share * gap.share / p - force
            part = -gradient[m] * gap.distance - curvature[m] * gap.scale * gap.spread
            sums[i, SEND_SCALE] += part
            sums[j, RECEIVE_SCALE] += part
            sums[j, RECEIVE] += gradient[m]
            both(sums, i, j, VARIANCE, to_spread * (1 - 2 * gap.share) + p * to_square)
            for k in range(COORDINATES, width):
                part = 2 * to_square * (table[i, k] - table[j, k])
                sums[i, k] += part
                sums[j, k] -= part
            # A pair that is more tied than expected also resists being moved sideways.
            both(sums, i, j, width, load + 2 * (p - 1) * max(force, 0))
            both(sums, i, j, width + 1, load * gap.distance * gap.distance)


cdef inline void both(
    float[:, ::1] sums, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k, float part
) noexcept nogil:
    sums[i, k] += part
    sums[j, k] += part
