# Recursions along the actors' paths.
#
# The precision Q of one actor's path, were the likelihood and the shapes spherical:
#
#     x'Q x = Σ_t h_t x_t² + π_t (x_t − keep x_t−1)²,    x_0 = 0.
#
# Q = R R' with R lower bidiagonal. A factor is 2 T numbers: for each t, 1 / R_tt and R_t,t−1.

from libc.math cimport sqrt
from libc.stdint cimport int32_t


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


ctypedef struct Paths:
    Py_ssize_t n, T
    double blending
    const int32_t* labels
    const double* centres
    const double* roots
    const double* noise
    double* x


cdef inline void unroll(const Paths* paths, Py_ssize_t p) noexcept nogil:
    """The positions, from their innovations. A constant p lets the compiler unroll the loops."""
    cdef Py_ssize_t i, t, a, b, row, at
    cdef double x, blending = paths.blending
    for i in range(paths.n):
        for a in range(p):
            x = 0
            for t in range(paths.T):
                row, at = paths.labels[i * paths.T + t] * p + a, (i * paths.T + t) * p
                x = (1 - blending) * x + (blending if t else 1) * paths.centres[row]
                for b in range(p):
                    x += paths.roots[row * p + b] * paths.noise[at + b]
                paths.x[at + a] = x


cdef inline double roll_back(
    const Paths* paths, Py_ssize_t p, double* gradient, double* to_centres, double* to_roots
) noexcept nogil:
    """Turn a gradient in the positions into one in the innovations, with their prior. Adds to
    those in the centres and the roots, and returns that in the blending."""
    cdef Py_ssize_t i, t, a, b, row, at
    cdef double force, blending = paths.blending, to_blending = 0
    for t in range(paths.T - 1, -1, -1):
        for i in range(paths.n):
            at = (i * paths.T + t) * p
            for a in range(p):
                row, force = paths.labels[i * paths.T + t] * p + a, gradient[at + a]
                gradient[at + a] = -paths.noise[at + a]
                to_centres[row] += blending * force if t else force
                if t:
                    gradient[at + a - p] += (1 - blending) * force
                    to_blending += force * (paths.centres[row] - paths.x[at + a - p])
                for b in range(a + 1):
                    gradient[at + b] += force * paths.roots[row * p + b]
                    to_roots[row * p + b] += force * paths.noise[at + b]
    return to_blending
