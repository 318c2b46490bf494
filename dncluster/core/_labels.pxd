# Recursions for one actor's chain of labels. Tables are row-major (T, G); `transitions` is
# (G, G), from row to column. The weights in `initial` and `transitions` need not sum to 1.

from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t


cdef double filter_forward(
    Py_ssize_t T, Py_ssize_t G, const double* initial, const double* transitions,
    const double* log_emissions, double* filtered,
) noexcept nogil

cdef void smooth_backward(
    Py_ssize_t T, Py_ssize_t G, const double* transitions, double* filtered, double* counts,
    double* work,
) noexcept nogil

cdef void sample_backward(
    bitgen_t* rng, Py_ssize_t T, Py_ssize_t G, const double* transitions, double* filtered,
    int32_t* path,
) noexcept nogil

cdef void sample_transitions(
    bitgen_t* rng, const int32_t[:, :] labels, Py_ssize_t G, const double* prior, double* beta
) noexcept nogil

cdef double dirichlet_divergence(
    Py_ssize_t rows, Py_ssize_t G, const double* counts, const double* prior, double* mean_log
) noexcept nogil
