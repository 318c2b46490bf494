from libc.stdint cimport uint8_t
from numpy.random cimport bitgen_t

from dncluster.distance.dense._effects cimport Effects
from dncluster.distance.mcmc._mixture cimport Mixture
from dncluster.distance.dense._pair cimport Pairs
from dncluster.distance.mcmc.paths cimport Paths


cdef enum:
    # What warm-up learns of each root L, by coordinate: the squared length of its column, L_aa²,
    # inv(Σ)_aa, and L_aa² Σ_k γ_k inv(L)_ak².
    COLUMN, DIAGONAL, PRECISION, HOLD, SPREADS


cdef enum:
    # The numbers that warm-up learns. The last is the share of moves that are non-centred.
    TYPICAL_BLENDING, CENTRE_PRECISION, BLENDING_INFORMATION, NON_CENTRED, TYPICALS


cdef class Hamiltonian:
    cdef Mixture mixture
    cdef Pairs pairs
    cdef Effects effects
    cdef Py_ssize_t size, first_site, first_centre, first_root, last_turned
    cdef double[::1] theta, tuning, kept, log_likelihood
    cdef double latest, persistence
    cdef const double[:, ::1] site_information
    cdef const double[::1] effect_information
    cdef double[::1] q, origin, momentum, gradient, scales, damping, from_data, from_prior
    cdef double[:, ::1] block_sums
    cdef uint8_t[::1] blocks

    cdef void read(self) noexcept nogil
    cdef void place(self) noexcept nogil
    cdef double pull(self) noexcept nogil
    cdef double evaluate(self, int mode) noexcept nogil
    cdef void weigh(self, double step, bint adapt) noexcept nogil
    cdef void kick(self, double share) noexcept nogil
    cdef void drift(self) noexcept nogil
    cdef void move(self, bitgen_t* rng, Py_ssize_t least, bint adapt) noexcept nogil


cdef class Centred(Hamiltonian):
    cdef double[:, ::1] factors
    cdef double[::1] tightness


cdef class NonCentred(Hamiltonian):
    cdef const double[:, :, ::1] spreads
    cdef const double[::1] typical
    cdef double[:, :, ::1] root_gradient
    cdef double[::1] loads

    cdef Paths paths(self) noexcept nogil
