"""The likelihood as a function of the positions and of each actor's offset and slopes.

    η_ijt = offset_j − d_ijt (receive_j + send_i)

Arrays over sites, a site being one actor at one time, are laid out (n, T, ...). The row
loops see only the actors present, each in its seat of the `DenseTies`.
"""

import numpy as np

from libc.math cimport exp, fmax, log, sqrt
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_exponential

from dncluster.core._team cimport Team

from dncluster.core import simd


cdef extern from "pair_rows.h" nogil:
    const pair_rows pair_rows_portable, pair_rows_avx2, pair_rows_avx512


cdef enum:
    # The job besides the modes of a pass.
    POINTS = -1
    # Bits of the codes.
    TIE_OUT = 1
    SEEN_OUT = 2

MAX_DIM = PAIR_MAX_DIM
FAMILIES = {
    "binary": PAIR_BINARY, "count": PAIR_COUNT, "continuous": PAIR_CONTINUOUS, "rank": PAIR_RANK
}


cdef class Pairs(Team):
    """A network's `DenseTies` with room for one set of positions. Threads share the snapshots."""

    def __init__(self, dense, Py_ssize_t dim, Py_ssize_t threads=1):
        (self.T, self.n), width = dense.seats.shape, dense.codes.shape[2]
        if not 1 <= dim <= PAIR_MAX_DIM:
            raise ValueError("the dimension is out of range")
        super().__init__(min(threads, self.T))
        self.p = dim
        self.family, self.directed = FAMILIES[dense.ties], dense.directed
        self.constant, self.n_ties = dense.constant, dense.n_ties
        self.seats, self.seated, self.sizes = dense.seats, dense.seated, dense.sizes
        self.codes = dense.codes
        self.sent, self.received = dense.sent, dense.received
        if self.family == PAIR_RANK:
            self.exposures = exposures = np.zeros((2, *dense.codes.shape), dtype=np.float32)
            self.sent, self.received = exposures
            self.firsts, self.named, self.tied = dense.rankings
            self.race_work = np.empty((2, self.n))
        self.blur = 1e-12
        self.positions = simd.aligned(self.T, dim, width)
        self.effects = np.zeros((COORDINATES, self.n))
        self.seated_effects = simd.aligned(self.T, COORDINATES, width)
        self.sums = simd.aligned(self.T, COORDINATES + dim, width)
        self.totals, self.effect_sums = np.zeros((self.T, 2)), np.zeros((COORDINATES, self.n))
        self.loops = (
            &pair_rows_avx512 if simd.path == "avx512"
            else &pair_rows_avx2 if simd.path == "avx2"
            else &pair_rows_portable
        )

    cdef void seat_effects(self) noexcept nogil:
        """Hand the row loops what has been written to `effects`."""
        cdef Py_ssize_t t, k, seat
        cdef const double* effects
        cdef float* row
        for t in range(self.T):
            for k in range(COORDINATES):
                row, effects = &self.seated_effects[t, k, 0], &self.effects[k, 0]
                if self.sizes[t] == self.n:  # each actor's seat is its own number
                    for seat in range(self.n):
                        row[seat] = <float>effects[seat]
                    continue
                for seat in range(self.sizes[t]):
                    row[seat] = <float>effects[self.seated[t, seat]]

    cdef void place(self, const double* x) noexcept nogil:
        cdef Py_ssize_t t, k, seat, stride = self.T * self.p
        cdef const int32_t* actors
        cdef float* row
        for t in range(self.T):
            for k in range(self.p):
                row, actors = &self.positions[t, k, 0], &self.seated[t, 0]
                for seat in range(self.sizes[t]):
                    row[seat] = <float>x[actors[seat] * stride + t * self.p + k]

    cdef void place_actor(self, Py_ssize_t i, const double* path) noexcept nogil:
        cdef Py_ssize_t t, k
        for t in range(self.T):
            for k in range(self.p if self.seats[t, i] >= 0 else 0):
                self.positions[t, k, self.seats[t, i]] = <float>path[t * self.p + k]

    cdef double visit(self, int mode, double* sites) noexcept nogil:
        """One pass over all pairs. Returns the log likelihood, unless the mode is PAIR_GRADIENT.

        Fills `effect_sums`, `noise_sum` and `sites`: the (n, T, p) gradient, or the (n, T) mean
        information about a coordinate. For ranks all of it is given the exposures.
        """
        cdef Py_ssize_t t, k, seat, T = self.T, p = 1 if mode == PAIR_INFORMATION else self.p
        cdef double value = self.constant - self.n_ties * self.log_noise
        cdef double weight = 1.0 / self.p if mode == PAIR_INFORMATION else 1
        cdef const int32_t* actors
        cdef const float* row
        cdef double* sums
        self.job = mode
        self.share(T)
        self.noise_sum = -self.n_ties
        memset(&self.effect_sums[0, 0], 0, COORDINATES * self.n * sizeof(double))
        memset(sites, 0, self.n * T * p * sizeof(double))
        for t in range(T):
            value += self.totals[t, 0]
            self.noise_sum += self.totals[t, 1]
            actors = &self.seated[t, 0]
            for k in range(COORDINATES):
                row, sums = &self.sums[t, k, 0], &self.effect_sums[k, 0]
                if self.sizes[t] == self.n:
                    for seat in range(self.n):
                        sums[seat] += row[seat]
                    continue
                for seat in range(self.sizes[t]):
                    sums[actors[seat]] += row[seat]
            for k in range(p):
                row = &self.sums[t, COORDINATES + k, 0]
                for seat in range(self.sizes[t]):
                    sites[(actors[seat] * T + t) * p + k] = weight * row[seat]
        return value

    cdef void try_points(
        self, Py_ssize_t i, Py_ssize_t count, const float* points, double* values
    ) noexcept nogil:
        """The (T, count) log likelihoods of actor i's dyads, were it at (T, count, p) points."""
        self.actor, self.n_points, self.points, self.values = i, count, points, values
        self.job = POINTS
        self.share(self.T)

    cdef void task(self, Py_ssize_t t) noexcept nogil:
        cdef pair_snapshot s
        cdef Py_ssize_t k, seat = self.seats[t, self.actor]
        s.dim, s.width = self.p, self.codes.shape[2]
        s.family, s.directed = self.family, self.directed
        s.blur, s.inverse_noise = <float>self.blur, 1
        s.actors, s.codes = self.sizes[t], &self.codes[t, 0, 0]
        s.positions, s.offset = &self.positions[t, 0, 0], &self.seated_effects[t, OFFSET, 0]
        s.receive, s.send = s.offset + RECEIVE * s.width, s.offset + SEND * s.width
        s.sent = s.received = NULL
        if self.family != PAIR_BINARY:
            s.sent, s.received = &self.sent[t, 0, 0], &self.received[t, 0, 0]
            s.inverse_noise = <float>exp(-self.log_noise)
        if self.job != POINTS:
            self.loops.walk(&s, self.job, &self.sums[t, 0, 0], &self.totals[t, 0])
            return
        for k in range(t * self.n_points, (t + 1) * self.n_points):
            self.values[k] = self.loops.row(&s, seat, self.points + k * self.p) if seat >= 0 else 0

    cdef double race(self, bitgen_t* rng) noexcept nogil:
        """Ranks: draw the exposures or, with no generator, set them to their means.

        Returns the log likelihood of the rankings. With the means in place, a pass gives its
        gradient (Fisher's identity).
        """
        cdef Py_ssize_t t, i, rows = self.codes.shape[1]
        cdef double value = 0
        for t in range(self.T):
            for i in range(self.sizes[t]):
                if self.firsts[t * rows + i] < self.firsts[t * rows + i + 1]:
                    value += self.race_row(t, i, rng)
        return value

    cdef double race_row(self, Py_ssize_t t, Py_ssize_t i, bitgen_t* rng) noexcept nogil:
        """Each place is decided after an exponential wait, at the rate of all the worth that is
        left. A partner's exposure is the sum of the waits until it is named."""
        cdef Py_ssize_t _, j, k, row = t * self.codes.shape[1] + i
        cdef Py_ssize_t first = self.firsts[row], count = self.firsts[row + 1] - first
        cdef double* worth = &self.race_work[0, 0]
        cdef double* left = &self.race_work[1, 0]
        cdef const uint8_t* codes = &self.codes[t, i, 0]
        cdef double square, gap, eta, rest = 0, clock = 0, value = 0, product = 1
        for j in range(self.sizes[t]):
            if codes[j] & SEEN_OUT:
                square = self.blur
                for k in range(self.p):
                    gap = self.positions[t, k, i] - self.positions[t, k, j]
                    square += gap * gap
                eta = self.seated_effects[t, RECEIVE, j] * sqrt(square)
                eta = fmax(self.seated_effects[t, OFFSET, j] - eta, -80)
                worth[j] = exp(eta)
                if codes[j] & TIE_OUT:
                    value += eta
                else:
                    rest += worth[j]
        for k in range(count - 1, -1, -1):
            rest += worth[self.named[first + k]]
            left[k] = rest
        for k in range(count):
            # Tied partners all race from the first of their places.
            for _ in range(self.tied[first + k]):
                clock += (random_standard_exponential(rng) if rng else 1) / left[k]
                product *= left[k]
                if not 1e-200 < product < 1e200:
                    value -= log(product)
                    product = 1
            j = self.named[first + k]
            self.exposures[0, t, i, j] = self.exposures[1, t, j, i] = <float>clock
        for j in range(self.sizes[t]):
            if codes[j] & (SEEN_OUT | TIE_OUT) == SEEN_OUT:
                self.exposures[0, t, i, j] = self.exposures[1, t, j, i] = <float>clock
        return value - log(product)

    def evaluate(self, const double[:, :, ::1] x):
        """The log likelihood at (n, T, p) positions, which stay in place, and its gradient."""
        cdef double[:, :, ::1] gradient = np.empty((self.n, self.T, self.p))
        cdef double value
        with nogil:
            self.place(&x[0, 0, 0])
            if self.family == PAIR_RANK:
                value = self.race(NULL)
                self.visit(PAIR_VALUE, &gradient[0, 0, 0])
            else:
                value = self.visit(PAIR_VALUE, &gradient[0, 0, 0])
        return value, np.asarray(gradient)

    def information(self):
        """(n, T): the mean information about a coordinate, at the positions in place."""
        cdef double[:, ::1] sites = np.empty((self.n, self.T))
        with nogil:
            self.visit(PAIR_INFORMATION, &sites[0, 0])
        return np.asarray(sites)

    def rows(self, const float[:, :, :, ::1] points):
        """(n, T, K): each site's log likelihood at its (n, T, K, p) points, the rest in place."""
        cdef double[:, :, ::1] values = np.empty((self.n, self.T, points.shape[2]))
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n):
                self.try_points(i, points.shape[2], &points[i, 0, 0, 0], &values[i, 0, 0])
        return np.asarray(values)


include "effects.pxi"
