# A Metropolis-Hastings move that gives an actor new labels and carries its positions along.
#
# Where communities are tight, a position pins its label and the label pins the position. This move
# scores each community at each time by the exact likelihood at the point to which it would draw
# the actor, proposes a path of labels from those scores, and shifts the positions by the change in
# their conditional mean. The shift is undone by the reverse proposal and keeps volume.

@cython.final
cdef class Jumps:
    cdef Mixture mixture
    cdef Pairs pairs
    cdef const double[:, ::1] information
    cdef float[:, :, ::1] points
    cdef double[:, ::1] values, table, filtered, path
    cdef double[::1] tightness, factor, residual
    cdef int32_t[::1] labels

    def __init__(self, Mixture mixture, Pairs pairs, information):
        """`information` is what the likelihood tells of each site, as learned in warm-up."""
        T, G, p = mixture.T, mixture.G, mixture.p
        self.mixture, self.pairs, self.information = mixture, pairs, information
        self.points = np.empty((T, G, p), dtype=np.float32)
        self.values, self.table, self.filtered = np.empty((3, T, G))
        self.path, self.labels = np.empty((T, p)), np.empty(T, dtype=np.int32)
        self.tightness, self.factor, self.residual = np.empty(T), np.empty(2 * T), np.empty(p)

    cdef bint jump(self, bitgen_t* rng, Py_ssize_t i) noexcept nogil:
        """Try the move on actor i, and say whether it changed anything."""
        cdef Py_ssize_t T = self.mixture.T, G = self.mixture.G
        cdef double* path = &self.mixture.positions[i, 0, 0]
        cdef int32_t* labels = &self.mixture.labels[i, 0]
        cdef int32_t* proposed = &self.labels[0]
        cdef double ratio = -self.survey(i, path, labels)
        sample_backward(rng, T, G, &self.mixture.chain[1, 0], &self.filtered[0, 0], proposed)
        if memcmp(labels, proposed, T * sizeof(int32_t)) == 0:
            return False
        ratio -= self.log_proposal(proposed) + self.mixture.log_path(path, labels)
        self.carry(i)
        ratio += self.survey(i, &self.path[0, 0], proposed)
        ratio += self.log_proposal(labels) + self.mixture.log_path(&self.path[0, 0], proposed)
        # p(Z) is a factor of both the target and the proposal, so it cancels.
        if not log(rng.next_double(rng.state)) < ratio:
            return False
        memcpy(labels, proposed, T * sizeof(int32_t))
        memcpy(path, &self.path[0, 0], T * self.mixture.p * sizeof(double))
        self.pairs.place_actor(i, path)
        return True

    cdef double survey(
        self, Py_ssize_t i, const double* path, const int32_t* labels
    ) noexcept nogil:
        """Score every label at every time, and filter. Returns the path's log likelihood, less
        the log of the sum of the proposal's weights."""
        cdef Py_ssize_t t, g, k, own, T = self.mixture.T, G = self.mixture.G, p = self.mixture.p
        cdef double tightness, pull, shift, value = 0
        for t in range(T):
            own = labels[t]
            for g in range(G):
                tightness = harmonic(self.mixture.tightness[own], self.mixture.tightness[g])
                pull = tightness / (tightness + self.information[i, t])
                pull *= self.mixture.blending[0] if t else 1
                self.mixture.residual(path, t, g, &self.residual[0])
                for k in range(p):
                    shift = pull * (self.mixture.centres[g, k] - self.mixture.centres[own, k])
                    self.points[t, g, k] = <float>(path[t * p + k] + shift)
                    self.residual[k] += shift
                self.table[t, g] = self.mixture.log_normal(g, &self.residual[0])
        self.pairs.try_points(i, G, &self.points[0, 0, 0], &self.values[0, 0])
        for t in range(T):
            value += self.values[t, labels[t]]
            for g in range(G):
                self.table[t, g] += self.values[t, g]
        return value - filter_forward(
            T, G, &self.mixture.chain[0, 0], &self.mixture.chain[1, 0], &self.table[0, 0],
            &self.filtered[0, 0],
        )

    cdef double log_proposal(self, const int32_t* labels) noexcept nogil:
        """The sum of the last survey's scores along a path of labels."""
        cdef Py_ssize_t t
        cdef double value = 0
        for t in range(self.mixture.T):
            value += self.table[t, labels[t]]
        return value

    cdef void carry(self, Py_ssize_t i) noexcept nogil:
        """Fill `path` with the actor's positions, shifted to suit the proposed labels."""
        cdef Py_ssize_t t, k, old, new, T = self.mixture.T, p = self.mixture.p
        cdef double force, blending = self.mixture.blending[0]
        for t in range(T):
            old, new = self.mixture.labels[i, t], self.labels[t]
            self.tightness[t] = harmonic(self.mixture.tightness[old], self.mixture.tightness[new])
            for k in range(p):
                force = self.mixture.centres[new, k] - self.mixture.centres[old, k]
                force *= self.tightness[t] * (blending if t else 1)
                self.path[t, k] = force
                if t:
                    self.path[t - 1, k] -= (1 - blending) * force
        factor_path(T, &self.information[i, 0], &self.tightness[0], 1 - blending, &self.factor[0])
        solve_forward(T, p, &self.factor[0], &self.path[0, 0])
        solve_backward(T, p, &self.factor[0], &self.path[0, 0])
        for t in range(T):
            for k in range(p):
                self.path[t, k] += self.mixture.positions[i, t, k]


cdef inline double harmonic(double a, double b) noexcept nogil:
    return 2 / (1 / a + 1 / b)
