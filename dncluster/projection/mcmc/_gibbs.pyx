"""The sampler's passes over the dyads, shared among threads by blocks of snapshots.

No ω is kept beyond one actor's turn. Actor i draws those of its dyads with every later actor j.
Once i has moved, all that j will need of them is a few sums, and i adds to those at once. So
each dyad's ω is drawn once in a sweep and serves both its ends.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset
from numpy.random cimport bitgen_t

from dncluster.core._polya_gamma cimport PG_SPARE, pg_stream, polya_gamma_loops, seed_stream
from dncluster.core._variates cimport bitgen_of

from dncluster.core import simd
from dncluster.core.simd import aligned


cdef extern from "barrier.h" nogil:
    void dn_meet(int64_t* count, int64_t goal)


cdef extern from "gibbs_rows.h" nogil:
    const gibbs_rows gibbs_rows_portable, gibbs_rows_avx2, gibbs_rows_avx512


_PARTNERS_IN_BLOCK = 1000


cdef class Rows:
    """The dyads, a float32 copy of what the likelihood depends on, and each task's results.

    MOMENTS, run for each actor in order, sets `moments` (T, sides, size) over all the actor's
    partners, and `earlier` over those before it. CHANGES sets `changes` (T), the gain in
    log-likelihood if the actor stood at `others` (T, p). SLOPES sets `slopes` and `totals`.
    gibbs_rows.h has the layouts.
    """

    def __init__(self, codes, present, bint directed, Py_ssize_t dim, Py_ssize_t threads):
        T, n, width = codes.shape
        if not 1 <= dim <= GIBBS_MAX_DIM or width % GIBBS_TILE or present.shape != (T, n):
            raise ValueError("the dimension is out of range or the codes have the wrong shape")
        self.loops = (
            &gibbs_rows_avx512 if simd.path == "avx512"
            else &gibbs_rows_avx2 if simd.path == "avx2"
            else &gibbs_rows_portable
        )
        self.polya_gamma = polya_gamma_loops()
        self.T, self.n, self.p, self.sides, self.size = T, n, dim, 1 + directed, GIBBS_MOMENTS(dim)
        self.blocks = min(max(T * n // _PARTNERS_IN_BLOCK, 1), T)
        self.threads = min(threads, self.blocks)
        self.codes, self.present = codes, np.ascontiguousarray(present, dtype=np.uint8)
        self.positions, self.slopes = aligned(T, dim, width), aligned(T, dim + 1, width)
        self.scaling, self.others = aligned(width), aligned(T, dim)
        self.pending = aligned(T, width // GIBBS_TILE, self.sides * self.size, GIBBS_TILE)
        self.moments, self.earlier = np.zeros((2, T, self.sides, self.size))
        self.totals, self.changes = np.zeros((T, 2)), np.zeros(T)
        cells = (T // self.blocks + 1) * self.sides * width + PG_SPARE
        self.eta, self.omega = aligned(2, self.blocks, cells)
        self.index = np.zeros((self.blocks, cells), dtype=np.int32)
        self.streams = np.zeros((self.blocks, sizeof(pg_stream) // 4), dtype=np.int32)
        self.shared.dim, self.shared.n, self.shared.width = dim, n, width
        self.shared.directed, self.shared.scaling = directed, &self.scaling[0]

    def load(self, const double[:, :, ::1] positions, const double[::1] scaling, double intercept):
        """Set the (T, n, p) positions, s and α that the next tasks read."""
        if np.shape(positions) != (self.T, self.n, self.p) or len(scaling) != self.n:
            raise ValueError("the positions or the scalings have the wrong shape")
        self.copy(&positions[0, 0, 0], &scaling[0], intercept)

    cdef void copy(self, const double* x, const double* scaling, double intercept) noexcept nogil:
        cdef Py_ssize_t t, i, k
        self.shared.intercept = intercept
        for i in range(self.n):
            self.scaling[i] = scaling[i]
        for t in range(self.T):
            for k in range(self.p):
                for i in range(self.n):
                    self.positions[t, k, i] = x[(t * self.n + i) * self.p + k]

    def reseed(self, generator):
        """Give each block a new stream. Call it before the first actor's MOMENTS."""
        cdef bitgen_t* rng = bitgen_of(generator)
        cdef Py_ssize_t block
        for block in range(self.blocks):
            seed_stream(rng, <pg_stream*>&self.streams[block, 0])

    cdef void run(self, Task task, Py_ssize_t actor) noexcept nogil:
        """Do one task. With several threads, the others must be in `serve`."""
        self.task, self.actor = task, actor
        if self.threads == 1:
            self.share(0)
            return
        dn_meet(&self.arrivals, self.goal + self.threads)
        self.share(0)
        self.goal += 2 * self.threads
        dn_meet(&self.arrivals, self.goal)

    def perform(self, Task task, Py_ssize_t actor):
        """`run`, from Python."""
        if not 0 <= actor < self.n:
            raise IndexError("no such actor")
        self.run(task, actor)

    def convene(self):
        """Make ready for new threads to `serve`."""
        self.arrivals = self.goal = 0

    def serve(self, Py_ssize_t thread):
        """Take a share of every task until `dismiss`."""
        cdef int64_t goal = 0
        with nogil:
            while True:
                dn_meet(&self.arrivals, goal + self.threads)
                if self.task == LEAVE:
                    break
                self.share(thread)
                goal += 2 * self.threads
                dn_meet(&self.arrivals, goal)

    def dismiss(self):
        self.task = LEAVE
        for _ in range(self.threads):
            dn_meet(&self.arrivals, 0)

    cdef gibbs_snapshot snapshot(self, Py_ssize_t t) noexcept nogil:
        cdef gibbs_snapshot at = self.shared
        at.positions, at.codes = &self.positions[t, 0, 0], &self.codes[t, 0, 0]
        return at

    cdef void share(self, Py_ssize_t thread) noexcept nogil:
        cdef Py_ssize_t block, t, i = self.actor, T = self.T, blocks = self.blocks
        cdef gibbs_snapshot at
        if self.task == MOMENTS:
            for block in range(
                blocks * thread // self.threads, blocks * (thread + 1) // self.threads
            ):
                self.draw_moments(block, T * block // blocks, T * (block + 1) // blocks)
            return
        for t in range(T * thread // self.threads, T * (thread + 1) // self.threads):
            at = self.snapshot(t)
            if self.task != CHANGES:
                self.loops.slopes(
                    &at, self.task == SLOPES_AND_VALUE, &self.slopes[t, 0, 0], &self.totals[t, 0]
                )
            elif self.present[t, i]:
                self.changes[t] = self.loops.change(&at, i, &self.others[t, 0])
            else:
                self.changes[t] = 0

    cdef void draw_moments(
        self, Py_ssize_t block, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        cdef Py_ssize_t t, f, i = self.actor, size = self.sides * self.size, passed = 0, cells = 0
        cdef float* eta = &self.eta[block, 0]
        cdef float* omega = &self.omega[block, 0]
        cdef float* column
        cdef double* moments
        cdef double* earlier
        cdef gibbs_snapshot at
        for t in range(first, last):
            at = self.snapshot(t)
            column = &self.pending[t, 0, 0, 0]
            if i == 0:
                memset(column, 0, size * at.width * sizeof(float))
            elif self.present[t, i - 1]:
                passed += self.loops.scatter(&at, i - 1, omega + passed, column)
            if self.present[t, i]:
                cells += self.loops.predict(&at, i, eta + cells)
        self.polya_gamma.draw(
            <pg_stream*>&self.streams[block, 0], cells, eta, &self.index[block, 0], omega
        )
        for t in range(first, last):
            at = self.snapshot(t)
            moments, earlier = &self.moments[t, 0, 0], &self.earlier[t, 0, 0]
            column = &self.pending[t, i // GIBBS_TILE, 0, i % GIBBS_TILE]
            if self.present[t, i]:
                omega += self.loops.gather(&at, i, omega, moments)
            else:
                memset(moments, 0, size * sizeof(double))
            for f in range(size):
                earlier[f] = column[f * GIBBS_TILE]
                moments[f] += earlier[f]
