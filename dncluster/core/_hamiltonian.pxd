from numpy.random cimport bitgen_t


cdef class Hamiltonian:
    cdef readonly Py_ssize_t size
    cdef readonly object memory
    cdef readonly double acceptance
    cdef double persistence, target
    cdef object work
    cdef double* tuning
    cdef double* momentum
    cdef double* force
    cdef double* reversed

    cdef double evaluate(self, bint valued) noexcept nogil
    cdef void drift(self, double step) noexcept nogil
    cdef double typical_step(self) noexcept nogil
    cdef double draw_step(self, bitgen_t* rng) noexcept nogil
    cdef void refresh(self, bitgen_t* rng) noexcept nogil
    cdef double leapfrog(self, double step, Py_ssize_t steps) noexcept nogil
    cdef bint move(
        self, bitgen_t* rng, double log_density, double step, Py_ssize_t steps, bint adapt
    ) noexcept nogil
