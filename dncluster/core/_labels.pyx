"""Hidden Markov recursions over labels. The Python functions take (T, n, G) log emissions."""

import numpy as np

from libc.math cimport lgamma
from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t

from dncluster.core._variates cimport bitgen_of, dirichlet
from dncluster.core.special cimport digamma


cdef extern from "recursions.h" nogil:
    double dn_forward(Py_ssize_t, Py_ssize_t, const double*, const double*, const double*, double*)
    void dn_backward(Py_ssize_t, Py_ssize_t, const double*, double*, double*, double*)


cdef double filter_forward(
    Py_ssize_t T, Py_ssize_t G, const double* initial, const double* transitions,
    const double* log_emissions, double* filtered,
) noexcept nogil:
    """Fill `filtered` with P(Z_t | X_1..t) and return the log of the sum over all paths."""
    return dn_forward(G, T, initial, transitions, log_emissions, filtered)


cdef void smooth_backward(
    Py_ssize_t T, Py_ssize_t G, const double* transitions, double* filtered, double* counts,
    double* work,
) noexcept nogil:
    """Turn `filtered` into P(Z_t | X), and add the expected transitions to (G, G) `counts`.

    `work` has room for G numbers.
    """
    dn_backward(G, T, transitions, filtered, counts, work)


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


cdef void sample_transitions(
    bitgen_t* rng, const int32_t[:, :] labels, Py_ssize_t G, const double* prior, double* beta
) noexcept nogil:
    """β_h | Z ~ Dirichlet(prior + counts), for (T, n) labels. `beta` and `prior` are (G + 1, G)."""
    cdef Py_ssize_t t, i, k
    for k in range((G + 1) * G):
        beta[k] = prior[k]
    for t in range(labels.shape[0]):
        for i in range(labels.shape[1]):
            beta[(labels[t - 1, i] + 1 if t else 0) * G + labels[t, i]] += 1
    for k in range(G + 1):
        dirichlet(rng, G, beta + k * G, beta + k * G)


cdef double dirichlet_divergence(
    Py_ssize_t rows, Py_ssize_t G, const double* counts, const double* prior, double* mean_log
) noexcept nogil:
    """Σ_h KL(Dirichlet(counts_h) ‖ Dirichlet(prior_h)). Fills (rows, G) `mean_log`, E log β."""
    cdef Py_ssize_t h, k
    cdef double total, prior_total, psi, divergence = 0
    for h in range(rows):
        total = prior_total = 0
        for k in range(h * G, (h + 1) * G):
            total, prior_total = total + counts[k], prior_total + prior[k]
        psi = digamma(total)
        divergence += lgamma(total) - lgamma(prior_total)
        for k in range(h * G, (h + 1) * G):
            mean_log[k] = digamma(counts[k]) - psi
            if counts[k] != prior[k]:
                divergence += lgamma(prior[k]) - lgamma(counts[k])
                divergence += (counts[k] - prior[k]) * mean_log[k]
    return divergence


def dirichlet_terms(const double[:, ::1] counts, const double[:, ::1] prior):
    """E log β under the Dirichlets with these rows of counts, and their divergence."""
    cdef Py_ssize_t rows = counts.shape[0], G = counts.shape[1]
    if prior.shape[0] != rows or prior.shape[1] != G:
        raise ValueError("the counts and the prior differ in shape")
    cdef double[:, ::1] mean_log = np.empty((rows, G))
    divergence = dirichlet_divergence(rows, G, &counts[0, 0], &prior[0, 0], &mean_log[0, 0])
    return np.asarray(mean_log), divergence


def draw_transitions(generator, labels, const double[:, ::1] prior):
    """(G + 1, G): the initial probabilities, then the transition matrix, given (T, n) labels."""
    cdef Py_ssize_t G = prior.shape[1]
    if prior.shape[0] != G + 1 or not 0 <= np.min(labels) <= np.max(labels) < G:
        raise ValueError("the labels do not match the prior")
    cdef double[:, ::1] beta = np.empty((G + 1, G))
    with generator.bit_generator.lock:
        sample_transitions(
            bitgen_of(generator), np.asarray(labels, np.int32), G, &prior[0, 0], &beta[0, 0]
        )
    return np.asarray(beta)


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
    cdef bitgen_t* rng = bitgen_of(generator)
    with generator.bit_generator.lock, nogil:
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
