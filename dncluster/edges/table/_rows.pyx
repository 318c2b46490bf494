"""The passes over every row of a table: sort the rows and merge the repeats.

A row is packed into the key ``t | i | j | flipped``, with ``bits`` bits for each actor. When
folding, a row with i > j is stored as (j, i) and flipped, so that a pair's two directions meet.
"""

import numpy as np

from libc.math cimport fabs, fmax, frexp, isnan, ldexp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset


cdef extern from "prefetch.h" nogil:
    void dn_prefetch(const void* address)


cdef enum:
    LINE = 8  # keys in a cache line
    DIGIT = 10  # bits sorted in one pass


cdef inline int64_t _key(int64_t t, int64_t i, int64_t j, int bits, bint fold) noexcept nogil:
    cdef int64_t flipped = fold & (i > j), swap = (i ^ j) & -flipped
    return ((t << bits | (i ^ swap)) << bits | (j ^ swap)) << 1 | flipped


def count_buckets(
    const int32_t[::1] t,
    const int32_t[::1] i,
    const int32_t[::1] j,
    int bits,
    bint fold,
    int shift,
    int64_t[::1] counts,
):
    """Add each row, but for self-loops, to the count of its bucket, ``key >> shift``."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(t.shape[0]):
            counts[_key(t[row], i[row], j[row], bits, fold) >> shift] += i[row] != j[row]


def scatter(
    const int32_t[::1] t,
    const int32_t[::1] i,
    const int32_t[::1] j,
    const double[::1] y,
    int bits,
    bint fold,
    int shift,
    int64_t[::1] places,
    int64_t[::1] keys,
    double[::1] values,
):
    """Deal the same rows into their buckets, from each one's place on. ``y`` may be None."""
    cdef Py_ssize_t row, k, last = keys.shape[0] - 1
    cdef int64_t key
    cdef bint valued = y is not None
    with nogil:
        for row in range(t.shape[0]):
            if i[row] != j[row]:
                key = _key(t[row], i[row], j[row], bits, fold)
                k = places[key >> shift]
                places[key >> shift] = k + 1
                keys[k] = key
                dn_prefetch(&keys[min(k + LINE, last)])
                if valued:
                    values[k] = y[row]
                    dn_prefetch(&values[min(k + LINE, last)])


def sort_buckets(int64_t[::1] keys, double[::1] values, const int64_t[::1] bounds, int shift):
    """Sort the rows between each two bounds by their low ``shift`` bits. ``values`` may be None.

    A bucket fits in the cache, where a radix sort takes a few cycles for each row and pass.
    """
    cdef Py_ssize_t k, largest = np.diff(bounds).max(initial=1)
    cdef int64_t[::1] spare_keys = np.empty(largest, dtype=np.int64)
    cdef double[::1] spare_values = np.empty(largest)
    cdef double* all_values = NULL if values is None else &values[0]
    with nogil:
        for k in range(bounds.shape[0] - 1):
            if bounds[k + 1] - bounds[k] > 1:
                _radix_sort(
                    &keys[bounds[k]], all_values + bounds[k] if all_values else NULL,
                    &spare_keys[0], &spare_values[0], bounds[k + 1] - bounds[k], shift,
                )


cdef void _radix_sort(
    int64_t* keys, double* values, int64_t* to_keys, double* to_values, Py_ssize_t size, int bits
) noexcept nogil:
    cdef Py_ssize_t places[1 << DIGIT]
    cdef Py_ssize_t row = 1, k, total
    cdef int step, low, passes = (bits + DIGIT - 1) // DIGIT
    cdef int64_t mask = (1 << DIGIT) - 1
    cdef bint valued = values != NULL
    while row < size and keys[row - 1] <= keys[row]:
        row += 1
    if row == size:
        return
    for step in range(passes):
        low, total = step * DIGIT, 0
        memset(places, 0, sizeof(places))
        for row in range(size):
            places[keys[row] >> low & mask] += 1
        for k in range(mask + 1):
            places[k], total = total, total + places[k]
        for row in range(size):
            k = places[keys[row] >> low & mask]
            places[keys[row] >> low & mask] = k + 1
            to_keys[k] = keys[row]
            if valued:
                to_values[k] = values[row]
        keys, to_keys, values, to_values = to_keys, keys, to_values, values
    if passes % 2:
        memcpy(to_keys, keys, size * sizeof(int64_t))
        if valued:
            memcpy(to_values, values, size * sizeof(double))


def merge_repeats(int64_t[::1] keys, double[::1] values, str rule):
    """Leave each key once, in place, and return how many there are and a repeated key, or -1.

    The rule is "count" (values need not be set), "add", or "same". Under "same", a key with two
    values ends the pass: the count is -1, and its smallest and largest value come first.
    """
    cdef Py_ssize_t row = 0, end = 0, kept = 0, size = keys.shape[0]
    cdef bint count = rule == "count", add = rule == "add"
    cdef int64_t repeated = -1
    with nogil:
        while row < size:
            end = row + 1
            while end < size and keys[end] == keys[row]:
                end += 1
            keys[kept] = keys[row]
            if count:
                values[kept] = end - row
            elif end == row + 1:
                values[kept] = values[row]
            elif add:
                values[kept] = _sum(&values[row], end - row)
            elif _all_same(&values[row], end - row):
                values[kept] = values[row]
                repeated = keys[row] if repeated < 0 else repeated
            else:
                break
            kept, row = kept + 1, end
    if row == size:
        return kept, repeated
    values[0], values[1] = np.unique(values[row:end])[[0, -1]]
    return -1, keys[row]


cdef inline bint _all_same(const double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(1, size):
        if values[k] != values[0] and not (isnan(values[k]) and isnan(values[0])):
            return False
    return True


cdef double _sum(const double* values, Py_ssize_t size) noexcept nogil:
    """The sum of the observed values, the same to the last bit in any order; NaN if none is.

    Each value is split on two grids, so coarse that adding the parts is exact (Demmel and
    Nguyen's reproducible summation).
    """
    cdef Py_ssize_t k
    cdef double largest = -1, coarse, fine, part, high = 0, low = 0
    cdef int exponent, headroom
    for k in range(size):
        largest = fmax(largest, fabs(values[k]))
    if largest < 0:
        return values[0]
    cdef double scale = ldexp(1.0, -64) if largest > 1e290 else 1  # keeps the grids finite
    frexp(scale * largest, &exponent)
    frexp(2.0 * size, &headroom)
    coarse = ldexp(1.0, exponent + headroom)
    fine = ldexp(coarse, headroom - 53)
    for k in range(size):
        if not isnan(values[k]):
            part = (scale * values[k] + coarse) - coarse
            high += part
            low += ((scale * values[k] - part) + fine) - fine
    return (high + low) / scale


cdef inline bint _agree(double a, double b) noexcept nogil:
    return fabs(a - b) <= 1e-12 * fabs(a) or (isnan(a) and isnan(b))


def census(const int64_t[::1] keys, const double[::1] values, double unlisted):
    """Of folded rows: the pairs listed both ways, whether the table is symmetric, and the first
    row whose other direction is observed and differs, or -1."""
    cdef Py_ssize_t row = 0, both = 0, clash = -1
    cdef bint symmetric = True
    with nogil:
        while row < keys.shape[0]:
            if row + 1 < keys.shape[0] and keys[row] >> 1 == keys[row + 1] >> 1:
                both += 1
                if not _agree(values[row], values[row + 1]):
                    symmetric = False
                    if clash < 0 and not isnan(values[row] - values[row + 1]):
                        clash = row
                row += 1
            elif symmetric:
                symmetric = _agree(values[row], unlisted)
            row += 1
    return both, symmetric and both > 0, clash


def merge_directions(int64_t[::1] keys, double[::1] values, bint add):
    """Leave each folded pair once, in place, and return how many there are."""
    cdef Py_ssize_t row, kept = 0
    with nogil:
        for row in range(keys.shape[0]):
            if kept == 0 or keys[row] >> 1 != keys[kept - 1] >> 1:
                keys[kept], values[kept] = keys[row], values[row]
                kept += 1
            elif isnan(values[kept - 1]):
                values[kept - 1] = values[row]
            elif add and not isnan(values[row]):
                values[kept - 1] += values[row]
    return kept


def unpack(
    const int64_t[::1] keys, int bits, bint unflip, int32_t[::1] t, int32_t[::1] i, int32_t[::1] j
):
    """Write out the keys; with ``unflip``, in the direction in which they were listed."""
    cdef Py_ssize_t row
    cdef int64_t low, high, swap, mask = (<int64_t>1 << bits) - 1
    with nogil:
        for row in range(keys.shape[0]):
            low, high = keys[row] >> (bits + 1) & mask, keys[row] >> 1 & mask
            swap = (low ^ high) & -(keys[row] & unflip)
            t[row] = <int32_t>(keys[row] >> (2 * bits + 1))
            i[row], j[row] = <int32_t>(low ^ swap), <int32_t>(high ^ swap)
