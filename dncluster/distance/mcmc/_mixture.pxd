from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t


cdef class Mixture:
    cdef readonly Py_ssize_t T, n, G, p
    cdef double[:, :, ::1] positions, roots, whiteners, precisions
    cdef int32_t[:, ::1] labels
    cdef double[:, ::1] centres, chain, chain_prior, counts
    cdef double[::1] blending, log_dets, tightness, shape_weights
    cdef double centre_weight, stretch_slope
    cdef double blending_mean, blending_precision, spread_shape, spread_scale
    cdef double shape_concentration, shape_rate
    cdef double[:, :, ::1] scatter
    cdef double[:, ::1] emissions, filtered, vectors, square

    cdef void settle(self) noexcept nogil
    cdef double log_hyperprior(self, double log_stretch) noexcept nogil
    cdef double log_paths(self, double* gradient) noexcept nogil
    cdef double log_path(self, const double* path, const int32_t* labels) noexcept nogil
    cdef double log_labels(self, const int32_t* labels) noexcept nogil
    cdef double log_normal(self, Py_ssize_t g, const double* residual) noexcept nogil
    cdef void residual(
        self, const double* path, Py_ssize_t t, Py_ssize_t g, double* out
    ) noexcept nogil
    cdef void draw_labels(self, bitgen_t* rng) noexcept nogil
    cdef void draw_chain(self, bitgen_t* rng) noexcept nogil
    cdef void draw_centres(self, bitgen_t* rng, double log_stretch) noexcept nogil
    cdef void draw_shapes(self, bitgen_t* rng, double log_stretch) noexcept nogil
    cdef void draw_blending(self, bitgen_t* rng) noexcept nogil
