# A Hamiltonian move of all the continuous unknowns but τ and β, on the exact likelihood.

cdef inline void multiply(
    double* out, const double* a, const double* b, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(size):
        out[at] = a[at] * b[at]


@cython.final
cdef class JointMove(Hamiltonian):
    """The coordinates are α, log r, log s and the residuals d_it = X_it − r_i u_z, so a change of r
    or u carries the positions along. A direction u_g moves on its sphere towards Σ_h a_gh u_h,
    which does not depend on how the whole space is turned. Vectors are laid out as

        a (G, G), α, log r (n), log s (n), d (T, p, n),

    of which all before d is the `head`. The first momenta move one coordinate each, at the speeds
    in `scales`. The rest move the head along the rows of `basis`, which follow the long ridges.
    """

    cdef GibbsState draw
    cdef Passes passes
    cdef readonly Py_ssize_t head, coordinates
    cdef readonly double[::1] gradient
    cdef Py_ssize_t at_alpha, at_r, at_s
    cdef const double[::1] scales
    cdef const double[:, ::1] basis, transposed
    cdef double[::1] point, velocity, r, s, spokes
    cdef double[:, ::1] u, pulls
    cdef double log_likelihood, log_volume, first_density

    def __init__(self, GibbsState draw, Py_ssize_t ridges, double persistence, double target):
        self.draw, self.passes = draw, draw.passes
        self.at_alpha = draw.G * draw.G
        self.at_r, self.at_s = self.at_alpha + 1, self.at_alpha + 1 + draw.n
        self.head = self.at_s + draw.n
        self.coordinates = size = self.head + draw.T * draw.n * draw.p
        super().__init__(size + ridges, pow(size, -0.25), persistence, target)
        self.point, self.velocity, self.gradient, self.spokes = np.zeros((4, size))
        self.r, self.s = np.ones((2, draw.n))
        self.u, self.pulls = np.zeros((2, draw.G, draw.p))
        self.set_metric(np.zeros(size), np.zeros((ridges, self.head)))

    def set_metric(self, scales, basis):
        """`scales` (coordinates,) and `basis` (ridges, head)."""
        ridges = self.size - self.coordinates
        if len(scales) != self.coordinates or basis.shape != (ridges, self.head):
            raise ValueError("the metric does not match the coordinates")
        self.scales, self.basis, self.transposed = scales.copy(), basis.copy(), basis.T.copy()

    def begin(self):
        """Stand at the draw. This sets `gradient` and the draw's log-likelihood."""
        with nogil:
            self.read()
            self.first_density = self.evaluate(True)
        self.draw.log_likelihood[0] = self.log_likelihood

    def advance(self, double length, Py_ssize_t most, bint adapt):
        """After `begin`, follow a trajectory of this length, in at most so many steps."""
        cdef Py_ssize_t steps = <Py_ssize_t>min(ceil(length / self.typical_step()), most)
        cdef bitgen_t* rng = self.draw.rng
        with nogil:
            if self.move(rng, self.first_density, self.draw_step(rng), steps, adapt):
                self.write()

    def gradient_after(self, const double[::1] step):
        """The head of the gradient after a step of the head from the draw, which stays put."""
        memcpy(&self.velocity[0], &step[0], self.head * sizeof(double))
        with nogil:
            self.read()
            self.move_head(1)
            self.evaluate(True)
        return np.array(self.gradient)[:self.head]

    cdef void read(self) noexcept nogil:
        cdef Py_ssize_t t, i, a, p = self.draw.p
        cdef double* d = &self.point[self.head]
        self.log_volume = 0
        self.point[self.at_alpha] = self.draw.alpha[0]
        for i in range(self.draw.G):
            for a in range(p):
                self.u[i, a] = self.draw.u[i, a]
        for i in range(self.draw.n):
            self.point[self.at_r + i] = log(self.draw.r[i])
            self.point[self.at_s + i] = log(self.draw.s[i])
        for t in range(self.draw.T):
            for a in range(p):
                for i in range(self.draw.n):
                    d[i] = self.draw.x[t, i, a] - self.draw.r[i] * self.u[self.draw.z[t, i], a]
                d += self.draw.n

    cdef void write(self) noexcept nogil:
        cdef Py_ssize_t t, i, a, at = 0
        self.draw.alpha[0] = self.point[self.at_alpha]
        self.draw.log_likelihood[0] = self.log_likelihood
        for i in range(self.draw.G):
            for a in range(self.draw.p):
                self.draw.u[i, a] = self.u[i, a]
        for i in range(self.draw.n):
            self.draw.r[i], self.draw.s[i] = self.r[i], self.s[i]
        for t in range(self.draw.T):
            for a in range(self.draw.p):
                for i in range(self.draw.n):
                    self.draw.x[t, i, a] = self.r[i] * self.spokes[at] + self.point[self.head + at]
                    at += 1

    cdef void drift(self, double step) noexcept nogil:
        cdef Py_ssize_t k
        cdef double* point = &self.point[0]
        cdef const double* scales = &self.scales[0]
        multiply(&self.velocity[0], scales, self.momentum, self.head)
        for k in range(self.basis.shape[0]):
            add_scaled(
                &self.velocity[0], self.momentum[self.coordinates + k], &self.basis[k, 0], self.head
            )
        self.move_head(step)
        for k in range(self.head, self.coordinates):
            point[k] += step * scales[k] * self.momentum[k]

    cdef void move_head(self, double step) noexcept nogil:
        """The directions turn one by one, there and back, so that −step undoes it exactly."""
        cdef Py_ssize_t g, first = self.at_alpha
        add_scaled(&self.point[first], step, &self.velocity[first], self.head - first)
        if self.draw.p > 1:
            for g in range(self.draw.G):
                self.turn(g, step / 2)
            for g in range(self.draw.G - 1, -1, -1):
                self.turn(g, step / 2)

    cdef void turn(self, Py_ssize_t g, double step) noexcept nogil:
        """The Möbius map u → b + (1 − ‖b‖²) (u + b) / ‖u + b‖², with b = ½ step Σ_h a_gh u_h."""
        cdef Py_ssize_t h, a, p = self.draw.p, G = self.draw.G
        cdef double b[GIBBS_MAX_DIM]
        cdef double* u = &self.u[g, 0]
        for a in range(p):
            b[a] = 0
        for h in range(G):
            if h != g:
                add_scaled(b, 0.5 * step * self.velocity[g * G + h], &self.u[h, 0], p)
        add_scaled(u, 1, b, p)
        cdef double stretch = (1 - dot(b, b, p)) / dot(u, u, p)
        self.log_volume += (p - 1) * log(fabs(stretch))
        add_scaled(b, stretch, u, p)
        cdef double length = sqrt(dot(b, b, p))  # 1 but for rounding
        for a in range(p):
            u[a] = b[a] / length

    cdef double evaluate(self, bint valued) noexcept nogil:
        cdef Py_ssize_t k, ridges = self.basis.shape[0]
        cdef double* along_ridges = self.force + self.coordinates
        self.assemble()
        self.passes.run(GRADIENT_AND_VALUE if valued else GRADIENT, 0)
        self.actor_gradient()
        self.direction_gradient()
        multiply(self.force, &self.scales[0], &self.gradient[0], self.coordinates)
        memset(along_ridges, 0, ridges * sizeof(double))
        for k in range(self.head):
            add_scaled(along_ridges, self.gradient[k], &self.transposed[k, 0], ridges)
        return self.log_likelihood + self.log_prior() + self.log_volume if valued else 0

    cdef void assemble(self) noexcept nogil:
        """Hand the point to the passes."""
        cdef Py_ssize_t t, i, a, n = self.draw.n
        cdef const double* d = &self.point[self.head]
        cdef const double* u = &self.spokes[0]
        cdef double* r = &self.r[0]
        cdef float* x
        self.passes.shared.intercept = self.point[self.at_alpha]
        for i in range(n):
            r[i] = exp(self.point[self.at_r + i])
            self.s[i] = exp(self.point[self.at_s + i])
            self.passes.scaling[i] = self.s[i]
        self.spread_directions()
        for t in range(self.draw.T):
            for a in range(self.draw.p):
                x = &self.passes.features[t, a, 0]
                for i in range(n):
                    x[i] = r[i] * u[i] + d[i]
                u, d = u + n, d + n

    cdef void spread_directions(self) noexcept nogil:
        """Set `spokes` (T, p, n) to the direction of each actor's community."""
        cdef Py_ssize_t t, i, a, n = self.draw.n, p = self.draw.p
        cdef double* spokes = &self.spokes[0]
        cdef const double* u
        cdef const int32_t* z
        for t in range(self.draw.T):
            for a in range(p):
                z, u = &self.draw.z[t, 0], &self.u[0, a]
                for i in range(n):
                    spokes[i] = u[z[i] * p]
                spokes += n

    cdef void actor_gradient(self) noexcept nogil:
        """The gradient in α, log r, log s and d, and in `pulls` that in u."""
        cdef Py_ssize_t t, i, a, at = self.head, n = self.draw.n, p = self.draw.p
        cdef double* gradient = &self.gradient[0]
        cdef double* in_r = gradient + self.at_r
        cdef double* in_s = gradient + self.at_s
        cdef const double* point = &self.point[0]
        cdef const double* tau = &self.draw.tau[0]
        cdef const double* r = &self.r[0]
        cdef const double* u = &self.spokes[0]
        cdef const int32_t* z
        cdef const float* rise
        cdef double* pulls
        cdef gibbs_totals total = self.passes.total()
        memset(&self.pulls[0, 0], 0, self.draw.G * p * sizeof(double))
        self.log_likelihood = total.log_likelihood
        gradient[self.at_alpha] = total.gradient - point[self.at_alpha] / self.draw.b3
        for i in range(n):
            in_r[i], in_s[i] = -tau[i] / self.draw.c, -1
        for t in range(self.draw.T):
            for a in range(p):
                z, pulls = &self.draw.z[t, 0], &self.pulls[0, a]
                rise = &self.passes.gradient[t, a, 0]
                for i in range(n):
                    gradient[at + i] = rise[i] - tau[i] * point[at + i]
                    in_r[i] += rise[i] * u[i]
                for i in range(n):
                    pulls[z[i] * p] += rise[i] * r[i]
                at, u = at + n, u + n
            rise = &self.passes.gradient[t, p, 0]
            for i in range(n):
                in_s[i] += rise[i]
        for i in range(n):
            in_r[i], in_s[i] = 1 + in_r[i] * r[i], 1 + in_s[i] * self.s[i]

    cdef void direction_gradient(self) noexcept nogil:
        """The gradient in a: along the sphere, plus the rate at which the flow changes volume."""
        cdef Py_ssize_t g, h, p = self.draw.p, G = self.draw.G
        cdef double* pulls
        for g in range(G):
            pulls = &self.pulls[g, 0]
            add_scaled(pulls, 1 - p - dot(pulls, &self.u[g, 0], p), &self.u[g, 0], p)
            for h in range(G):
                self.gradient[g * G + h] = dot(pulls, &self.u[h, 0], p) if h != g else 0

    cdef double log_prior(self) noexcept nogil:
        """In these coordinates, up to a constant (7, 16, 17, 19)."""
        cdef Py_ssize_t i, _
        cdef const double* d = &self.point[self.head]
        cdef double total = 0.5 * self.point[self.at_alpha] ** 2 / self.draw.b3
        for i in range(self.draw.n):
            total += self.draw.tau[i] * self.r[i] / self.draw.c - self.point[self.at_r + i]
            total += self.s[i] - self.point[self.at_s + i]
        for _ in range(self.draw.T * self.draw.p):
            for i in range(self.draw.n):
                total += 0.5 * self.draw.tau[i] * d[i] * d[i]
            d += self.draw.n
        return -total
