"""One pass over the dyads of a `PackedRows`: the log likelihood and its gradient."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from dncluster.core import simd

from dncluster.families._family cimport FamilyKernel


cdef extern from "dyad_rows.h" nogil:
    enum:
        DYAD_SEND, DYAD_SEND_SCALE, DYAD_RECEIVE, DYAD_RECEIVE_SCALE, DYAD_COORDINATES

    ctypedef struct dyad_row:
        Py_ssize_t dim, count, sender_stride, partner_stride, n_columns
        int product
        const float* sender
        const float* partners
        const float* columns
        const float* coefficients
        float* to_sender
        float* to_partners
        float* to_coefficients
        float* kernel
        float* eta
        float* gradient

    ctypedef struct dyad_rows:
        void (*predict)(const dyad_row* row) noexcept nogil
        void (*pull_back)(const dyad_row* row) noexcept nogil

    const dyad_rows dyad_rows_portable, dyad_rows_avx2, dyad_rows_avx512


cdef class Likelihood:
    """Each chain has its own. `dyad_rows.h` has the predictor."""

    cdef FamilyKernel family
    cdef const dyad_rows* loops
    cdef dyad_row row
    cdef bint gathers
    cdef Py_ssize_t batch
    cdef const int64_t[::1] t, actor, senders, firsts, lengths, starts
    cdef const int32_t[::1] partners
    cdef const float[::1] y, weight, columns
    cdef float[:, ::1] table, to_table, near, to_near, work, to_coefficients
    cdef float[::1] coefficients

    def __init__(self, packed, Py_ssize_t dim, bint product):
        cells, design = packed.rows.cells, packed.rows.design
        self.family, self.gathers = FamilyKernel(design.family), packed.partners is not None
        self.t, self.actor = cells.t.astype(np.int64), cells.actor.astype(np.int64)
        self.senders, self.firsts, self.lengths = packed.senders, packed.firsts, packed.lengths
        self.starts, self.partners = packed.starts, packed.partners
        self.y, self.weight, self.columns = packed.y, packed.weight, packed.columns
        height, longest = DYAD_COORDINATES + dim, np.diff(packed.starts).max(initial=16)
        self.table, self.to_table = simd.aligned(2, height, len(cells) + 16)
        self.near, self.to_near = simd.aligned(2, height, longest)
        # The dyads that the family takes at once: few enough for the cache, unless it is NumPy's.
        self.batch = 2**15 if not self.family.loops else 0 if self.gathers else 1024
        self.batch *= not self.family.by_row
        self.work, k = simd.aligned(4, max(longest, self.batch)), len(design.names)
        self.coefficients, self.to_coefficients = simd.aligned(k + 1), simd.aligned(k + 1, 16)
        self.row.dim, self.row.product, self.row.n_columns = dim, product, k
        self.row.sender_stride = self.table.shape[1]
        self.row.partner_stride = longest if self.gathers else self.table.shape[1]
        self.row.coefficients = &self.coefficients[0]
        self.row.to_coefficients = &self.to_coefficients[0, 0]
        self.loops = (
            &dyad_rows_avx512 if simd.path == "avx512"
            else &dyad_rows_avx2 if simd.path == "avx2"
            else &dyad_rows_portable
        )

    def __call__(
        self, const double[:, :, ::1] x, const double[:, ::1] effects,
        const double[:, :, ::1] activity, const double[::1] coefficients, const double[::1] theta,
        float[::1] curvature=None,
    ):
        """The value, up to a constant, and its gradient in each argument.

        `x` is (T, n, p). `effects` (3, n) holds each actor's send_scale, receive and
        receive_scale. `activity` (T, sides, n), with 0 to 2 sides, adds its first side to send
        and its last to receive. `curvature`, if given, gets each packed dyad's.
        """
        cdef Py_ssize_t c, k, t, i, sides = activity.shape[1], p = self.row.dim
        cdef double value
        out = (
            np.zeros((x.shape[0], x.shape[1], p)), np.zeros((3, x.shape[1])),
            np.zeros((x.shape[0], sides, x.shape[1])), np.zeros(self.row.n_columns),
            np.zeros(self.family.size),
        )
        cdef double[:, :, ::1] to_x = out[0], to_activity = out[2]
        cdef double[:, ::1] to_effects = out[1]
        cdef double[::1] to_coefficients = out[3], to_theta = out[4]
        cdef float* kept = NULL if curvature is None else &curvature[0]
        with nogil:
            for c in range(self.t.shape[0]):
                t, i = self.t[c], self.actor[c]
                for k in range(3):
                    self.table[DYAD_SEND_SCALE + k, c] = <float>effects[k, i]
                for k in range(p):
                    self.table[DYAD_COORDINATES + k, c] = <float>x[t, i, k]
                if sides:
                    self.table[DYAD_SEND, c] = <float>activity[t, 0, i]
                    self.table[DYAD_RECEIVE, c] += <float>activity[t, sides - 1, i]
            for k in range(self.row.n_columns):
                self.coefficients[k] = <float>coefficients[k]
            self.family.set(&theta[0])
            value = self.visit(&to_theta[0], kept)
            for c in range(self.t.shape[0]):
                t, i = self.t[c], self.actor[c]
                for k in range(3):
                    to_effects[k, i] += self.to_table[DYAD_SEND_SCALE + k, c]
                for k in range(p):
                    to_x[t, i, k] = self.to_table[DYAD_COORDINATES + k, c]
                if sides:
                    to_activity[t, 0, i] = self.to_table[DYAD_SEND, c]
                    to_activity[t, sides - 1, i] += self.to_table[DYAD_RECEIVE, c]
            for k in range(self.row.n_columns):
                for c in range(16):
                    to_coefficients[k] += self.to_coefficients[k, c]
        return value, *out

    cdef double visit(self, double* to_theta, float* curvature) noexcept nogil:
        cdef Py_ssize_t s, at, count, first = 0, last, segments = self.senders.shape[0]
        cdef double value = 0
        clear(self.to_table)
        clear(self.to_coefficients)
        while first < segments:
            at, last = self.starts[first], first + 1
            while last < segments and self.starts[last + 1] - at <= self.batch:
                last += 1
            for s in range(first, last):
                self.locate(s, at)
                self.loops.predict(&self.row)
            count = self.starts[last] - at
            memset(&self.work[2, count - 16], 0, 16 * sizeof(float))
            value += self.family.evaluate(
                self.lengths[first] if self.family.by_row else count, &self.work[1, 0],
                &self.y[at], &self.weight[at], &self.work[2, 0],
                curvature + at if curvature else &self.work[3, 0], to_theta,
            )
            for s in range(first, last):
                if last - first > 1:
                    self.locate(s, at)
                self.loops.pull_back(&self.row)
                if self.gathers:
                    self.scatter(self.starts[s], self.lengths[s])
            first = last
        return value

    cdef void locate(self, Py_ssize_t s, Py_ssize_t origin) noexcept nogil:
        """Point the row at segment s, of the batch that begins at `origin`."""
        cdef dyad_row* row = &self.row
        cdef Py_ssize_t at = self.starts[s]
        row.count, row.columns = self.starts[s + 1] - at, &self.columns[at * row.n_columns]
        row.kernel, row.eta = &self.work[0, at - origin], &self.work[1, at - origin]
        row.gradient = &self.work[2, at - origin]
        row.sender = &self.table[0, self.senders[s]]
        row.to_sender = &self.to_table[0, self.senders[s]]
        if self.gathers:
            self.gather(at)
        else:
            row.partners = &self.table[0, self.firsts[s]]
            row.to_partners = &self.to_table[0, self.firsts[s]]

    cdef void gather(self, Py_ssize_t at) noexcept nogil:
        """Copy the partners' columns of the table next to each other."""
        cdef Py_ssize_t j, k
        self.row.partners, self.row.to_partners = &self.near[0, 0], &self.to_near[0, 0]
        for k in range(DYAD_RECEIVE, self.table.shape[0]):
            memset(&self.to_near[k, 0], 0, self.row.count * sizeof(float))
            for j in range(self.row.count):
                self.near[k, j] = self.table[k, self.partners[at + j]]

    cdef void scatter(self, Py_ssize_t at, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(DYAD_RECEIVE, self.table.shape[0]):
            for j in range(count):
                self.to_table[k, self.partners[at + j]] += self.to_near[k, j]


cdef inline void clear(float[:, ::1] table) noexcept nogil:
    memset(&table[0, 0], 0, table.shape[0] * table.shape[1] * sizeof(float))
