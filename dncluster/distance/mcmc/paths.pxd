# Recursions along the actors' paths.
#
# The precision Q of one actor's path, were the likelihood and the shapes spherical:
#
#     x'Q x = Σ_t h_t x_t² + π_t (x_t − keep x_t−1)²,    x_0 = 0.
#
# Q = R R' with R lower bidiagonal. A factor is 2 T numbers: for each t, 1 / R_tt and R_t,t−1.

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from dncluster.distance.dense._pair cimport PAIR_MAX_DIM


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


cdef inline void emit(
    const Paths* paths, Py_ssize_t p, Py_ssize_t G, const double* log_dets, double* emissions
) noexcept nogil:
    """(T, G): log p(X_t | Z_t = g, X_t−1) of one path, where `roots` holds their inverses."""
    cdef Py_ssize_t t, g, a, b
    cdef double white, total, pull = 1
    cdef const double* x = paths.x
    cdef const double* before = x
    for t in range(paths.T):
        for g in range(G):
            total = 0
            for a in range(p):
                white = 0
                for b in range(a + 1):
                    white += paths.roots[(g * p + a) * p + b] * (
                        x[b] - (1 - pull) * before[b] - pull * paths.centres[g * p + b]
                    )
                total += white * white
            emissions[t * G + g] = -0.5 * total - log_dets[g]
        before, x, pull = x, x + p, paths.blending


cdef inline void unroll(const Paths* paths, Py_ssize_t p) noexcept nogil:
    """The positions, from their innovations. A constant p lets the compiler unroll the loops."""
    cdef Py_ssize_t i, t, a, b, row, T = paths.T
    cdef double x, pull, blending = paths.blending
    cdef const double* noise = paths.noise
    cdef double* out = paths.x
    for i in range(paths.n):
        for t in range(T):
            row, pull = paths.labels[i * T + t] * p, blending if t else 1
            for a in range(p):
                x = pull * paths.centres[row + a]
                for b in range(a + 1):
                    x += paths.roots[(row + a) * p + b] * noise[b]
                out[a] = x + (1 - pull) * out[a - p] if t else x
            noise, out = noise + p, out + p


cdef inline double roll_back(
    const Paths* paths, Py_ssize_t p, double* gradient, double* to_centres, double* to_roots
) noexcept nogil:
    """Turn a gradient in the positions into one in the innovations, with their prior. Adds to
    those in the centres and the roots, and returns that in the blending."""
    cdef Py_ssize_t i, t, a, b, row, at, T = paths.T
    cdef double blending = paths.blending, to_blending = 0, total
    cdef double force[PAIR_MAX_DIM]  # the gradient in X_it, through the later positions too
    cdef double noise[PAIR_MAX_DIM]
    for i in range(paths.n):
        for a in range(p):
            force[a] = 0
        for t in range(T - 1, -1, -1):
            row, at = paths.labels[i * T + t] * p, (i * T + t) * p
            for a in range(p):
                force[a] = gradient[at + a] + (1 - blending) * force[a]
                noise[a] = paths.noise[at + a]
            for b in range(p):
                total = -noise[b]
                for a in range(b, p):
                    total += force[a] * paths.roots[(row + a) * p + b]
                    to_roots[(row + a) * p + b] += force[a] * noise[b]
                gradient[at + b] = total
                to_centres[row + b] += blending * force[b] if t else force[b]
                if t:
                    to_blending += force[b] * (paths.centres[row + b] - paths.x[at + b - p])
    return to_blending
