from libc.stdint cimport uint8_t
from numpy.random cimport bitgen_t

from dncluster.distance._effects cimport Effects
from dncluster.distance._mixture cimport Mixture
from dncluster.distance._pair cimport Pairs


cdef class Flow:
    cdef Mixture mixture
    cdef Pairs pairs
    cdef Effects effects
    cdef Py_ssize_t size, first_site, first_centre, first_root, most_steps
    cdef double[::1] theta, tuning
    cdef const double[:, ::1] site_information
    cdef const double[::1] effect_information
    cdef double[::1] q, origin, momentum, gradient, scales, from_data, from_prior
    cdef double[:, ::1] block_sums
    cdef uint8_t[::1] blocks

    cdef void read(self) noexcept nogil
    cdef void place(self) noexcept nogil
    cdef double pull(self) noexcept nogil
    cdef double evaluate(self, int mode) noexcept nogil
    cdef void weigh(self, bint adapt) noexcept nogil
    cdef void drift(self, double step) noexcept nogil
    cdef void move(self, bitgen_t* rng, bint adapt) noexcept nogil


cdef class Centred(Flow):
    cdef double[:, ::1] factors
    cdef double[::1] tightness


cdef class NonCentred(Flow):
    cdef const double[:, :, ::1] spreads
    cdef const double[::1] typical
    cdef double[:, :, ::1] root_gradient
    cdef double[::1] loads
