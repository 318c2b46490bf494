"""Give each distinct value of a long column a code."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy


cdef extern from "prefetch.h" nogil:
    void dn_prefetch(const void* address)


cdef enum:
    AHEAD = 16  # rows for which the cache is asked before they are needed

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL


cdef struct Slot:
    int64_t value
    int64_t code  # -1 if the slot is free


def factorize(const int64_t[::1] values, int32_t[::1] codes):
    """Give each value a code, and return the distinct values in the order of their codes."""
    cdef Py_ssize_t row
    cdef int64_t low = np.min(values), high = np.max(values)
    cdef int32_t[::1] table
    if <uint64_t>high - <uint64_t>low > <uint64_t>values.shape[0]:
        return _factorize_by_hash(values, codes)
    table = np.zeros(high - low + 1, dtype=np.int32)
    with nogil:
        for row in range(values.shape[0]):
            codes[row] = <int32_t>(values[row] - low)
            table[codes[row]] = 1
    used = np.flatnonzero(table)
    if len(used) < table.shape[0]:
        recode(codes, np.cumsum(table, dtype=np.int32) - 1)
    return used + low


def _factorize_by_hash(const int64_t[::1] values, int32_t[::1] codes):
    cdef Py_ssize_t row = 0, count = 0, k, last = values.shape[0] - 1
    cdef int bits = 10
    cdef int64_t[:, ::1] table
    cdef int64_t[::1] seen
    cdef Slot* slots
    cdef Slot* slot
    distinct = np.empty(0, dtype=np.int64)
    while row <= last:
        bits += 1
        table = np.full((2 ** <object>bits, 2), -1, dtype=np.int64)
        distinct = np.concatenate([distinct[:count], np.empty(table.shape[0] // 4, np.int64)])
        seen, slots = distinct, <Slot*>&table[0, 0]
        with nogil:
            for k in range(count):
                _find(seen[k], bits, slots)[0] = Slot(seen[k], k)
            while row <= last and count < seen.shape[0]:
                dn_prefetch(slots + _home(values[min(row + AHEAD, last)], bits))
                slot = _find(values[row], bits, slots)
                if slot.code < 0:
                    slot[0], seen[count] = Slot(values[row], count), values[row]
                    count += 1
                codes[row] = <int32_t>slot.code
                row += 1
    return distinct[:count]


cdef inline Py_ssize_t _home(uint64_t value, int bits) noexcept nogil:
    return ((value ^ (value >> 32)) * GOLDEN) >> (64 - bits)


cdef inline Slot* _find(int64_t value, int bits, Slot* slots) noexcept nogil:
    """Where the value is, or belongs: Fibonacci hashing with linear probing."""
    cdef Py_ssize_t k = _home(value, bits)
    while slots[k].value != value and slots[k].code >= 0:
        k = (k + 1) & ((<Py_ssize_t>1 << bits) - 1)
    return slots + k


def recode(int32_t[::1] codes, const int32_t[::1] new_codes):
    """Replace each code by its new one, in place."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(codes.shape[0]):
            codes[row] = new_codes[codes[row]]


def first_rows(const int32_t[::1] codes, Py_ssize_t count):
    """The first row that has each code."""
    cdef int64_t[::1] rows = np.full(count, -1, dtype=np.int64)
    cdef Py_ssize_t row = 0
    with nogil:
        while count and row < codes.shape[0]:
            if rows[codes[row]] < 0:
                rows[codes[row]] = row
                count -= 1
            row += 1
    return np.asarray(rows)


def fingerprint(const int64_t[::1] bounds, const uint8_t[::1] text, int64_t[::1] out):
    """A hash of each string, which lies between two bounds. Unequal strings may share one."""
    cdef Py_ssize_t row, at, end
    cdef uint64_t mixed, word
    with nogil:
        for row in range(out.shape[0]):
            at, end = bounds[row], bounds[row + 1]
            mixed = (end - at) * GOLDEN
            while end - at >= 8:
                memcpy(&word, &text[at], 8)
                mixed, at = _stir(mixed ^ word), at + 8
            word = 0
            while at < end:
                word, at = word << 8 | text[at], at + 1
            out[row] = <int64_t>_stir(mixed ^ word)


cdef inline uint64_t _stir(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 32)) * GOLDEN
    return (x ^ (x >> 29)) * GOLDEN


def spell_levels(
    const int64_t[::1] bounds,
    const uint8_t[::1] text,
    const int32_t[::1] codes,
    const int64_t[::1] level_bounds,
    const uint8_t[::1] levels,
):
    """Whether each string is the level that its code names."""
    cdef Py_ssize_t row, at, length, last = codes.shape[0] - 1
    cdef bint same = True
    with nogil:
        for row in range(last + 1):
            dn_prefetch(&level_bounds[codes[min(row + 2 * AHEAD, last)]])
            dn_prefetch(&levels[level_bounds[codes[min(row + AHEAD, last)]]])
            at, length = level_bounds[codes[row]], bounds[row + 1] - bounds[row]
            same = level_bounds[codes[row] + 1] - at == length
            if not same or memcmp(&text[bounds[row]], &levels[at], length):
                same = False
                break
    return same
