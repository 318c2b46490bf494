"""Coordinate ascent on the Pólya-Gamma bound, which visits every dyad.

docs/projection.md derives the updates. Equations are numbered as in Sewell and Chen (2017).
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_SQRT2, erfc, exp, fabs, lgamma, log, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from dncluster.core._labels cimport dirichlet_divergence, filter_forward, smooth_backward
from dncluster.core._team cimport Team
from dncluster.core.linalg cimport add_scaled, dot
from dncluster.core.special cimport Direction, digamma, direction

from dncluster.core import simd


cdef extern from "cavi_rows.h" nogil:
    enum:
        TILE
        CAVI_MAX_DIM

    Py_ssize_t FEATURES(Py_ssize_t p)

    ctypedef struct cavi_tile:
        Py_ssize_t dim, n, width, first
        bint directed
        float intercept, intercept_square
        const float* scaling
        const float* scaling_square
        const float* features
        const uint8_t* codes

    ctypedef struct cavi_sums:
        float bound[16]
        float omega[16]
        float omega_m[16]
        float omega_q[16]
        float kappa_m[16]

    ctypedef struct cavi_actor:
        Py_ssize_t dim, communities, T, stride
        float* covariance
        float* log_det
        float* base
        float* pulls
        float* along
        float* across
        float* weights

    ctypedef struct cavi_rows:
        void (*tell)(const cavi_tile*, Py_ssize_t, Py_ssize_t, float*) noexcept nogil
        void (*retell)(const cavi_tile*, Py_ssize_t, Py_ssize_t, float*) noexcept nogil
        void (*total)(const cavi_tile*, cavi_sums*) noexcept nogil
        void (*condition)(const cavi_actor*, const float*, float, const float*) noexcept nogil
        void (*mix)(const cavi_actor*, float, float*, Py_ssize_t) noexcept nogil
        void (*newton)(const cavi_tile*, const float*, const float*, float*) noexcept nogil

    const cavi_rows cavi_rows_portable, cavi_rows_avx2, cavi_rows_avx512


MAX_DIM = CAVI_MAX_DIM

include "truncated.pxi"
include "state.pxi"
include "sweep.pxi"
include "laplace.pxi"


def direction_moments(Py_ssize_t dim, const double[::1] concentration):
    """(2, G): the resultants of von Mises-Fisher laws, and their divergences from the uniform."""
    cdef double[:, ::1] out = np.empty((2, concentration.shape[0]))
    cdef Py_ssize_t g
    cdef Direction q
    for g in range(concentration.shape[0]):
        q = direction(dim, concentration[g])
        out[0, g], out[1, g] = q.resultant, q.divergence
    return np.asarray(out)
