"""Look up a dyad's earlier values."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

cdef enum:
    HORIZON = 64  # Observations further back have no weight in a frequency.
    NEVER = 2147483647


cdef inline int count_bits(uint64_t x) noexcept nogil:
    x -= (x >> 1) & 0x5555555555555555ULL
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL)
    return (((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fULL) * 0x0101010101010101ULL) >> 56


cdef inline int64_t first_not_below(
    const int32_t* items, int64_t low, int64_t high, int32_t item
) noexcept nogil:
    cdef int64_t half, size = high - low
    while size > 1:
        half = size >> 1
        low += half * (items[low + half - 1] < item)
        size -= half
    return low + (size == 1 and items[low] < item)


cdef class Table:
    """Actor i's pairs are `pairs[i]:pairs[i + 1]`, and pair k's rows are `rows[k]:rows[k + 1]`.

    `values` are relative to that of a zero, and NaN if unobserved. `present` holds one bit for
    each snapshot in which an actor's unlisted dyads are observed zeros.
    """

    cdef const int64_t[::1] pairs, rows
    cdef const int32_t[::1] partners, times
    cdef const float[::1] values
    cdef const uint8_t[::1] tied
    cdef const uint64_t[:, ::1] present
    cdef bint directed, listed_only
    cdef float zero
    cdef float[HORIZON + 1] powers, sums

    def __init__(
        self, pairs, partners, rows, times, values, tied, present, directed, listed_only, zero,
        double decay,
    ):
        self.pairs, self.partners, self.rows, self.times = pairs, partners, rows, times
        self.values, self.tied, self.present = values, tied, present
        self.directed, self.listed_only, self.zero = directed, listed_only, zero
        for k in range(HORIZON + 1):
            self.powers[k], self.sums[k] = decay ** k, (1 - decay ** k) / (1 - decay)

    cdef inline int together(self, int i, int j, int t) noexcept nogil:
        """In how many snapshots before t both actors are present."""
        cdef int word, count = 0
        cdef uint64_t both
        for word in range(min(t // 64 + 1, <int>self.present.shape[1])):
            both = self.present[i, word] & self.present[j, word]
            count += count_bits(both if word < t // 64 else both & ((1ULL << (t % 64)) - 1))
        return count

    def before(self, const int32_t[::1] t, const int32_t[::1] i, const int32_t[::1] j):
        """(5, m) float32: the fields of `history.Past`."""
        found = np.zeros((5, len(t)), dtype=np.float32)
        cdef float[:, ::1] out = found
        cdef Py_ssize_t k
        with nogil:
            for k in range(t.shape[0]):
                if self.directed or i[k] < j[k]:
                    self.recall(t[k], i[k], j[k], &out[0, k], t.shape[0])
                else:
                    self.recall(t[k], j[k], i[k], &out[0, k], t.shape[0])
        return found

    cdef inline void recall(
        self, int t, int i, int j, float* out, Py_ssize_t stride
    ) noexcept nogil:
        cdef int64_t row, pair = first_not_below(
            &self.partners[0], self.pairs[i], self.pairs[i + 1], j
        )
        cdef int age, chances = self.together(i, j, t), seen = 0, missed = 0
        cdef float last = 0, total = 0
        cdef bint tied = False, ever = False
        if pair < self.pairs[i + 1] and self.partners[pair] == j:
            row = first_not_below(&self.times[0], self.rows[pair], self.rows[pair + 1], t)
            while row > self.rows[pair]:
                row -= 1
                if self.values[row] != self.values[row]:
                    missed += 1
                    continue
                age = seen
                if not self.listed_only:
                    age = chances - self.together(i, j, self.times[row] + 1) - missed
                seen += 1
                ever |= self.tied[row]
                if age == 0:
                    last, tied = self.values[row], self.tied[row]
                if 0 <= age < HORIZON:
                    total += self.powers[age] * self.values[row]
                elif ever:
                    break
        chances = min(seen if self.listed_only else chances - missed, HORIZON)
        if chances > 0:
            out[0] = self.zero + last
            out[stride] = self.zero + total / self.sums[chances]
            out[2 * stride] = self.sums[chances]
            out[3 * stride], out[4 * stride] = tied, ever and not tied


def count_shared(
    const int64_t[::1] starts, const int32_t[::1] partners, const int32_t[::1] since,
    const int32_t[::1] t, const int32_t[::1] i, const int32_t[::1] j,
):
    """(m,) float32: the partners that i and j have both had before t. Quickest if i runs slowest.

    Actor a's partners are `starts[a]:starts[a + 1]`, in order of `since`.
    """
    found = np.zeros(len(t), dtype=np.float32)
    cdef float[::1] out = found
    cdef int32_t[::1] met = np.full(len(starts), NEVER, dtype=np.int32)
    cdef Py_ssize_t k
    cdef int64_t at
    cdef int32_t count, marked = 0
    with nogil:
        for k in range(t.shape[0]):
            if k == 0 or i[k] != marked:
                for at in range(starts[marked], starts[marked + 1]):
                    met[partners[at]] = NEVER
                marked = i[k]
                for at in range(starts[marked], starts[marked + 1]):
                    met[partners[at]] = since[at]
            count = 0
            for at in range(
                starts[j[k]], first_not_below(&since[0], starts[j[k]], starts[j[k] + 1], t[k])
            ):
                count += met[partners[at]] < t[k]
            out[k] = count
    return found
