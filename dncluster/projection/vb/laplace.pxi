# Each actor's labels and positions under the exact likelihood, by Laplace's method.

cdef double HOPELESS = 20  # a label this far behind at its centre keeps that first estimate
cdef double CLOSE = 0.5  # Newton's method stops once it expects to gain less
cdef int MOST_STEPS = 9


@cython.final
cdef class Laplace(Dyadic):
    """The Pólya-Gamma bound is tight only at an actor's present position, and far too low away
    from it, so its label probabilities are all but 0 or 1. Here each label g gets

        log ∫ p(ties of i at t | X_it = x, the others at their means) N(x; r_i u_g, I / τ_i) dx,

    expanded at that label's own mode. The state is not changed: the results go to `arrays`.
    """

    cdef readonly dict arrays
    cdef float[::1] taus
    cdef float[:, :, ::1] work  # (T, p + features + 2, TILE): the centres, then `newton`'s normal
    cdef uint8_t[:, :, ::1] steps  # (T, G, TILE): how many each label has had
    cdef float[:, :, :, ::1] normals  # (T, G, features + 2, TILE), as `newton` leaves them
    cdef double[:, :, ::1] means, all_weights, log_emissions
    cdef float[:, :, :, ::1] covariances
    cdef double[:, ::1] moves

    def __init__(self, codes, VariationalState q, held, beta, Py_ssize_t threads):
        """`beta` (G + 1, G) holds the initial and the transition probabilities."""
        super().__init__(codes, q, held, threads)
        cdef Py_ssize_t i
        T, n, p, G = q.T, q.n, q.p, q.G
        self.beta, self.normals = beta, simd.aligned(T, G, FEATURES(p) + 2, TILE)
        self.taus, self.steps = np.ones(codes.shape[2], np.float32), np.zeros((T, G, TILE), "B")
        self.work = simd.aligned(T, p + FEATURES(p) + 2, TILE)
        for i in range(q.n):
            self.taus[i] = q.tau(i)
        self.arrays = {
            "means": np.zeros((T, n, p)), "covariances": np.zeros((T, n, p, p), np.float32),
            "weights": np.zeros((T, n, G)), "log_emissions": np.zeros((T, n, G)),
            "moves": np.zeros((G, G)),
        }
        self.means, self.covariances, self.all_weights, self.log_emissions, self.moves = (
            self.arrays.values()
        )
        self.load()

    def run(self, Py_ssize_t tile):
        cdef Py_ssize_t i, t, g
        with nogil:
            self.tile = tile
            self.share(self.q.T)
            for i in range(tile * TILE, min((tile + 1) * TILE, self.q.n)):
                for t in range(self.q.T):
                    for g in range(self.q.G):
                        self.emissions[t, g] = self.normals[t, g, FEATURES(self.q.p), i % TILE]
                self.smooth(i, &self.moves[0, 0])
                for t in range(self.q.T):
                    self.mix(t, i)

    cdef void task(self, Py_ssize_t t) noexcept nogil:
        """Newton's method for the tile at one snapshot. Each lane works on a label of its own."""
        cdef cavi_tile at = self.view(t, self.tile)
        cdef Py_ssize_t g, k, lane, p = at.dim, lanes = min(TILE, at.n - at.first)
        cdef Py_ssize_t labels[16]
        cdef float centre
        cdef bint busy = True
        memset(&self.steps[t, 0, 0], 0, self.q.G * TILE)
        while busy:
            busy = False
            for lane in range(lanes):
                labels[lane] = g = self.unfinished(t, lane)
                busy |= g >= 0
                for k in range(p if g >= 0 else 0):
                    centre = self.q.actors[at.first + lane].r.mean * self.directions[g, k]
                    self.work[t, k, lane] = self.work[t, p + k, lane] = centre
                    if self.steps[t, g, lane]:
                        self.work[t, p + k, lane] = self.normals[t, g, k, lane]
            if busy:
                self.loops.newton(&at, &self.taus[0], &self.work[t, 0, 0], &self.work[t, p, 0])
            for lane in range(lanes):
                if (g := labels[lane]) >= 0:
                    self.steps[t, g, lane] += 1
                    for k in range(FEATURES(p) + 2):
                        self.normals[t, g, k, lane] = self.work[t, p + k, lane]

    cdef Py_ssize_t unfinished(self, Py_ssize_t t, Py_ssize_t lane) noexcept nogil:
        """A label that needs a step, or −1. Each gets one, and those that may matter get more."""
        cdef Py_ssize_t g, chosen = -1, i = self.tile * TILE + lane, row = FEATURES(self.q.p)
        cdef double value, gain, reached = -INFINITY, hope = -INFINITY
        for g in range(self.q.G):
            if self.held is not None and self.q.weights[t, i, g] < NEGLIGIBLE:
                continue
            if not self.steps[t, g, lane]:
                return g
            value, gain = self.normals[t, g, row, lane], self.normals[t, g, row + 1, lane]
            reached = max(reached, value - gain)
            if gain > CLOSE and value > hope and self.steps[t, g, lane] < MOST_STEPS:
                chosen, hope = g, value
        return chosen if self.held is not None or hope > reached - HOPELESS else -1

    cdef void mix(self, Py_ssize_t t, Py_ssize_t i) noexcept nogil:
        """The mean and covariance of a position over its labels."""
        cdef Py_ssize_t g, a, b, p = self.q.p
        cdef double* mean = &self.means[t, i, 0]
        cdef const float* normal
        for g in range(self.q.G):
            self.all_weights[t, i, g] = self.weights[t, g]
            self.log_emissions[t, i, g] = self.emissions[t, g]
            for a in range(p if self.weights[t, g] > NEGLIGIBLE else 0):
                mean[a] += self.weights[t, g] * self.normals[t, g, a, i % TILE]
        for g in range(self.q.G):
            normal = &self.normals[t, g, 0, i % TILE]
            for a in range(p if self.weights[t, g] > NEGLIGIBLE else 0):
                for b in range(a + 1):
                    self.covariances[t, i, a, b] += self.weights[t, g] * (
                        normal[(p + a * (a + 1) // 2 + b) * TILE]
                        + (normal[a * TILE] - mean[a]) * (normal[b * TILE] - mean[b])
                    )
                    self.covariances[t, i, b, a] = self.covariances[t, i, a, b]
