cimport cython
from libc.stdint cimport uint8_t


cdef extern from "vb_rows.h" nogil:
    enum:
        VB_TILE
        VB_MAX_DIM

    ctypedef struct vb_row:
        Py_ssize_t dim, actor, width
        bint directed
        const float* tiles
        const uint8_t* codes
        const float* scaling
        const float* scaling_square
        float intercept, intercept_variance

    ctypedef struct vb_rows:
        void (*message)(const vb_row* row, double* out) noexcept nogil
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

    cdef void place(
        self, Py_ssize_t t, Py_ssize_t i, const double* mean, const float* covariance
    ) noexcept nogil


cdef inline vb_row row_of(Rows rows, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
    cdef vb_row row = rows.shared
    row.actor, row.tiles, row.codes = i, &rows.tiles[t, 0, 0, 0], &rows.codes[t, i, 0]
    return row
