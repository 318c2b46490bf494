# The sampler's current draw, under the paper's symbols, with its priors and its generator.

@cython.final
cdef class GibbsState:
    """`arrays` holds the draw by its public names. The moves change those arrays in place."""

    cdef readonly dict arrays
    cdef Passes passes
    cdef object generator
    cdef bitgen_t* rng
    cdef Py_ssize_t T, n, p, G
    cdef bint directed

    cdef int32_t[:, ::1] z  # (T, n)
    cdef double[:, :, ::1] x  # (T, n, p)
    cdef double[:, ::1] u, beta, prior_counts  # (G, p); (G + 1, G), with the initial row first
    cdef double[::1] r, tau, s, alpha, log_likelihood  # (n), and the last two (1)
    cdef double a2, b2, b3, c, constant

    def __init__(self, Passes passes, state, priors, generator):
        self.passes, self.generator, self.rng = passes, generator, bitgen_of(generator)
        T, n, p, G = passes.T, passes.n, passes.p, len(state["centres"])
        self.T, self.n, self.p, self.G, self.directed = T, n, p, G, passes.shared.sides == 2
        beta, scaling = np.zeros((G + 1, G)), np.ones(n)
        self.arrays = arrays = {}
        for name, value in state.items():
            arrays[name] = np.array(value, float, order="C")
        arrays.update(initial=beta[0], transitions=beta[1:], log_likelihood=np.zeros(()))
        self.z = arrays["labels"] = np.zeros((T, n), np.int32)
        self.x, self.u, self.beta = arrays["positions"], arrays["centres"], beta
        self.r, self.tau = arrays["sender_propensity"], arrays["precision"]
        self.s, self.alpha = arrays.get("receiver_scaling", scaling), arrays["intercept"][None]
        self.log_likelihood = arrays["log_likelihood"][None]
        if np.shape(self.x) != (T, n, p) or {len(self.r), len(self.tau), len(self.s)} != {n}:
            raise ValueError("the state does not match the network")
        self.assign({"log_likelihood": np.nan} | state)

        self.a2, self.b2 = priors.precision_shape, priors.precision_scale
        self.b3, self.c = priors.intercept_variance, priors.propensity_scale
        self.prior_counts = counts = priors.chain_counts(G)
        cdef double pi = M_PI
        self.constant = (
            -0.5 * (log(2 * pi * self.b3) + T * n * p * log(2 * pi))
            - n * (log(self.c) + lgamma(self.a2) + self.a2 * log(self.b2))
            + G * (lgamma(0.5 * p) - log(2) - 0.5 * p * log(pi))
            + gammaln(counts.sum(axis=1)).sum() - gammaln(counts).sum()
        )

    def assign(self, state):
        """Take every entry's value from `state`."""
        if not 0 <= np.min(state["labels"]) <= np.max(state["labels"]) < self.G:
            raise ValueError("a label is not one of the communities")
        for name, array in self.arrays.items():
            array[...] = state[name]

    cdef void place(self, Py_ssize_t i) noexcept nogil:
        """Bring the passes' copy of one actor up to date."""
        self.passes.place(i, &self.x[0, 0, 0], self.s[i])

    cdef void place_all(self) noexcept nogil:
        cdef Py_ssize_t i
        self.passes.shared.intercept = self.alpha[0]
        for i in range(self.n):
            self.place(i)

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
