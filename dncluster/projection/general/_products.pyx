"""The loops of the positions' factor that run over dimensions. `positions.py` has the formulas.

Vectors have `width` entries: the dimension, padded with zeros to a multiple of four.
"""

import numpy as np

from libc.stdint cimport int32_t


cdef extern from "lines.h" nogil:
    float line_dot(const float* a, const float* b, Py_ssize_t size)
    void line_add(float* out, float a, const float* x, Py_ssize_t size)
    void line_mix(float* out, float a, const float* x, float b, const float* y, Py_ssize_t size)
    void dn_prefetch(const void* address)

cdef enum:
    AHEAD = 12
    WIDEST = 32


def place(
    const Py_ssize_t[::1] labels, const float[:, ::1] centres, const float[::1] length,
    const float[:, ::1] shift, float[:, ::1] means,
):
    """Write μ = r u + e to `means`. Returns (2, cells): |μ|² and |e|²."""
    found = np.empty((2, len(labels)), dtype=np.float32)
    cdef float[:, ::1] squares = found
    cdef Py_ssize_t c, width = shift.shape[1]
    with nogil:
        for c in range(labels.shape[0]):
            line_mix(&means[c, 0], length[c], &centres[labels[c], 0], 1, &shift[c, 0], width)
            squares[0, c] = line_dot(&means[c, 0], &means[c, 0], width)
            squares[1, c] = line_dot(&shift[c, 0], &shift[c, 0], width)
    return found


def add(
    const int32_t[::1] sender, const int32_t[::1] receiver, const float[:, ::1] means,
    const float[:, ::1] sending, const float[:, ::1] receiving, float[::1] products,
    float[::1] mean, float[::1] variance,
):
    """Write each row's μ_i'μ_j to `products`, and add to η's mean and variance."""
    cdef Py_ssize_t k, count = len(sender), width = means.shape[1]
    cdef const float* mu = &means[0, 0]
    cdef const float* a
    cdef const float* b
    cdef float m, spread
    with nogil:
        for k in range(count):
            if k + AHEAD < count:
                dn_prefetch(mu + receiver[k + AHEAD] * width)
                dn_prefetch(&receiving[receiver[k + AHEAD], 0])
            a, b = &sending[sender[k], 0], &receiving[receiver[k], 0]
            m = line_dot(mu + sender[k] * width, mu + receiver[k] * width, width)
            spread = a[0] * b[0] + a[1] * b[1] + (a[2] * b[2] - b[3] * b[3]) * m * m
            products[k] = m
            mean[k] += b[3] * m
            variance[k] += spread if spread > 0 else 0


def collect(
    const int32_t[::1] sender, const int32_t[::1] receiver, const float[:, ::1] means,
    const float[:, ::1] sending, const float[:, ::1] receiving, const float[::1] products,
    const float[::1] gradient, const float[::1] curvature, float[:, ::1] to_means,
    float[:, ::1] to_sending, float[:, ::1] to_receiving,
):
    """Add the derivatives in the three tables that `add` read."""
    cdef Py_ssize_t k, i, j, count = len(sender), width = means.shape[1]
    cdef const float* mu = &means[0, 0]
    cdef float* to_mu = &to_means[0, 0]
    cdef const float* a
    cdef const float* b
    cdef float* to_b
    cdef float m, half, to_product, first = 0, second = 0, third = 0
    with nogil:
        for k in range(count):
            if k + AHEAD < count:
                dn_prefetch(to_mu + receiver[k + AHEAD] * width)
                dn_prefetch(mu + receiver[k + AHEAD] * width)
                dn_prefetch(&to_receiving[receiver[k + AHEAD], 0])
            i, j, m, half = sender[k], receiver[k], products[k], curvature[k] * <float>-0.5
            a, b, to_b = &sending[i, 0], &receiving[j, 0], &to_receiving[j, 0]
            to_product = gradient[k] * b[3] - curvature[k] * (a[2] * b[2] - b[3] * b[3]) * m
            first += half * b[0]
            second += half * b[1]
            third += half * b[2] * m * m
            to_b[0] += half * a[0]
            to_b[1] += half * a[1]
            to_b[2] += half * a[2] * m * m
            to_b[3] += (gradient[k] + curvature[k] * b[3] * m) * m
            line_add(to_mu + i * width, to_product, mu + j * width, width)
            line_add(to_mu + j * width, to_product, mu + i * width, width)
            if k + 1 == count or sender[k + 1] != i:
                to_sending[i, 0] += first
                to_sending[i, 1] += second
                to_sending[i, 2] += third
                first = second = third = 0


def finish(
    const Py_ssize_t[::1] labels, const float[:, ::1] centres, const float[::1] length,
    const float[:, ::1] shift, const float[:, ::1] means, const float[::1] to_square,
    const float[::1] pull, float[:, ::1] gradient, float[:, ::1] to_centres,
):
    """Turn `gradient` from the rows' in μ to the bound's in e. Returns that in each log r."""
    found = np.empty(len(labels), dtype=np.float32)
    cdef float[::1] to_length = found
    cdef Py_ssize_t c, width = shift.shape[1]
    with nogil:
        for c in range(labels.shape[0]):
            line_add(&gradient[c, 0], 2 * to_square[c], &means[c, 0], width)
            to_length[c] = length[c] * line_dot(&gradient[c, 0], &centres[labels[c], 0], width)
            line_add(&to_centres[labels[c], 0], length[c], &gradient[c, 0], width)
            line_add(&gradient[c, 0], -pull[c], &shift[c, 0], width)
    return found


def push_up(
    const Py_ssize_t[::1] labels, const float[:, ::1] centres, const float[::1] length,
    const float[:, ::1] shift, const float[:, ::1] means, const float[::1] across,
    const float[::1] along, const float[:, ::1] gradient, float[:, ::1] on_centres,
):
    """What the shifts' gradient z adds to those above, when the shifts follow them.

    W = across · I + along · μμ' is the prior's share of a position's precision. Adds r (W − I) z
    to `on_centres`, and returns (2, cells): r u'(W − I) z for log r, and −e'W z for log τ.
    """
    found = np.empty((2, len(labels)), dtype=np.float32)
    cdef float[:, ::1] pushed = found
    cdef Py_ssize_t c, width = shift.shape[1]
    cdef float[WIDEST] line
    cdef const float* z
    cdef float spike
    with nogil:
        for c in range(labels.shape[0]):
            z = &gradient[c, 0]
            spike = along[c] * line_dot(z, &means[c, 0], width)
            line_mix(line, across[c], z, spike, &means[c, 0], width)
            pushed[1, c] = -line_dot(line, &shift[c, 0], width)
            line_mix(line, length[c], line, -length[c], z, width)
            pushed[0, c] = line_dot(line, &centres[labels[c], 0], width)
            line_add(&on_centres[labels[c], 0], 1, line, width)
    return found


def follow(
    const Py_ssize_t[::1] labels, const float[:, ::1] centres, const float[::1] length,
    const float[:, ::1] shift, const float[:, ::1] means, const float[::1] across,
    const float[::1] along, const float[:, ::1] gradient, const float[::1] variance,
    const float[:, ::1] turns, const float[::1] stretch, const float[::1] tighten,
    float[:, ::1] step,
):
    """The shifts' step W (variance · z + δ − e δlog τ) − δ, where δ = r (u δlog r + δu)."""
    cdef Py_ssize_t c, g, width = shift.shape[1]
    cdef float[WIDEST] moved, line
    cdef float spike
    with nogil:
        for c in range(labels.shape[0]):
            g = labels[c]
            line_mix(moved, length[c] * stretch[c], &centres[g, 0], length[c], &turns[g, 0], width)
            line_mix(line, variance[c], &gradient[c, 0], 1, moved, width)
            line_add(line, -tighten[c], &shift[c, 0], width)
            spike = along[c] * line_dot(line, &means[c, 0], width)
            line_mix(line, across[c], line, spike, &means[c, 0], width)
            line_mix(&step[c, 0], 1, line, -1, moved, width)
