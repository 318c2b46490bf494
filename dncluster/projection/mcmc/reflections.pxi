# The move that carries an actor between distant communities.

@cython.final
cdef class Reflections:
    """Offers actors their mirror images in other communities.

    The communities are paired at random. The reflection that swaps a pair's directions leaves the
    position's prior as it is, so the choice along the whole path is a hidden Markov chain weighed
    by the exact likelihood. A draw given ω cannot go so far: ω remembers where the actor stood.
    """

    cdef GibbsState draw
    cdef Passes passes
    cdef Conditionals labels
    cdef double[:, ::1] images  # (T, p)
    cdef int32_t[::1] order, partner  # (G)

    def __init__(self, Conditionals labels):
        self.labels, self.draw, self.passes = labels, labels.draw, labels.passes
        self.images = np.zeros((self.draw.T, self.draw.p))
        self.order, self.partner = np.zeros((2, self.draw.G), np.int32)

    def offer(self, Py_ssize_t first, Py_ssize_t last, double share):
        """To a random share of these actors."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, last):
                if random_standard_uniform(self.draw.rng) < share:
                    self.pair_communities()
                    self.reflect(i)

    cdef double traffic(self, Py_ssize_t g, Py_ssize_t h) noexcept nogil:
        return self.draw.beta[g + 1, h] + self.draw.beta[h + 1, g] + 0.01 / self.draw.G

    cdef void pair_communities(self) noexcept nogil:
        """A random matching that favours pairs between which actors move."""
        cdef Py_ssize_t k, left = self.draw.G
        cdef int32_t g
        cdef double total
        for g in range(left):
            self.order[g] = self.partner[g] = g
        while left > 1:
            k = random_interval(self.draw.rng, left - 1)
            g, self.order[k] = self.order[k], self.order[left - 1]
            total = 0
            for k in range(left - 1):
                total += self.traffic(g, self.order[k])
            total *= random_standard_uniform(self.draw.rng)
            for k in range(left - 1):
                total -= self.traffic(g, self.order[k])
                if total < 0:
                    break
            self.partner[g], self.partner[self.order[k]] = self.order[k], g
            self.order[k] = self.order[left - 2]
            left -= 2

    cdef void reflect(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t t, a, g, p = self.draw.p
        cdef double normal[GIBBS_MAX_DIM]
        cdef double length, shift
        cdef double* x
        for t in range(self.draw.T):
            g, x = self.draw.z[t, i], &self.draw.x[t, i, 0]
            for a in range(p):
                normal[a] = self.draw.u[g, a] - self.draw.u[self.partner[g], a]
            length = dot(normal, normal, p)
            shift = 2 * dot(normal, x, p) / length if length > 0 else 0
            for a in range(p):
                self.images[t, a] = x[a] - shift * normal[a]
                self.passes.others[t, a] = self.images[t, a]
        self.passes.run(CHANGES, i)
        for t in range(self.draw.T):
            for g in range(self.draw.G):
                self.labels.emissions[t, g] = -INFINITY
            g = self.draw.z[t, i]
            self.labels.emissions[t, self.partner[g]] = self.passes.changes[t]
            self.labels.emissions[t, g] = 0
        self.labels.draw_path()
        for t in range(self.draw.T):
            if self.labels.path[t] != self.draw.z[t, i]:
                self.draw.z[t, i] = self.labels.path[t]
                for a in range(p):
                    self.draw.x[t, i, a] = self.images[t, a]
        self.draw.place(i)
