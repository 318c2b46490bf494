from libc.stdint cimport int32_t, int64_t, uint8_t
from numpy.random cimport bitgen_t

from dncluster.core._team cimport Team


cdef extern from "pair_rows.h" nogil:
    enum:
        PAIR_MAX_DIM
        PAIR_BINARY
        PAIR_COUNT
        PAIR_CONTINUOUS
        PAIR_RANK
        PAIR_GRADIENT
        PAIR_VALUE
        PAIR_INFORMATION

    ctypedef struct pair_snapshot:
        Py_ssize_t dim, actors, width
        int family, directed
        const uint8_t* codes
        const float* sent
        const float* received
        const float* positions
        const float* offset
        const float* receive
        const float* send
        float blur, inverse_noise

    ctypedef struct pair_rows:
        double (*row)(const pair_snapshot* s, Py_ssize_t actor, const float* at) noexcept nogil
        void (*walk "pass")(
            const pair_snapshot* s, int mode, float* sums, double* totals
        ) noexcept nogil


cdef enum:
    OFFSET, RECEIVE, SEND, COORDINATES


cdef class Pairs(Team):
    cdef readonly Py_ssize_t T, n, p
    cdef public double blur
    cdef int family
    cdef bint directed
    cdef double log_noise, constant, n_ties
    cdef const pair_rows* loops
    cdef const int32_t[:, ::1] seated, seats
    cdef const int32_t[::1] sizes
    cdef const uint8_t[:, :, ::1] codes
    cdef const float[:, :, ::1] sent, received
    cdef float[:, :, :, ::1] exposures
    cdef const int64_t[::1] firsts
    cdef const int32_t[::1] named, tied
    cdef double[:, ::1] race_work
    cdef float[:, :, ::1] positions, seated_effects, sums
    cdef double[:, ::1] effects, totals, effect_sums
    cdef double noise_sum

    # The job that the threads share.
    cdef int job
    cdef Py_ssize_t actor, n_points
    cdef const float* points
    cdef double* values

    cdef void seat_effects(self) noexcept nogil
    cdef void place(self, const double* x) noexcept nogil
    cdef void place_actor(self, Py_ssize_t i, const double* path) noexcept nogil
    cdef double visit(self, int mode, double* sites) noexcept nogil
    cdef void try_points(
        self, Py_ssize_t i, Py_ssize_t count, const float* points, double* values
    ) noexcept nogil
    cdef double race(self, bitgen_t* rng) noexcept nogil
    cdef double race_row(self, Py_ssize_t t, Py_ssize_t i, bitgen_t* rng) noexcept nogil


cdef enum:
    LEVEL, SHARE, NOISE, SLOPE, REACH


cdef class Effects:
    cdef Pairs pairs
    cdef readonly Py_ssize_t size
    cdef bint reach, scaled
    cdef double variance, concentration, noise_shape, noise_scale
    cdef double log_stretch, total
    cdef double[::1] reaches

    cdef double apply(self, const double* theta) noexcept nogil
    cdef void gradient(self, const double* theta, double to_stretch, double* out) noexcept nogil
    cdef void information(self, const double* theta, double* out) noexcept nogil
    cdef double log_public_prior(self, const double* theta) noexcept nogil
