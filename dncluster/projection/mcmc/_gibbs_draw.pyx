"""The sampler's current draw, under the paper's symbols, with its priors and its generator."""

from math import lgamma, pi

import numpy as np

from libc.math cimport log

from dncluster.core._variates cimport bitgen_of
from dncluster.projection.mcmc._gibbs cimport Rows


cdef class Draw:
    """`arrays` holds it by public names. The moves change those arrays in place."""

    def __init__(self, Rows rows, state, priors, generator):
        self.rows, self.generator, self.rng = rows, generator, bitgen_of(generator)
        self.T, self.n, self.p, self.G = rows.T, rows.n, rows.p, len(state["centres"])
        self.directed = rows.sides == 2
        T, n, p, G = self.T, self.n, self.p, self.G
        self.z, self.x = np.zeros((T, n), dtype=np.int32), np.zeros((T, n, p))
        self.u, self.beta = np.zeros((G, p)), np.zeros((G + 1, G))
        self.r, self.tau, self.s = np.ones((3, n))
        self.alpha, self.log_likelihood = np.zeros((2, 1))
        self.arrays = {
            "labels": np.asarray(self.z),
            "positions": np.asarray(self.x),
            "centres": np.asarray(self.u),
            "initial": np.asarray(self.beta)[0],
            "transitions": np.asarray(self.beta)[1:],
            "intercept": np.asarray(self.alpha).reshape(()),
            "sender_propensity": np.asarray(self.r),
            "precision": np.asarray(self.tau),
            "log_likelihood": np.asarray(self.log_likelihood).reshape(()),
        }
        if self.directed:
            self.arrays["receiver_scaling"] = np.asarray(self.s)
        self.assign({"log_likelihood": np.nan} | state)

        self.a2, self.b2 = priors.precision_shape, priors.precision_scale
        self.b3, self.c = priors.intercept_variance, priors.propensity_scale
        self.prior_counts = counts = priors.chain_counts(G)
        self.constant = (
            -0.5 * (log(2 * pi * self.b3) + T * n * p * log(2 * pi))
            - n * (log(self.c) + lgamma(self.a2) + self.a2 * log(self.b2))
            + G * (lgamma(p / 2) - log(2) - p / 2 * log(pi))
            + sum([lgamma(sum(row)) - sum(map(lgamma, row)) for row in counts])
        )

    def assign(self, state):
        """Take every entry's value from `state`."""
        if not 0 <= np.min(state["labels"]) <= np.max(state["labels"]) < self.G:
            raise ValueError("a label is not one of the communities")
        for name, array in self.arrays.items():
            array[...] = state[name]

    cdef void place(self, Py_ssize_t i) noexcept nogil:
        """Bring the rows' copy of one actor up to date."""
        cdef Py_ssize_t t, k
        self.rows.scaling[i] = self.s[i]
        for t in range(self.T):
            for k in range(self.p):
                self.rows.positions[t, k, i] = self.x[t, i, k]

    cdef double squares(self, Py_ssize_t i) noexcept nogil:
        """Σ_t ‖X_it − r_i u_z‖²."""
        cdef Py_ssize_t t, k
        cdef double gap, total = 0
        for t in range(self.T):
            for k in range(self.p):
                gap = self.x[t, i, k] - self.r[i] * self.u[self.z[t, i], k]
                total += gap * gap
        return total

    def log_prior(self):
        """The joint log density of everything but the ties, with all its constants."""
        cdef Py_ssize_t t, i, g, h
        cdef double total = self.constant - 0.5 * self.alpha[0] ** 2 / self.b3
        cdef double[:, ::1] log_beta = np.log(self.beta)
        for g in range(self.G + 1):
            for h in range(self.G):
                total += (self.prior_counts[g, h] - 1) * log_beta[g, h]
        for i in range(self.n):
            total += (self.a2 + 0.5 * self.T * self.p) * log(self.tau[i])
            total -= self.tau[i] * (1 / self.b2 + self.r[i] / self.c + 0.5 * self.squares(i))
            total -= self.s[i] if self.directed else 0
            for t in range(self.T):
                total += log_beta[self.z[t - 1, i] + 1 if t else 0, self.z[t, i]]
        return total
