# Each actor's labels and positions under the exact likelihood, by Laplace's method.

cdef double HOPELESS = 20  # a label this far behind at its centre keeps that first estimate
cdef double CLOSE = 0.5  # Newton's method stops once it expects to gain less


@cython.final
cdef class Laplace(Dyadic):
    """The Pólya-Gamma bound is tight only at an actor's present position, and far too low away
    from it, so its label probabilities are all but 0 or 1. Here each label g gets

        log ∫ p(ties of i at t | X_it = x, the others at their means) N(x; r_i u_g, I / τ_i) dx,

    expanded at that label's own mode. The state is not changed: the results go to `arrays`.
    """

    cdef readonly dict arrays
    cdef float[:, ::1] effects  # (2, width): r and τ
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
        self.effects = np.ones((2, codes.shape[2]), np.float32)
        for i in range(q.n):
            self.effects[0, i], self.effects[1, i] = q.actors[i].r.mean, q.tau(i)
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
        """Take one Newton step from every label's centre, and more for those that may matter."""
        cdef cavi_tile at = self.view(t, self.tile)
        cdef Py_ssize_t g, a, lane, step, lanes = min(TILE, at.n - at.first)
        cdef const float* r = &self.effects[0, 0]
        cdef float best[16]
        cdef const float* value
        cdef const float* gain
        cdef bint wanted
        for lane in range(lanes):
            best[lane] = -INFINITY
        for step in range(9):
            for g in range(self.q.G):
                value = &self.normals[t, g, FEATURES(at.dim), 0]
                gain, wanted = value + TILE, False
                for lane in range(lanes):
                    if self.held is not None and self.q.weights[t, at.first + lane, g] < NEGLIGIBLE:
                        continue
                    wanted |= not step or (gain[lane] > CLOSE and (
                        self.held is not None or value[lane] > best[lane] - HOPELESS
                    ))
                    for a in range(0 if step else at.dim):
                        self.normals[t, g, a, lane] = r[at.first + lane] * self.directions[g, a]
                if wanted:
                    self.loops.newton(
                        &at, r, &self.effects[1, 0], &self.directions[g, 0],
                        &self.normals[t, g, 0, 0],
                    )
                    for lane in range(lanes):
                        best[lane] = max(best[lane], value[lane] - gain[lane])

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
