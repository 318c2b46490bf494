# The digamma function, and the moments of a von Mises-Fisher distribution.

from libc.math cimport fabs, lgamma, log, log1p


cdef struct Direction:
    double resultant  # the length of the mean
    double divergence  # from the uniform distribution


cdef inline double digamma(double x) noexcept nogil:
    """For x > 0, with an error under 1e-13."""
    cdef double w, below = 0
    while x < 12:
        below += 1 / x
        x += 1
    w = 1 / (x * x)
    w *= 1 / 12.0 - w * (1 / 120.0 - w * (1 / 252.0 - w * (1 / 240.0 - w / 132.0)))
    return log(x) - 0.5 / x - w - below


cdef inline double bessel_series(double order, double k, bint hankel) noexcept nogil:
    """I(k) over its leading term, less 1: in Hankel's expansion, or else in the power series."""
    cdef double term = 1, total = 0, m = 0
    while fabs(term) > 1e-17 * (1 + total):
        m += 1
        if hankel:
            term *= ((m - 0.5) * (m - 0.5) - order * order) / (2 * m * k)
        else:
            term *= 0.25 * k * k / (m * (m + order))
        total += term
    return total


cdef inline Direction direction(Py_ssize_t dim, double k) noexcept nogil:
    """For a concentration k > 0."""
    cdef double resultant, half = 0.5 * dim, log_root_4pi = 1.2655121234846454
    cdef bint hankel = k > 25 + 0.5 * half * half
    cdef double lower = bessel_series(half - 1, k, hankel), upper = bessel_series(half, k, hankel)
    cdef double ratio = (upper - lower) / (1 + lower)
    if hankel:
        return Direction(
            1 + ratio,
            k * ratio - log1p(lower) + (half - 0.5) * log(0.5 * k) + log_root_4pi - lgamma(half),
        )
    resultant = (1 + ratio) * k / dim
    return Direction(resultant, k * resultant - log1p(lower))
