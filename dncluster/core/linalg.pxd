# Small dense linear algebra on row-major (p, p) blocks.

from libc.math cimport log, sqrt


cdef inline bint cholesky(double* a, Py_ssize_t p) noexcept nogil:
    """Overwrite the lower triangle of A with L, where L L' = A. False if A is not positive."""
    cdef Py_ssize_t i, j, k
    cdef double total
    for j in range(p):
        for i in range(j, p):
            total = a[i * p + j]
            for k in range(j):
                total -= a[i * p + k] * a[j * p + k]
            if i > j:
                a[i * p + j] = total / a[j * p + j]
            elif total > 0:
                a[j * p + j] = sqrt(total)
            else:
                return False
    return True


cdef inline void solve_lower(const double* factor, double* x, Py_ssize_t p) noexcept nogil:
    """x = inv(L) x."""
    cdef Py_ssize_t i, k
    for i in range(p):
        for k in range(i):
            x[i] -= factor[i * p + k] * x[k]
        x[i] /= factor[i * p + i]


cdef inline void solve_upper(const double* factor, double* x, Py_ssize_t p) noexcept nogil:
    """x = inv(L') x."""
    cdef Py_ssize_t i, k
    for i in range(p - 1, -1, -1):
        for k in range(i + 1, p):
            x[i] -= factor[k * p + i] * x[k]
        x[i] /= factor[i * p + i]


cdef inline double half_log_det(const double* factor, Py_ssize_t p) noexcept nogil:
    """log det L."""
    cdef Py_ssize_t i
    cdef double total = 0, product = 1
    for i in range(p):
        product *= factor[i * p + i]
        if i % 8 == 7:
            total += log(product)
            product = 1
    return total + log(product)


cdef inline double invert(double* a, Py_ssize_t p) noexcept nogil:
    """Overwrite a positive definite A, both triangles, with its inverse. Returns log det A."""
    cdef Py_ssize_t i, j, k
    cdef double factor, total = 0, product = 1
    for k in range(p):
        product *= a[k * p + k]
        if k % 8 == 7:
            total += log(product)
            product = 1
        factor = 1 / a[k * p + k]
        a[k * p + k] = 1
        for j in range(p):
            a[k * p + j] *= factor
        for i in range(p):
            if i != k:
                factor = a[i * p + k]
                a[i * p + k] = 0
                for j in range(p):
                    a[i * p + j] -= factor * a[k * p + j]
    return total + log(product)


cdef inline double dot(const double* a, const double* b, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(p):
        total += a[k] * b[k]
    return total


cdef inline void add_scaled(double* to, double k, const double* x, Py_ssize_t p) noexcept nogil:
    """to += k x."""
    cdef Py_ssize_t at
    for at in range(p):
        to[at] += k * x[at]


cdef inline void multiply(
    const double* a, const double* x, double* out, Py_ssize_t p
) noexcept nogil:
    """out = A x."""
    cdef Py_ssize_t k
    for k in range(p):
        out[k] = dot(a + k * p, x, p)


cdef inline void unpack(
    const double* triangle, double ridge, double* a, Py_ssize_t p
) noexcept nogil:
    """A = the symmetric matrix with this lower triangle, by rows, plus ridge · I."""
    cdef Py_ssize_t i, j, k = 0
    for i in range(p):
        for j in range(i + 1):
            a[i * p + j] = triangle[k]
            a[j * p + i] = triangle[k]
            k += 1
        a[i * p + i] += ridge
