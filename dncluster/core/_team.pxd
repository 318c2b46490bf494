from libc.stdint cimport int64_t


cdef extern from "team.h" nogil:
    ctypedef struct dn_tasks:
        int64_t helped, dismissed


cdef class Team:
    cdef readonly Py_ssize_t threads
    cdef dn_tasks tasks
    cdef double alone_until
    cdef object helpers

    cdef void task(self, Py_ssize_t k) noexcept nogil
    cdef void share(self, Py_ssize_t count) noexcept nogil
