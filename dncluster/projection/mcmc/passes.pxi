# The passes over the dyads, which threads share by groups of snapshots.

cdef enum Job:
    OMEGA, CHANGES, GRADIENT, GRADIENT_AND_VALUE


cdef struct Moments:  # one actor's, as gibbs_rows.h defines them
    const float* received
    const float* sent
    Py_ssize_t lanes, snapshots_apart


cdef inline double received(Moments m, Py_ssize_t t, Py_ssize_t k) noexcept nogil:
    return m.received[t * m.snapshots_apart + k * m.lanes]


cdef inline double sent(Moments m, Py_ssize_t t, Py_ssize_t k) noexcept nogil:
    return m.sent[t * m.snapshots_apart + k * m.lanes] if m.sent else 0


cdef inline Py_ssize_t square(Py_ssize_t p, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Where X_a X_b, for b ≤ a, is among the features."""
    return p + a * (a + 1) // 2 + b


cdef Py_ssize_t SITES_IN_GROUP = 1000


@cython.final
cdef class Passes(Team):
    """The codes of `Dyads.codes`, a float32 copy of what the likelihood depends on, and the
    results of each job."""

    cdef Py_ssize_t T, n, p, groups
    cdef const gibbs_rows* loops
    cdef snapshot shared
    cdef const uint8_t[:, :, ::1] codes
    cdef const uint8_t[:, ::1] present
    cdef float[:, :, ::1] features  # (T, features, width)
    cdef float[::1] scaling
    cdef Job job
    cdef Py_ssize_t actor
    cdef double[:, ::1] totals  # a `gibbs_totals` for each snapshot, on a cache line of its own
    cdef float[:, ::1] moments, inner  # for each snapshot
    cdef float[:, ::1] eta, omega  # for each group, as the next two are
    cdef int32_t[:, ::1] index, streams
    cdef float[:, ::1] others  # (T, p): where else the actor might stand
    cdef double[::1] changes  # (T): what that would add to the log-likelihood
    cdef float[:, :, ::1] gradient  # (T, p + 1, width): in the positions, and in s

    def __init__(self, codes, present, bint directed, Py_ssize_t dim, Py_ssize_t threads):
        T, n, width = codes.shape
        if not 1 <= dim <= GIBBS_MAX_DIM or width % 16 or present.shape != (T, n):
            raise ValueError("the dimension is out of range or the codes have the wrong shape")
        self.T, self.n, self.p, self.loops = T, n, dim, chosen_loops()
        self.groups = groups = min(max(T * n // SITES_IN_GROUP, 1), T)
        super().__init__(min(threads, groups))
        sides, lanes, aligned = 1 + directed, self.loops.lanes, simd.aligned
        self.codes, self.present = codes, np.ascontiguousarray(present, np.uint8)
        # The loops read a little past the last feature.
        self.features, self.scaling = aligned(T + 1, FEATURES(dim), width), aligned(width)
        self.totals, self.changes, self.others = np.zeros((T, 8)), np.zeros(T), aligned(T, dim)
        self.moments = aligned(T, width * sides * MOMENTS(dim))
        self.inner, self.gradient = aligned(T, sides * lanes * lanes), aligned(T, dim + 1, width)
        cells = (T + groups - 1) // groups * width * sides * lanes + SPARE
        self.eta, self.omega = aligned(2, groups, cells)
        self.index = np.zeros((groups, cells), np.int32)
        self.streams = np.zeros((groups, sizeof(pg_stream) // 4), np.int32)
        self.shared = snapshot(dim, n, width, sides, 0, &self.scaling[0], NULL, NULL)

    cdef void place(self, Py_ssize_t i, const double* positions, double scaling) noexcept nogil:
        """Copy one actor from the (T, n, p) positions."""
        cdef Py_ssize_t t, a, b, p = self.p, width = self.shared.width
        cdef const double* x
        cdef float* to
        self.scaling[i] = scaling
        for t in range(self.T):
            x, to = positions + (t * self.n + i) * p, &self.features[t, 0, i]
            for a in range(p):
                to[a * width] = x[a]
                for b in range(a + 1):
                    to[square(p, a, b) * width] = x[a] * x[b]

    cdef void begin(self, bitgen_t* rng) noexcept nogil:
        """Make ready for a sweep: each group gets a new stream."""
        cdef Py_ssize_t group
        for group in range(self.groups):
            seed_stream(rng, <pg_stream*>&self.streams[group, 0])
        memset(&self.totals[0, 0], 0, 8 * self.T * sizeof(double))

    cdef void prepare(self, Py_ssize_t i) noexcept nogil:
        """Complete an actor's moments, once the actor before it has been placed."""
        cdef Py_ssize_t t
        cdef snapshot at
        if i % self.loops.lanes == 0:
            self.run(OMEGA, i)
            return
        for t in range(self.T):
            at = self.view(t)
            self.loops.pass_on(&at, i - 1, &self.inner[t, 0], &self.moments[t, 0])

    cdef Moments moments_of(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t lanes = self.loops.lanes, side = MOMENTS(self.p) * lanes
        cdef Moments m
        m.received = &self.moments[0, i // lanes * self.shared.sides * side + i % lanes]
        m.sent = m.received + side if self.shared.sides == 2 else NULL
        m.lanes, m.snapshots_apart = lanes, self.moments.shape[1]
        return m

    cdef gibbs_totals total(self) noexcept nogil:
        """Over the snapshots."""
        cdef gibbs_totals total
        cdef Py_ssize_t t
        memset(&total, 0, sizeof(total))
        for t in range(self.T):
            add_scaled(<double*>&total, 1, &self.totals[t, 0], sizeof(total) // sizeof(double))
        return total

    cdef snapshot view(self, Py_ssize_t t) noexcept nogil:
        cdef snapshot at = self.shared
        at.features, at.codes = &self.features[t, 0, 0], &self.codes[t, 0, 0]
        return at

    cdef void run(self, Job job, Py_ssize_t actor) noexcept nogil:
        self.job, self.actor = job, actor
        self.share(self.groups)

    cdef void task(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t t, first = self.T * group // self.groups
        cdef Py_ssize_t last = self.T * (group + 1) // self.groups
        cdef snapshot at
        if self.job == OMEGA:
            self.draw_omega(group, first, last)
            return
        for t in range(first, last):
            at = self.view(t)
            if self.job != CHANGES:
                self.loops.gradient(
                    &at, self.job == GRADIENT_AND_VALUE, &self.gradient[t, 0, 0],
                    <gibbs_totals*>&self.totals[t, 0],
                )
            elif self.present[t, self.actor]:
                self.changes[t] = self.loops.change(&at, self.actor, &self.others[t, 0])
            else:
                self.changes[t] = 0

    cdef void draw_omega(self, Py_ssize_t group, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """ω_ijt ~ PG(1, η_ijt) (14), for a block's dyads with later actors. The block before has
        moved, so its ω go to the later actors' moments first."""
        cdef Py_ssize_t t, i = self.actor, lanes = self.loops.lanes
        cdef Py_ssize_t cells = (self.n - i) * self.shared.sides * lanes
        cdef Py_ssize_t before = cells + lanes * self.shared.sides * lanes
        cdef float* omega = &self.omega[group, 0]
        cdef snapshot at
        for t in range(first, last):
            at = self.view(t)
            if i == 0:
                memset(&self.moments[t, 0], 0, self.moments.shape[1] * sizeof(float))
            else:
                self.loops.scatter(
                    &at, i - lanes, omega + (t - first) * before, &self.moments[t, 0]
                )
            self.loops.predict(&at, i, &self.eta[group, (t - first) * cells])
        self.loops.polya_gamma(
            <pg_stream*>&self.streams[group, 0], (last - first) * cells, &self.eta[group, 0],
            &self.index[group, 0], omega,
        )
        for t in range(first, last):
            at = self.view(t)
            self.loops.gather(
                &at, i, omega + (t - first) * cells, &self.inner[t, 0], &self.moments[t, 0],
                <gibbs_totals*>&self.totals[t, 0],
            )

    def probe(self, GibbsState draw, others):
        """For the tests: every job at the draw. The changes are to (T, n, p) `others`."""
        cdef Py_ssize_t i, lanes = self.loops.lanes
        blocks = np.reshape(self.moments, (self.T, -1, self.shared.sides, MOMENTS(self.p), lanes))
        found = {"moments": [], "changes": [], "gradient": [], "totals": []}
        draw.place_all()
        self.begin(draw.rng)
        for i in range(self.n):
            self.prepare(i)
            found["moments"].append(blocks[:, i // lanes, :, :, i % lanes].copy())
            np.asarray(self.others)[:] = others[:, i]
            self.run(CHANGES, i)
            found["changes"].append(np.array(self.changes))
        for i in range(2):
            self.run(GRADIENT_AND_VALUE if i else GRADIENT, 0)
            found["gradient"].append(np.array(self.gradient))
            found["totals"].append(self.total())
        return found
