cdef extern from "../families/family_rows.h" nogil:
    ctypedef struct family_state:
        int kind, size, zero, anchor

    ctypedef struct family_rows:
        void (*set)(family_state* family, const double* theta) noexcept nogil
        double (*evaluate)(
            const family_state* family, Py_ssize_t count, const float* eta, const float* y,
            const float* weight, float* gradient, float* curvature, double* to_theta,
        ) noexcept nogil


cdef class FamilyKernel:
    cdef readonly object family
    cdef readonly Py_ssize_t size
    cdef readonly bint by_row
    cdef const family_rows* loops
    cdef family_state state
    cdef double[::1] theta

    cdef void set(self, const double* theta) noexcept nogil
    cdef double evaluate(
        self, Py_ssize_t count, const float* eta, const float* y, const float* weight,
        float* gradient, float* curvature, double* to_theta,
    ) noexcept nogil
    cdef double call_back(
        self, Py_ssize_t count, const float* eta, const float* y, const float* weight,
        float* gradient, float* curvature, double* to_theta,
    ) except? -1
