"""List one snapshot's dyads, or a systematic sample of them."""

import numpy as np

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t

cdef double GOLDEN = 0.6180339887498949


def degrees(const int32_t[::1] i, const int32_t[::1] j, const float[::1] y,
            const int32_t[::1] blocks):
    """(2, cells): each cell's ties, and those of them inside its block."""
    found = np.zeros((2, len(blocks)), dtype=np.int32)
    cdef int32_t[:, ::1] counts = found
    cdef Py_ssize_t k
    cdef int inside
    with nogil:
        for k in range(y.shape[0]):
            if y[k] > 0 or y[k] < 0:
                inside = blocks[i[k]] == blocks[j[k]]
                counts[0, i[k]] += 1
                counts[0, j[k]] += 1
                counts[1, i[k]] += inside
                counts[1, j[k]] += inside
    return found


cdef struct Listed:
    int32_t partner
    float y, weight


cdef class Walk:
    """Cells lie along a line, each as long as its size. A sender takes those that its equal steps
    land on, so its sample is spread evenly over the communities and the degrees.
    """

    cdef const int32_t[::1] sizes, owners
    cdef int32_t[::1] taken_by, sender, receiver
    cdef float[::1] y, weight
    cdef Py_ssize_t count
    cdef int32_t first

    cdef inline void put(self, int32_t i, int32_t j, float y, float weight) noexcept nogil:
        self.sender[self.count], self.receiver[self.count] = self.first + i, self.first + j
        self.y[self.count], self.weight[self.count] = y, weight
        self.count += 1

    cdef inline void along(
        self, int32_t i, int64_t low, int64_t high, double step, double phase
    ) noexcept nogil:
        """Take the cells at the points (k + phase) · step that lie in [low, high)."""
        cdef int32_t j
        cdef double at = (floor(low / step - phase) + phase) * step
        if at < low:
            at += step
        while at < high:
            j = self.owners[<int64_t>at]
            if self.taken_by[j] != i:
                self.taken_by[j] = i
                self.put(i, j, 0, max(<float>step / self.sizes[j], <float>1))
            at += step


def snapshot(
    const int32_t[::1] i, const int32_t[::1] j, const float[::1] y, const float[::1] weight,
    const int32_t[::1] blocks, sizes, const double[:, ::1] steps, bint directed, double shift,
    int32_t first,
):
    """`sender, receiver, y, weight`, by sender: the listed dyads, and zeros from among the rest.

    `i` and `j` are cells counted from `first`. A dyad that is listed twice keeps its first entry,
    and one with NaN or no weight is left out. `steps` is (blocks, 2), as in `rows._strata`.
    """
    cdef Py_ssize_t k, n = len(blocks)
    cdef int32_t a, b
    cdef int64_t[::1] ends = np.zeros(n + 2, dtype=np.int64)
    cdef const int64_t[::1] places = np.append(0, np.cumsum(sizes, dtype=np.int64))
    edges = np.asarray(places)[np.append(0, np.cumsum(np.bincount(blocks)))]
    cdef const int64_t[::1] borders = edges
    cdef float[:, ::1] store = np.empty((len(y) + 1, 3), dtype=np.float32)
    cdef Listed* listed = <Listed*>&store[0, 0]

    # Room for every landing, or for every partner if that is less.
    own, rates = np.diff(edges)[blocks], 1 / np.asarray(steps)[blocks]
    landings = sizes * (own * rates[:, 0] + (places[n] - own) * rates[:, 1]) + 4
    room = len(y) + int(np.minimum(landings, n).sum()) + n
    out = [np.empty(room, dtype=kind) for kind in ("i4", "i4", "f4", "f4")]
    cdef Walk walk = Walk()
    walk.sender, walk.receiver, walk.y, walk.weight = out
    walk.sizes, walk.owners = sizes, np.repeat(np.arange(n, dtype=np.int32), sizes)
    walk.taken_by, walk.first = np.full(n, -1, dtype=np.int32), first

    # Senders of one size take turns in a low-discrepancy sequence of phases, so that each
    # receiver too is drawn very nearly as often as it should be.
    cdef double[::1] phases = np.full(int(np.max(sizes, initial=0)) + 1, shift)
    cdef double inner, outer, phase
    cdef int64_t low, high
    with nogil:
        for k in range(y.shape[0]):
            ends[2 + (i[k] if directed else min(i[k], j[k]))] += 1
        for k in range(n):
            ends[k + 2] += ends[k + 1]
        for k in range(y.shape[0]):
            a, b = i[k], j[k]
            if not directed:
                a, b = min(a, b), max(a, b)
            listed[ends[a + 1]] = Listed(b, y[k], weight[k])
            ends[a + 1] += 1
        for a in range(n):
            walk.taken_by[a] = a
            for k in range(ends[a], ends[a + 1]):
                b = listed[k].partner
                if walk.taken_by[b] != a and listed[k].weight > 0 and listed[k].y == listed[k].y:
                    walk.put(a, b, listed[k].y, listed[k].weight)
                walk.taken_by[b] = a
            if steps[blocks[a], 0] > 1e300:
                continue
            phase = phases[walk.sizes[a]] + GOLDEN
            phase = phases[walk.sizes[a]] = phase - floor(phase)
            inner = max(steps[blocks[a], 0] / walk.sizes[a], 1.0)
            outer = max(steps[blocks[a], 1] / walk.sizes[a], 1.0)
            low, high = borders[blocks[a]], borders[blocks[a] + 1]
            if directed:
                walk.along(a, 0, low, outer, phase)
            walk.along(a, low if directed else places[a + 1], high, inner, phase)
            walk.along(a, high, places[n], outer, phase)
    return tuple([part[:walk.count].copy() for part in out])
