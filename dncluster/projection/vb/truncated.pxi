# The normal cut to (0, ∞), which is the family of q(r_i) and q(s_j).

cdef struct Truncated:
    double location, scale  # of the normal before it is cut
    double mean, variance, entropy


cdef Truncated truncated(double location, double scale) noexcept nogil:
    cdef double z = location / scale, mean = z, variance = 1, half_log_two_pi = 0.9189385332046727
    cdef double entropy = half_log_two_pi + 0.5, mass, hazard, tail = 0
    cdef int k
    if z <= -5:
        # Far in the tail, Laplace's continued fraction gives the mean with no cancellation.
        for k in range(40, 1, -1):
            tail = k / (tail - z)
        mean = 1 / (tail - z)
        variance, entropy = mean * (tail - mean), 0.5 - 0.5 * z * mean - log(mean - z)
    elif z <= 8:
        mass = 0.5 * erfc(-z * 0.7071067811865476)
        hazard = exp(-0.5 * z * z - half_log_two_pi) / mass
        mean, variance = z + hazard, 1 - hazard * (z + hazard)
        entropy += log(mass) - 0.5 * z * hazard
    return Truncated(location, scale, mean * scale, variance * scale * scale, entropy + log(scale))


cdef Truncated self_consistent(double base, double gain, double scale) noexcept nogil:
    """The one whose location is base + gain · its own mean, for 0 ≤ gain < 1 (Newton's method)."""
    cdef Truncated q = truncated(base / (1 - gain) if base > 0 else base, scale)
    cdef double step
    cdef int _
    for _ in range(50):
        step = (base + gain * q.mean - q.location) / (1 - gain * q.variance / (scale * scale))
        if fabs(step) < 1e-9 * (scale + fabs(q.location)):
            break
        q = truncated(q.location + step, scale)
    return q


def truncated_moments(const double[::1] location, const double[::1] scale):
    """(3, n): the means, variances and entropies."""
    cdef double[:, ::1] out = np.empty((3, location.shape[0]))
    cdef Py_ssize_t i
    cdef Truncated q
    for i in range(location.shape[0]):
        q = truncated(location[i], scale[i])
        out[0, i], out[1, i], out[2, i] = q.mean, q.variance, q.entropy
    return np.asarray(out)
