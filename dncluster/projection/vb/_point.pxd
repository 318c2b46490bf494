cimport cython


cdef enum:  # the rows that describe normals cut to (0, ∞)
    LOCATION, SCALE, MEAN, VARIANCE, ENTROPY, POSITIVE_ROWS


cdef struct Scalars:
    double intercept, intercept_variance
    double shape  # of every q(τ_i)
    double precision_scale, propensity_scale
    double entropy  # of q(X, Z), less ½ (1 + log 2π) for each coordinate
    double direction_divergence, chain_divergence


@cython.final
cdef class Point:
    cdef Py_ssize_t T, n, p, G
    cdef bint directed
    cdef double prior_shape, prior_variance
    cdef object priors
    cdef readonly object held
    cdef const double[:, ::1] chain_prior

    cdef Scalars at
    cdef double[::1] store
    cdef double[:, :, ::1] means, weights
    cdef float[:, :, :, ::1] covariances
    cdef double[:, ::1] propensity, scaling, natural, directions, chain, log_chain
    cdef double[::1] rate, concentration
    cdef readonly double[:, :, ::1] sums  # (n, G, p): Σ_t E[1(Z_it = g) X_it]
    cdef readonly double[:, ::1] counts  # (G + 1, G): expected initial labels and transitions
    cdef readonly double[::1] squares  # Σ_t E‖X_it‖²

    cdef void settle_positives(self, double[:, ::1] rows) noexcept nogil
    cdef void settle_directions(self) noexcept nogil
    cdef void settle_chain(self) noexcept nogil
    cdef double residual(self, Py_ssize_t i) noexcept nogil
