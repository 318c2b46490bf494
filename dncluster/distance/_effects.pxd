from dncluster.distance._pair cimport Pairs


cdef enum:
    LEVEL, SHARE, NOISE, REACH


cdef class Effects:
    cdef Pairs pairs
    cdef readonly Py_ssize_t size
    cdef bint reach, scaled
    cdef double variance, concentration, noise_shape, noise_scale
    cdef double[::1] relative

    cdef double apply(self, const double* theta) noexcept nogil
    cdef void gradient(self, const double* theta, double* out) noexcept nogil
    cdef void information(self, const double* theta, double* out) noexcept nogil
    cdef double log_stretch(self, const double* theta) noexcept nogil
