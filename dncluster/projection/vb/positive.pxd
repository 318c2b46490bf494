# The normal N(z, 1) cut to (0, ∞).

from libc.math cimport erfc, exp, fabs, log


cdef struct Positive:
    double mean
    double variance
    double entropy


cdef inline Positive positive(double z) noexcept nogil:
    cdef double mass, hazard, tail
    cdef int k
    cdef double half_log_two_pi = 0.9189385332046727
    if z > 8:
        return Positive(z, 1, half_log_two_pi + 0.5)
    if z > -5:
        mass = 0.5 * erfc(-z * 0.7071067811865476)
        hazard = exp(-0.5 * z * z - half_log_two_pi) / mass
        return Positive(
            z + hazard, 1 - hazard * (z + hazard),
            half_log_two_pi + 0.5 + log(mass) - 0.5 * z * hazard,
        )
    # Far in the tail, Laplace's continued fraction gives the mean with no cancellation.
    tail = 0
    for k in range(40, 1, -1):
        tail = k / (tail - z)
    mass = 1 / (tail - z)
    return Positive(mass, mass * (tail - mass), 0.5 - 0.5 * z * mass - log(mass - z))


cdef inline double self_consistent(double base, double gain) noexcept nogil:
    """The z that solves z = base + gain · mean(z), for 0 ≤ gain < 1, by Newton's method."""
    cdef double step, z = base / (1 - gain) if base > 0 else base
    cdef Positive moments
    cdef int _
    for _ in range(50):
        moments = positive(z)
        step = (base + gain * moments.mean - z) / (1 - gain * moments.variance)
        z += step
        if fabs(step) < 1e-9 * (1 + fabs(z)):
            break
    return z
