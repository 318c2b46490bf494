from libc.stdint cimport int32_t, int64_t, uint8_t

from dncluster.core._polya_gamma cimport polya_gamma_rows


cdef extern from "gibbs_rows.h" nogil:
    enum:
        GIBBS_TILE
        GIBBS_MAX_DIM

    Py_ssize_t GIBBS_MOMENTS(Py_ssize_t p)

    ctypedef struct gibbs_snapshot:
        Py_ssize_t dim, n, width
        bint directed
        float intercept
        const float* scaling
        const float* positions
        const uint8_t* codes

    ctypedef struct gibbs_rows:
        Py_ssize_t (*predict)(const gibbs_snapshot*, Py_ssize_t, float*) noexcept nogil
        Py_ssize_t (*gather)(
            const gibbs_snapshot*, Py_ssize_t, const float*, double*
        ) noexcept nogil
        Py_ssize_t (*scatter)(
            const gibbs_snapshot*, Py_ssize_t, const float*, float*
        ) noexcept nogil
        double (*change)(const gibbs_snapshot*, Py_ssize_t, const float*) noexcept nogil
        void (*slopes)(const gibbs_snapshot*, int, float*, double*) noexcept nogil


cpdef enum Task:
    MOMENTS  # pass the previous actor on to its partners, then draw ω for this one
    CHANGES
    SLOPES
    SLOPES_AND_VALUE
    LEAVE


cdef class Rows:
    cdef readonly Py_ssize_t T, n, p, sides, size, blocks, threads
    cdef readonly float[:, :, ::1] positions, slopes
    cdef readonly float[:, ::1] others
    cdef readonly float[::1] scaling
    cdef readonly double[:, :, ::1] moments, earlier
    cdef readonly double[:, ::1] totals
    cdef readonly double[::1] changes

    cdef const gibbs_rows* loops
    cdef const polya_gamma_rows* polya_gamma
    cdef gibbs_snapshot shared
    cdef const uint8_t[:, :, ::1] codes
    cdef const uint8_t[:, ::1] present
    cdef float[:, :, :, ::1] pending
    cdef float[:, ::1] eta, omega
    cdef int32_t[:, ::1] index, streams
    cdef Task task
    cdef Py_ssize_t actor
    cdef int64_t arrivals, goal

    cdef void copy(self, const double* x, const double* scaling, double intercept) noexcept nogil
    cdef void run(self, Task task, Py_ssize_t actor) noexcept nogil
    cdef gibbs_snapshot snapshot(self, Py_ssize_t t) noexcept nogil
    cdef void share(self, Py_ssize_t thread) noexcept nogil
    cdef void draw_moments(self, Py_ssize_t block, Py_ssize_t first, Py_ssize_t last) noexcept nogil
