"""The dyads and the moments of the positions, laid out for the row loops of variational Bayes."""

import numpy as np

cimport cython
from libc.math cimport log

from dncluster.projection.vb.positive cimport Positive, positive
from dncluster.core.special cimport Direction, direction

from dncluster.core import simd

MAX_DIM = VB_MAX_DIM


def positive_moments(const double[::1] location, const double[::1] scale):
    """The mean, variance and entropy of normals cut to (0, ∞)."""
    moments = np.empty((3, location.shape[0]))
    cdef double[:, ::1] out = moments
    cdef Positive unit
    cdef Py_ssize_t i
    for i in range(location.shape[0]):
        unit = positive(location[i] / scale[i])
        out[0, i] = unit.mean * scale[i]
        out[1, i] = unit.variance * scale[i] * scale[i]
        out[2, i] = unit.entropy + log(scale[i])
    return moments[0], moments[1], moments[2]


def direction_moments(Py_ssize_t dim, const double[::1] concentration):
    """The resultants of von Mises-Fisher distributions, and their divergences from the uniform."""
    moments = np.empty((2, concentration.shape[0]))
    cdef double[:, ::1] out = moments
    cdef Direction one
    cdef Py_ssize_t g
    for g in range(concentration.shape[0]):
        one = direction(dim, concentration[g])
        out[0, g], out[1, g] = one.resultant, one.divergence
    return moments[0], moments[1]


@cython.final
cdef class Rows:
    """The dyads, with the moments of every position laid out for the row loops."""

    def __init__(self, codes, bint directed, Py_ssize_t dim):
        if not 1 <= dim <= VB_MAX_DIM or codes.shape[2] % VB_TILE:
            raise ValueError("the dimension is out of range or the rows are not padded")
        self.loops = (
            &vb_rows_avx512 if simd.path == "avx512"
            else &vb_rows_avx2 if simd.path == "avx2"
            else &vb_rows_portable
        )
        self.T, self.n, width = codes.shape
        self.p = dim
        self.codes = codes
        self.tiles = simd.aligned(self.T, width // VB_TILE, dim * (dim + 3) // 2, VB_TILE)
        self.scaling = simd.aligned(2, width)
        self.scaling[:, :] = 1
        self.shared.dim, self.shared.partners, self.shared.directed = dim, self.n, directed
        self.shared.scaling = &self.scaling[0, 0]
        self.shared.scaling_square = &self.scaling[1, 0]

    def totals(self, Py_ssize_t first, Py_ssize_t last):
        """(actors, 5) sums over the dyads that end at each: the bound, ω, ω m, ω q and κ m."""
        sums = np.zeros((last - first, 5))
        cdef double[:, ::1] out = sums
        cdef Py_ssize_t t, i
        cdef vb_row row
        with nogil:
            for t in range(self.T):
                for i in range(first, last):
                    row = row_of(self, t, i)
                    self.loops.totals(&row, &out[i - first, 0])
        return sums
