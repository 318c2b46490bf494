from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t

from dncluster.projection.mcmc._gibbs cimport Rows


cdef class Draw:
    cdef readonly dict arrays
    cdef readonly Rows rows
    cdef object generator
    cdef bitgen_t* rng
    cdef Py_ssize_t T, n, p, G
    cdef bint directed

    cdef int32_t[:, ::1] z
    cdef double[:, :, ::1] x
    cdef double[:, ::1] u, beta
    cdef double[::1] r, tau, s, alpha, log_likelihood

    cdef double a2, b2, b3, c, constant
    cdef double[:, ::1] prior_counts

    cdef void place(self, Py_ssize_t i) noexcept nogil
    cdef double squares(self, Py_ssize_t i) noexcept nogil
