# The precision Q of one actor's path, were the likelihood and the shapes spherical:
#
#     x'Q x = Σ_t h_t x_t² + π_t (x_t − keep x_t−1)²,    x_0 = 0.
#
# Q = R R' with R lower bidiagonal. A factor is 2 T numbers: for each t, 1 / R_tt and R_t,t−1.

from libc.math cimport sqrt


cdef inline void factor_path(
    Py_ssize_t T, const double* h, const double* tightness, double keep, double* factor
) noexcept nogil:
    cdef Py_ssize_t t
    cdef double below, diagonal
    for t in range(T):
        below = -keep * tightness[t] * factor[2 * t - 2] if t else 0
        diagonal = h[t] + tightness[t] + (keep * keep * tightness[t + 1] if t + 1 < T else 0)
        factor[2 * t] = 1 / sqrt(diagonal - below * below)
        factor[2 * t + 1] = below


cdef inline void solve_forward(
    Py_ssize_t T, Py_ssize_t p, const double* factor, double* x
) noexcept nogil:
    """x = inv(R) x, for a (T, p) path."""
    cdef Py_ssize_t t, k
    cdef double last
    for k in range(p):
        last = 0
        for t in range(T):
            last = (x[t * p + k] - factor[2 * t + 1] * last) * factor[2 * t]
            x[t * p + k] = last


cdef inline void solve_backward(
    Py_ssize_t T, Py_ssize_t p, const double* factor, double* x
) noexcept nogil:
    """x = inv(R') x."""
    cdef Py_ssize_t t, k
    cdef double carried
    for k in range(p):
        carried = 0
        for t in range(T - 1, -1, -1):
            x[t * p + k] = (x[t * p + k] - carried) * factor[2 * t]
            carried = factor[2 * t + 1] * x[t * p + k]
