# Exact random variates on NumPy's bit generators. Plain normal, gamma and uniform draws are in
# `numpy.random.c_distributions`.

from numpy.random cimport bitgen_t


cdef bitgen_t* bitgen_of(object generator) except NULL

cdef double truncated_normal(
    bitgen_t* rng, double mean, double sd, double lower, double upper
) noexcept nogil

cdef void dirichlet(
    bitgen_t* rng, Py_ssize_t size, const double* concentrations, double* out
) noexcept nogil

cdef void von_mises_fisher(
    bitgen_t* rng, Py_ssize_t p, const double* natural, double* out
) noexcept nogil
