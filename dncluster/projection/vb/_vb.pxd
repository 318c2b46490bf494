cimport cython
from libc.stdint cimport uint8_t


cdef extern from "vb_rows.h" nogil:
    enum:
        VB_TILE
        VB_MAX_DIM

    ctypedef struct vb_row:
        Py_ssize_t dim, actor, partners
        bint directed
        const float* tiles
        const uint8_t* codes
        const float* scaling
        const float* scaling_square
        float intercept, intercept_variance

    ctypedef struct vb_sites:
        Py_ssize_t dim, communities, count, stride
        float* message
        float* inverse
        float* log_det
        float* base
        float* pulls
        float* along
        float* held
        float* weights
        float* moments

    ctypedef struct vb_rows:
        void (*message)(const vb_row* row, float* out, Py_ssize_t stride) noexcept nogil
        void (*solve)(const vb_sites* sites, float precision, const float* u) noexcept nogil
        void (*mix)(const vb_sites* sites, float pull) noexcept nogil
        void (*totals)(const vb_row* row, double* out) noexcept nogil
        void (*expand)(const vb_row* row, const double* x, double* out) noexcept nogil

    const vb_rows vb_rows_portable, vb_rows_avx2, vb_rows_avx512


@cython.final
cdef class Rows:
    cdef const vb_rows* loops
    cdef vb_row shared
    cdef Py_ssize_t T, n, p
    cdef const uint8_t[:, :, ::1] codes
    cdef float[:, :, :, ::1] tiles
    cdef float[:, ::1] scaling


cdef inline vb_row row_of(Rows rows, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
    cdef vb_row row = rows.shared
    row.actor, row.tiles, row.codes = i, &rows.tiles[t, 0, 0, 0], &rows.codes[t, i, 0]
    return row


cdef inline void place(
    Rows rows, Py_ssize_t t, Py_ssize_t i, const double* mean, const float* covariance
) noexcept nogil:
    cdef float* to = &rows.tiles[t, i // VB_TILE, 0, i % VB_TILE]
    cdef Py_ssize_t a, b, p = rows.p, k = p
    for a in range(p):
        to[a * VB_TILE] = mean[a]
        for b in range(a + 1):
            to[k * VB_TILE] = covariance[a * p + b] + mean[a] * mean[b]
            k += 1
