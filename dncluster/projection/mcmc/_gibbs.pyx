"""The moves of the projection model's sampler.

docs/gibbs.md describes them. Equations are numbered as in Sewell and Chen (2017).
"""

import numpy as np
from scipy.special import gammaln

cimport cython
from libc.math cimport INFINITY, M_PI, ceil, exp, fabs, lgamma, log, pow, sqrt
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_interval,
    random_standard_exponential,
    random_standard_gamma,
    random_standard_normal,
    random_standard_uniform,
)

from dncluster.core._hamiltonian cimport Hamiltonian
from dncluster.core._labels cimport filter_forward, sample_backward, sample_transitions
from dncluster.core._team cimport Team
from dncluster.core._variates cimport bitgen_of, truncated_normal, von_mises_fisher
from dncluster.core.linalg cimport add_scaled, dot

from dncluster.core import simd


cdef extern from "gibbs_rows.h" nogil:
    enum:
        GIBBS_MAX_DIM
        SPARE

    Py_ssize_t FEATURES(Py_ssize_t p)
    Py_ssize_t MOMENTS(Py_ssize_t p)

    ctypedef struct snapshot "gibbs_snapshot":
        Py_ssize_t dim, n, width
        int sides
        float intercept
        const float* scaling
        const float* features
        const uint8_t* codes

    ctypedef struct pg_stream:
        uint32_t words[4][16]

    ctypedef struct gibbs_totals:
        double omega, kappa, gradient, log_likelihood

    ctypedef struct gibbs_rows:
        Py_ssize_t lanes
        void (*predict)(const snapshot*, Py_ssize_t, float*) noexcept nogil
        void (*polya_gamma)(pg_stream*, Py_ssize_t, float*, int32_t*, float*) noexcept nogil
        void (*gather)(
            const snapshot*, Py_ssize_t, const float*, float*, float*, gibbs_totals*
        ) noexcept nogil
        void (*pass_on)(const snapshot*, Py_ssize_t, const float*, float*) noexcept nogil
        void (*scatter)(const snapshot*, Py_ssize_t, const float*, float*) noexcept nogil
        double (*change)(const snapshot*, Py_ssize_t, const float*) noexcept nogil
        void (*gradient)(const snapshot*, int, float*, gibbs_totals*) noexcept nogil

    const gibbs_rows gibbs_rows_portable, gibbs_rows_avx2, gibbs_rows_avx512


cdef const gibbs_rows* chosen_loops() except NULL:
    if simd.path == "avx512":
        return &gibbs_rows_avx512
    return &gibbs_rows_avx2 if simd.path == "avx2" else &gibbs_rows_portable


cdef void seed_stream(bitgen_t* rng, pg_stream* stream) noexcept nogil:
    cdef Py_ssize_t word, lane
    for lane in range(16):
        for word in range(4):
            stream.words[word][lane] = rng.next_uint32(rng.state)
        stream.words[0][lane] |= 1  # a state of zeros would never change


def draw_polya_gamma(generator, z):
    """One exact PG(1, z) draw, in float32, for each entry of the vector `z`."""
    cdef float[::1] tilts = np.pad(np.asarray(z, np.float32), (0, SPARE)), omega = np.array(tilts)
    cdef int32_t[::1] index = np.empty(len(tilts), np.int32)
    cdef pg_stream stream
    seed_stream(bitgen_of(generator), &stream)
    chosen_loops().polya_gamma(&stream, len(z), &tilts[0], &index[0], &omega[0])
    return np.asarray(omega)[:len(z)]


include "passes.pxi"
include "state.pxi"
include "conditionals.pxi"
include "reflections.pxi"
include "hamiltonian.pxi"
