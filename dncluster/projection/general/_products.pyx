"""The loops of the positions' factor that run over dimensions. `positions.py` has the formulas.

Vectors have `width` entries: the dimension, padded with zeros to a multiple of four.
"""

import numpy as np

from libc.stdint cimport int32_t

from dncluster.core import simd


cdef extern from "lines.h" nogil:
    float line_dot(const float* a, const float* b, Py_ssize_t size)
    void line_add(float* out, float a, const float* x, Py_ssize_t size)
    void line_mix(float* out, float a, const float* x, float b, const float* y, Py_ssize_t size)

cdef extern from "products_rows.h" nogil:
    ctypedef struct product_span:
        Py_ssize_t count, width
        const int32_t* sender
        const int32_t* receiver
        const float* means
        const float* sending
        const float* receiving
        float* products

    ctypedef struct products_rows:
        void (*add)(const product_span*, float*, float*) noexcept nogil
        void (*collect)(
            const product_span*, const float*, const float*, float*, float*, float*
        ) noexcept nogil

    const products_rows products_rows_portable, products_rows_avx2, products_rows_avx512

cdef enum:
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


cdef class Products:
    """The loops of `products_rows.h`, on tables that stay in place."""

    cdef const products_rows* loops
    cdef product_span span
    cdef const int32_t[::1] sender, receiver
    cdef const float[:, ::1] means
    cdef const float[:, :, ::1] tables
    cdef float[::1] products

    def __init__(self, sender, receiver, means, tables, products):
        self.sender, self.receiver, self.means = sender, receiver, means
        self.tables, self.products = tables, products
        self.span.width, self.span.means = means.shape[1], &self.means[0, 0]
        self.span.sending, self.span.receiving = &self.tables[0, 0, 0], &self.tables[1, 0, 0]
        self.span.products = &self.products[0]
        self.loops = (
            &products_rows_avx512 if simd.path == "avx512"
            else &products_rows_avx2 if simd.path == "avx2"
            else &products_rows_portable
        )

    def add(self, Py_ssize_t first, float[::1] mean, float[::1] variance):
        """For the rows from `first` on."""
        self.span.count = len(mean)
        self.span.sender, self.span.receiver = &self.sender[first], &self.receiver[first]
        with nogil:
            self.loops.add(&self.span, &mean[0], &variance[0])

    def collect(
        self, const float[::1] gradient, const float[::1] curvature, float[:, ::1] to_means,
        float[:, :, ::1] to_tables,
    ):
        """For the rows last added."""
        with nogil:
            self.loops.collect(
                &self.span, &gradient[0], &curvature[0], &to_means[0, 0], &to_tables[0, 0, 0],
                &to_tables[1, 0, 0],
            )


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
