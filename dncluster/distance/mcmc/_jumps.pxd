from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t

from dncluster.distance.mcmc._mixture cimport Mixture
from dncluster.distance.dense._pair cimport Pairs


cdef class Jumps:
    cdef Mixture mixture
    cdef Pairs pairs
    cdef const double[:, ::1] information
    cdef float[:, :, ::1] points
    cdef double[:, ::1] values, table, filtered, path
    cdef double[::1] tightness, factor, residual
    cdef int32_t[::1] labels

    cdef bint jump(self, bitgen_t* rng, Py_ssize_t i) noexcept nogil
    cdef double survey(self, Py_ssize_t i, const double* path, const int32_t* labels) noexcept nogil
    cdef double log_proposal(self, const int32_t* labels) noexcept nogil
    cdef void carry(self, Py_ssize_t i) noexcept nogil
