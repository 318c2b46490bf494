# The passes over the dyads: the update of every actor, and the sums for the bound, α and s.

cdef double NEGLIGIBLE = 1e-12  # a label's probability


cdef class Dyadic(Team):
    """The codes of `Dyads.codes`, with a state's moments as the vector loops read them."""

    cdef const cavi_rows* loops
    cdef VariationalState q
    cdef cavi_tile shared
    cdef const uint8_t[:, :, ::1] codes
    cdef float[:, ::1] scaling, directions
    cdef const double[:, :, ::1] held  # (T, n, G): log emissions that no update changes, or None
    cdef const double[:, ::1] beta  # (G + 1, G): the weights of the labels' chain
    cdef double[:, ::1] emissions, weights  # (T, G), of one actor; `weights` has a spare row
    cdef readonly Py_ssize_t tiles
    cdef Py_ssize_t tile  # the one at work

    def __init__(self, codes, VariationalState q, held, Py_ssize_t threads):
        if not 1 <= q.p <= CAVI_MAX_DIM or codes.shape != (q.T, q.n, q.features.shape[1] * TILE):
            raise ValueError("the dimension is out of range or the codes have the wrong shape")
        super().__init__(threads)
        self.loops = (
            &cavi_rows_avx512 if simd.path == "avx512"
            else &cavi_rows_avx2 if simd.path == "avx2"
            else &cavi_rows_portable
        )
        self.codes, self.q, self.held, self.tiles = codes, q, held, q.features.shape[1]
        self.scaling, self.directions = simd.aligned(2, codes.shape[2]), simd.aligned(q.G, q.p)
        self.emissions, self.weights = np.zeros((2, q.T + 1, q.G))
        self.shared.dim, self.shared.n, self.shared.width = q.p, q.n, codes.shape[2]
        self.shared.directed = q.directed
        self.shared.scaling, self.shared.scaling_square = &self.scaling[0, 0], &self.scaling[1, 0]

    cdef void load(self) noexcept nogil:
        """Take the moments of α, s and u from the state."""
        cdef Py_ssize_t i
        cdef Truncated s
        self.shared.intercept = self.q.scalars.intercept
        self.shared.intercept_square = self.q.scalars.intercept**2
        self.shared.intercept_square += self.q.scalars.intercept_variance
        for i in range(self.q.n):
            s = self.q.actors[i].s
            self.scaling[0, i], self.scaling[1, i] = s.mean, s.mean * s.mean + s.variance
        for i in range(self.q.G * self.q.p):
            (&self.directions[0, 0])[i] = (&self.q.directions[0, 0])[i]

    cdef cavi_tile view(self, Py_ssize_t t, Py_ssize_t tile) noexcept nogil:
        cdef cavi_tile at = self.shared
        at.first, at.codes = tile * TILE, &self.codes[t, 0, 0]
        at.features = &self.q.features[t, 0, 0, 0]
        return at

    cdef double smooth(self, Py_ssize_t i, double* moves) noexcept nogil:
        """Forward-backward from `emissions`, or from the held ones, to `weights`.

        Adds the expected transitions to (G, G) `moves`. Returns the log of the sum over paths.
        """
        cdef Py_ssize_t t, T = self.q.T, G = self.q.G
        cdef double* weights = &self.weights[0, 0]
        for t in range(T if self.held is not None else 0):
            memcpy(&self.emissions[t, 0], &self.held[t, i, 0], G * sizeof(double))
        cdef double log_sum = filter_forward(
            T, G, &self.beta[0, 0], &self.beta[1, 0], &self.emissions[0, 0], weights
        )
        smooth_backward(T, G, &self.beta[1, 0], weights, moves, weights + T * G)
        return log_sum


@cython.final
cdef class Sweep(Dyadic):
    """Updates the actors one after another. Each has a joint factor q(Z_i) Π_t q(X_it | Z_it).

    Given ω the likelihood (14) is normal in X_it, with a linear term h and a precision Λ that are
    sums over partners: the actor's message. With C = inv(Λ + τ I),

        q(X_it | Z_it = g) = N(C h + τ r C u_g, C).

    While one thread updates a tile of actors, the others sum the next tile's messages from all
    the partners outside those two tiles. So threads change no result.
    """

    cdef const double[:, ::1] log_beta
    cdef float[:, :, :, ::1] messages  # (2, T, features, TILE): of this tile and the next
    cdef cavi_actor actor
    cdef float[:, ::1] store  # behind `actor`
    cdef float[:, :, ::1] sums  # (T · tiles) of `cavi_sums`
    cdef bint measuring

    def __init__(self, codes, VariationalState q, held, log_beta, Py_ssize_t threads):
        """With (T, n, G) `held` emissions, (G + 1, G) `log_beta` is that of their chain."""
        super().__init__(codes, q, held, threads)
        cdef Py_ssize_t p = q.p, G = q.G, stride = (q.T + TILE - 1) // TILE * TILE
        self.log_beta = q.arrays["log_beta"] if held is None else log_beta
        self.messages = simd.aligned(2, q.T, FEATURES(p), TILE)
        self.sums = simd.aligned(q.T, self.tiles, sizeof(cavi_sums) // sizeof(float))
        self.store = simd.aligned(FEATURES(p) + 1 + G * (p + 3), stride)
        self.actor = cavi_actor(
            p, G, q.T, stride, base=&self.store[0, 0], covariance=&self.store[p, 0],
            log_det=&self.store[FEATURES(p), 0], pulls=&self.store[FEATURES(p) + 1, 0],
            along=&self.store[FEATURES(p) + 1 + G * p, 0],
            across=&self.store[FEATURES(p) + 1 + G * (p + 1), 0],
            weights=&self.store[FEATURES(p) + 1 + G * (p + 2), 0],
        )

    def update_actors(self, Py_ssize_t first, Py_ssize_t last):
        """Tiles `first` to `last`. A sweep takes them all, in order."""
        cdef Py_ssize_t tile, size = (self.q.G + 1) * self.q.G
        if first == 0:
            self.beta = np.exp(self.log_beta)
            self.load()
            memset(&self.q.counts[0, 0], 0, size * sizeof(double))
            self.q.scalars.entropy = 0
        with nogil:
            self.measuring = False
            for tile in range(first if first else -1, last):
                self.tile = tile
                self.share(1 + self.q.T * (tile + 1 < self.tiles))
        if last == self.tiles:
            self.q.scalars.entropy -= dot(&self.q.counts[0, 0], &self.log_beta[0, 0], size)

    def measure(self, Py_ssize_t first, Py_ssize_t last):
        """The bound of the dyads that end in snapshots `first` to `last`, and their actors' sums.

        Take all snapshots, in order.
        """
        cdef Py_ssize_t t, j, lane
        cdef double bound = 0
        cdef const cavi_sums* sums
        cdef Actor* actor
        with nogil:
            self.load()
            self.measuring, self.tile = True, first * self.tiles
            self.share((last - first) * self.tiles)
            for j in range(self.q.n):
                actor, lane = self.q.actors + j, j % TILE
                if first == 0:
                    actor.omega = actor.omega_m = actor.omega_q = actor.kappa_m = 0
                for t in range(first, last):
                    sums = <cavi_sums*>&self.sums[t, j // TILE, 0]
                    bound += sums.bound[lane]
                    actor.omega += sums.omega[lane]
                    actor.omega_m += sums.omega_m[lane]
                    actor.omega_q += sums.omega_q[lane]
                    actor.kappa_m += sums.kappa_m[lane]
        return bound

    cdef void task(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t t = (self.tile + k) // self.tiles, tile = (self.tile + k) % self.tiles
        cdef cavi_tile at
        if self.measuring:
            at = self.view(t, tile)
            self.loops.total(&at, <cavi_sums*>&self.sums[t, tile, 0])
        elif k:
            self.hear_others(k - 1, self.tile + 1)
        elif self.tile >= 0:
            self.update_tile(self.tile)

    cdef void hear_others(self, Py_ssize_t t, Py_ssize_t tile) noexcept nogil:
        """Begin a tile's messages, with every partner but those in it and in the tile before."""
        cdef cavi_tile at = self.view(t, tile)
        cdef float* messages = &self.messages[tile % 2, t, 0, 0]
        memset(messages, 0, FEATURES(at.dim) * TILE * sizeof(float))
        self.loops.tell(&at, 0, at.first - TILE, messages)
        self.loops.tell(&at, at.first + TILE, at.n, messages)

    cdef void update_tile(self, Py_ssize_t tile) noexcept nogil:
        """An actor hears the later ones of its tile as they were, the earlier as they now are."""
        cdef Py_ssize_t i, t, first = tile * TILE, last = min(first + TILE, self.q.n)
        cdef float* messages = &self.messages[tile % 2, 0, 0, 0]
        cdef cavi_tile at
        for t in range(self.q.T):
            at = self.view(t, tile)
            self.loops.tell(&at, max(first - TILE, 0), last, &self.messages[tile % 2, t, 0, 0])
        at = self.view(0, tile)
        for i in range(first, last):
            self.loops.condition(
                &self.actor, messages + i - first, self.q.tau(i), &self.directions[0, 0]
            )
            self.update_labels(i)
            self.update_propensity(i)
            self.update_positions(i)
            self.loops.retell(&at, self.q.T, i, messages)

    cdef void update_labels(self, Py_ssize_t i) noexcept nogil:
        """q(Z_i) is a hidden Markov chain (7), with weights exp E[log β] and, X_it being
        integrated out, log emissions τ r u_g'C h + ½ τ² r² u_g'C u_g."""
        cdef Py_ssize_t t, g, at, T = self.q.T, G = self.q.G
        cdef cavi_actor x = self.actor
        cdef double* emissions = &self.emissions[0, 0]
        cdef double* weights = &self.weights[0, 0]
        cdef double tau_r = self.q.tau(i) * self.q.actors[i].r.mean
        for g in range(G):
            for t in range(T):
                at = g * x.stride + t
                emissions[t * G + g] = tau_r * (x.along[at] + 0.5 * tau_r * x.across[at])
        cdef double entropy = self.smooth(i, &self.q.counts[1, 0])
        add_scaled(&self.q.counts[0, 0], 1, weights, G)
        for t in range(T):
            entropy -= dot(weights + t * G, emissions + t * G, G) + 0.5 * x.log_det[t]
            memcpy(&self.q.weights[t, i, 0], weights + t * G, G * sizeof(double))
        for g in range(G):
            for t in range(T):  # rounded to 1e-13, which keeps out slow subnormal numbers
                x.weights[g * x.stride + t] = (weights[t * G + g] + 1e3) - 1e3
        self.q.scalars.entropy += entropy

    cdef void update_propensity(self, Py_ssize_t i) noexcept nogil:
        """q(r_i) is N((Σ_t u_z'X_it − 1/c) / T, 1 / (T τ_i)) cut to (0, ∞) (7, 17).

        The positions' means are linear in E[r_i], so both are solved for at once.
        """
        cdef Py_ssize_t t, k, T = self.q.T
        cdef cavi_actor x = self.actor
        cdef const double* weights = &self.weights[0, 0]
        cdef double tau = self.q.tau(i), along = -1 / self.q.scalars.propensity_scale, across = 0
        for t in range(T):
            for k in range(x.communities):
                along += weights[k] * x.along[k * x.stride + t]
                across += weights[k] * x.across[k * x.stride + t]
            weights += x.communities
        self.q.actors[i].r = self_consistent(along / T, min(tau * across / T, 1), 1 / sqrt(T * tau))

    cdef void update_positions(self, Py_ssize_t i) noexcept nogil:
        """The moments of each X_it over its labels, and their sums over time."""
        cdef cavi_actor x = self.actor
        cdef Py_ssize_t t, g, a, p = x.dim, G = x.communities
        cdef const double* weights = &self.weights[0, 0]
        cdef double* sums = &self.q.sums[i, 0, 0]
        cdef double mean, squares = 0, tau_r = self.q.tau(i) * self.q.actors[i].r.mean
        self.loops.mix(
            &x, tau_r, &self.q.features[0, i // TILE, 0, i % TILE], self.shared.width * FEATURES(p)
        )
        memset(sums, 0, G * p * sizeof(double))
        for a in range(p):
            for t in range(x.T):
                squares += x.covariance[a * (a + 3) // 2 * x.stride + t]
        for g in range(G):
            for t in range(x.T):
                for a in range(p if weights[t * G + g] > NEGLIGIBLE else 0):
                    mean = x.base[a * x.stride + t] + tau_r * x.pulls[(g * p + a) * x.stride + t]
                    sums[g * p + a] += weights[t * G + g] * mean
                    squares += weights[t * G + g] * mean * mean
        self.q.actors[i].squares = squares
