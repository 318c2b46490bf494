"""Hidden Markov recursions over labels. The Python functions take (T, n, G) log emissions."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t


cdef double filter_forward(
    Py_ssize_t T, Py_ssize_t G, const double* initial, const double* transitions,
    const double* log_emissions, double* filtered,
) noexcept nogil:
    """Fill `filtered` with P(Z_t | X_1..t) and return the log of the sum over all paths."""
    cdef Py_ssize_t t, g, h
    cdef double top, total, before, log_sum = 0, scale = 1
    cdef double* now
    cdef const double* emitted
    for t in range(T):
        now = filtered + t * G
        emitted = log_emissions + t * G
        for g in range(G):
            now[g] = initial[g] if t == 0 else 0
        if t:
            for h in range(G):
                before = now[h - G]
                for g in range(G):
                    now[g] += before * transitions[h * G + g]
        top = -INFINITY
        for g in range(G):
            if now[g] > 0 and emitted[g] > top:
                top = emitted[g]
        total = 0
        for g in range(G):
            # Dropping weights under exp(-300) keeps slow subnormal numbers out of the sums.
            now[g] = now[g] * exp(emitted[g] - top) if -300 < emitted[g] - top <= 0 else 0
            total += now[g]
        before = 1 / total
        for g in range(G):
            now[g] *= before
        log_sum += top
        if 1e-100 < scale * total < 1e100:
            scale *= total
        else:
            log_sum += log(scale) + log(total)
            scale = 1
    return log_sum + log(scale)


cdef void smooth_backward(
    Py_ssize_t T, Py_ssize_t G, const double* transitions, double* filtered, double* counts,
    double* work,
) noexcept nogil:
    """Turn `filtered` into P(Z_t | X), and add the expected transitions to (G, G) `counts`.

    `work` has room for G numbers.
    """
    cdef Py_ssize_t t, g, h
    cdef double total, pair, before
    cdef double* now
    for t in range(T - 2, -1, -1):
        now = filtered + t * G
        for g in range(G):
            work[g] = 0
        for h in range(G):
            before = now[h]
            for g in range(G):
                work[g] += before * transitions[h * G + g]
        for g in range(G):
            work[g] = now[G + g] / work[g] if work[g] > 0 else 0
        for h in range(G):
            total = 0
            before = now[h]
            for g in range(G):
                pair = before * transitions[h * G + g] * work[g]
                counts[h * G + g] += pair
                total += pair
            now[h] = total


cdef void sample_backward(
    bitgen_t* rng, Py_ssize_t T, Py_ssize_t G, const double* transitions, double* filtered,
    int32_t* path,
) noexcept nogil:
    """Draw a whole path from P(Z | X). `filtered` is used up."""
    cdef Py_ssize_t t, g
    cdef double total
    cdef double* now
    for t in range(T - 1, -1, -1):
        now = filtered + t * G
        total = 0
        for g in range(G):
            total += now[g] * (transitions[g * G + path[t + 1]] if t < T - 1 else 1)
            now[g] = total
        total *= rng.next_double(rng.state)
        g = 0
        while g < G - 1 and now[g] <= total:
            g += 1
        path[t] = <int32_t>g


cdef class _Chains:
    """The arguments of a recursion, with room for one actor's tables."""

    cdef Py_ssize_t T, n, G
    cdef const double[:, :, :] log_emissions
    cdef const double[::1] initial
    cdef const double[:, ::1] transitions
    cdef double[:, ::1] emitted, filtered

    def __init__(self, log_emissions, initial, transitions):
        self.T, self.n, self.G = np.shape(log_emissions)
        if np.shape(initial) != (self.G,) or np.shape(transitions) != (self.G, self.G):
            raise ValueError("initial and transitions do not match the emissions")
        self.log_emissions = np.asarray(log_emissions, dtype=np.float64)
        self.initial = np.ascontiguousarray(initial, dtype=np.float64)
        self.transitions = np.ascontiguousarray(transitions, dtype=np.float64)
        self.emitted = np.empty((self.T, self.G))
        self.filtered = np.empty((self.T, self.G))

    cdef double forward(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t t, g
        for t in range(self.T):
            for g in range(self.G):
                self.emitted[t, g] = self.log_emissions[t, i, g]
        return filter_forward(
            self.T, self.G, &self.initial[0], &self.transitions[0, 0], &self.emitted[0, 0],
            &self.filtered[0, 0],
        )


def forward(log_emissions, initial, transitions):
    """For each actor, the log of the sum over all label paths."""
    cdef _Chains chains = _Chains(log_emissions, initial, transitions)
    cdef double[::1] log_sums = np.empty(chains.n)
    cdef Py_ssize_t i
    with nogil:
        for i in range(chains.n):
            log_sums[i] = chains.forward(i)
    return np.asarray(log_sums)


def forward_backward(log_emissions, initial, transitions):
    """(T, n, G) marginals, (G, G) expected transition counts, and what `forward` returns."""
    cdef _Chains chains = _Chains(log_emissions, initial, transitions)
    cdef Py_ssize_t i, t, g, T = chains.T, G = chains.G
    cdef double[:, :, ::1] marginals = np.empty((T, chains.n, G))
    cdef double[:, ::1] counts = np.zeros((G, G))
    cdef double[::1] log_sums = np.empty(chains.n), work = np.empty(G)
    with nogil:
        for i in range(chains.n):
            log_sums[i] = chains.forward(i)
            smooth_backward(
                T, G, &chains.transitions[0, 0], &chains.filtered[0, 0], &counts[0, 0], &work[0]
            )
            for t in range(T):
                for g in range(G):
                    marginals[t, i, g] = chains.filtered[t, g]
    return np.asarray(marginals), np.asarray(counts), np.asarray(log_sums)


def sample_paths(log_emissions, initial, transitions, generator):
    """(T, n) labels, each actor's drawn as one path."""
    cdef _Chains chains = _Chains(log_emissions, initial, transitions)
    cdef int32_t[:, ::1] paths = np.empty((chains.n, chains.T), dtype=np.int32)
    cdef Py_ssize_t i
    bits = generator.bit_generator
    cdef bitgen_t* rng = <bitgen_t*>PyCapsule_GetPointer(bits.capsule, "BitGenerator")
    with bits.lock, nogil:
        for i in range(chains.n):
            chains.forward(i)
            sample_backward(
                rng, chains.T, chains.G, &chains.transitions[0, 0], &chains.filtered[0, 0],
                &paths[i, 0],
            )
    return np.ascontiguousarray(np.asarray(paths).T)


def viterbi(log_emissions, initial, transitions):
    """(T, n) labels: each actor's most probable path."""
    T, n, G = np.shape(log_emissions)
    with np.errstate(divide="ignore"):
        best, steps = np.log(initial) + log_emissions[0], np.log(transitions)
    came_from = np.zeros((T, n, G), dtype=np.min_scalar_type(G))
    for t in range(1, T):
        arriving = np.empty((n, G))
        for g in range(G):
            options = best + steps[:, g]
            came_from[t, :, g] = options.argmax(axis=1)
            arriving[:, g] = options.max(axis=1)
        best = arriving + log_emissions[t]
    paths = np.empty((T, n), dtype=np.int32)
    paths[T - 1] = best.argmax(axis=1)
    for t in range(T - 1, 0, -1):
        paths[t - 1] = came_from[t, np.arange(n), paths[t]]
    return paths
