from dncluster.distance.dense._pair cimport Pairs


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
