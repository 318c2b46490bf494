"""Exact PG(1, z) variates in float32, on vector streams seeded from a NumPy bit generator."""

import numpy as np

from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t

from dncluster.core._variates cimport bitgen_of

from dncluster.core import simd


cdef extern from "polya_gamma_rows.h" nogil:
    const polya_gamma_rows polya_gamma_rows_portable, polya_gamma_rows_avx2
    const polya_gamma_rows polya_gamma_rows_avx512


cdef const polya_gamma_rows* polya_gamma_loops() except NULL:
    if simd.path == "avx512":
        return &polya_gamma_rows_avx512
    return &polya_gamma_rows_avx2 if simd.path == "avx2" else &polya_gamma_rows_portable


cdef void seed_stream(bitgen_t* rng, pg_stream* stream) noexcept nogil:
    cdef Py_ssize_t word, lane
    for lane in range(16):
        for word in range(4):
            stream.words[word][lane] = rng.next_uint32(rng.state)
        stream.words[0][lane] |= 1  # a state of zeros would never change


def draw_polya_gamma(generator, z):
    """One PG(1, z) draw for each entry of the vector `z`."""
    cdef const polya_gamma_rows* loops = polya_gamma_loops()
    cdef Py_ssize_t first = 0, count = len(z), batch = 4096
    cdef float[::1] tilts = np.pad(np.asarray(z, dtype=np.float32), (0, PG_SPARE))
    cdef float[::1] omega = np.empty_like(tilts)
    cdef int32_t[::1] index = np.empty(batch + PG_SPARE, dtype=np.int32)
    cdef pg_stream stream
    with generator.bit_generator.lock:
        seed_stream(bitgen_of(generator), &stream)
    with nogil:
        while first < count:
            loops.draw(&stream, min(batch, count - first), &tilts[first], &index[0], &omega[first])
            first += batch
    return np.asarray(omega)[:count]
