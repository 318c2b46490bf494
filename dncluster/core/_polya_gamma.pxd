from libc.stdint cimport int32_t, uint32_t
from numpy.random cimport bitgen_t


cdef extern from "polya_gamma_rows.h" nogil:
    enum:
        PG_SPARE

    ctypedef struct pg_stream:
        uint32_t words[4][16]

    ctypedef struct polya_gamma_rows:
        void (*draw)(
            pg_stream* stream, Py_ssize_t count, float* z, int32_t* index, float* omega
        ) noexcept nogil


cdef const polya_gamma_rows* polya_gamma_loops() except NULL

cdef void seed_stream(bitgen_t* rng, pg_stream* stream) noexcept nogil
