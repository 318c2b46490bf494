# Hamiltonian Monte Carlo given the labels, in two sets of coordinates.
#
# `Centred` moves the positions and θ, and suits data that say more about a position than its
# community does. `NonCentred` moves the innovations ε, θ, μ, Σ and λ together, and suits tight
# communities, whose parameters the positions would otherwise pin.
#
# Masses are diagonal. Each is the prior's curvature plus the likelihood's, the latter times a
# factor for its block that warm-up learns from E[gradient²] = E[curvature]. They depend only on
# what the move holds fixed and on what warm-up has frozen.
#
# The innovations' standard normal prior is followed by a rotation, with no error in the energy, and
# only the rest of the density by kicks. Where communities are tight, that allows long steps.

cdef enum:
    # The blocks of coordinates follow those of θ.
    SITES = REACH + 1
    CENTRES
    ROOTS
    BLENDING
    BLOCKS


cdef enum:
    # What warm-up learns of each root L, by coordinate: the squared length of its column, L_aa²,
    # inv(Σ)_aa, and L_aa² Σ_k γ_k inv(L)_ak².
    COLUMN, DIAGONAL, PRECISION, HOLD, SPREADS


cdef enum:
    # The numbers that warm-up learns. The last is the share of moves that are non-centred.
    TYPICAL_BLENDING, CENTRE_PRECISION, BLENDING_INFORMATION, NON_CENTRED, TYPICALS


cdef double TARGET_ACCEPTANCE = 0.83
cdef double LENGTH = 3.2
cdef double MOST_STEPS = 32


cdef class JointMove(Hamiltonian):
    """The coordinates `q` are θ, the sites, and then any others."""

    cdef Mixture mixture
    cdef Pairs pairs
    cdef Effects effects
    cdef Py_ssize_t first_site, first_centre, first_root, last_turned
    cdef double[::1] theta, log_likelihood
    cdef double[::1] log_factors  # of each block's masses, and then how often they have adapted
    cdef double latest  # the log likelihood at `q`
    cdef const double[:, ::1] site_information
    cdef const double[::1] effect_information
    cdef double[::1] q, origin, gradient, scales, damping, from_data, from_prior
    cdef uint8_t[::1] blocks

    def __init__(self, Mixture mixture, Effects effects, point, name, sizes, persistence):
        self.mixture, self.effects, self.pairs = mixture, effects, effects.pairs
        self.theta, self.log_likelihood = point["theta"], point["log_likelihood"]
        self.site_information = point["site_information"]
        self.effect_information = point["effect_information"]
        sizes = [1] * REACH + [mixture.n, mixture.n * mixture.T * mixture.p, *sizes]
        super().__init__(sum(sizes), 1, persistence, TARGET_ACCEPTANCE)
        self.blocks = np.repeat(np.arange(len(sizes), dtype=np.uint8), sizes)
        self.first_site = self.last_turned = effects.size
        self.first_centre, self.first_root = sum(sizes[:CENTRES]), sum(sizes[:ROOTS])
        self.q, self.origin, self.gradient = np.zeros((3, self.size))
        self.scales, self.damping, self.from_data, self.from_prior = np.zeros((4, self.size))
        self.log_factors = point[f"{name}_factors"] = np.zeros(BLOCKS + 1)
        point[f"{name}_hamiltonian"] = self.memory

    cdef void read(self) noexcept nogil:
        """Set the coordinates past θ from the state, and their curvatures."""

    cdef void place(self) noexcept nogil:
        """Set the mixture from the coordinates."""

    cdef double chain_rule(self) noexcept nogil:
        """Turn the likelihood's gradient in the positions into the posterior's in the coordinates
        past θ. Returns their log prior, less `Mixture.log_hyperprior`."""
        return 0

    cdef double evaluate(self, bint valued) noexcept nogil:
        cdef const double* theta = &self.q[0]
        cdef double value = self.effects.apply(theta)
        self.place()
        self.pairs.place(&self.mixture.positions[0, 0, 0])
        self.latest = self.pairs.visit(
            PAIR_VALUE if valued else PAIR_GRADIENT, &self.gradient[self.first_site]
        )
        value += self.latest + self.mixture.log_hyperprior(self.effects.log_stretch)
        self.effects.gradient(theta, self.mixture.stretch_gradient, &self.gradient[0])
        value += self.chain_rule()
        self.set_force()
        return value

    cdef void set_force(self) noexcept nogil:
        """It leaves out the innovations' prior, which `drift` follows."""
        cdef Py_ssize_t k
        cdef double* force = self.force
        cdef const double* scales = &self.scales[0]
        cdef const double* gradient = &self.gradient[0]
        cdef const double* q = &self.q[0]
        for k in range(self.first_site, self.last_turned):
            force[k] = scales[k] * (gradient[k] + q[k])
        for k in range(self.first_site):
            force[k] = scales[k] * gradient[k]
        for k in range(self.last_turned, self.size):
            force[k] = scales[k] * gradient[k]

    cdef void set_scales(self, double step, bint adapt) noexcept nogil:
        """A scale of 0 holds its coordinate fixed.

        The leapfrog's error grows with the fourth power of the steps, summed over coordinates,
        so a small block can take longer ones than a large block.
        """
        cdef Py_ssize_t k, block
        cdef double* logs = &self.log_factors[0]
        cdef double mass, roughness = 0, rate = 1 / fmin(logs[BLOCKS] + 5, 40)
        cdef double factors[BLOCKS]
        cdef double sizes[BLOCKS]
        cdef double squares[BLOCKS]
        for block in range(BLOCKS):
            factors[block], sizes[block], squares[block] = exp(logs[block]), 0, 0
        for k in range(self.size):
            block = self.blocks[k]
            mass = factors[block] * self.from_data[k] + self.from_prior[k]
            self.scales[k] = 1 / sqrt(mass) if mass > 0 else 0
            if block == SITES:
                roughness += (1 - self.from_prior[k] * self.scales[k] ** 2) ** 2
            sizes[block] += mass > 0
            if adapt:
                squares[block] += (self.gradient[k] * self.scales[k]) ** 2
        logs[BLOCKS] += adapt
        for block in range(BLOCKS):
            if adapt and sizes[block]:
                mass = 1 + rate * (fmin(squares[block] / sizes[block], 8) - 1)
                logs[block] = fmax(fmin(logs[block] + log(mass), 8), -5)
            factors[block] = fmin(0.9, 1.6 * pow(fmax(sizes[block], 1), -0.25))
        factors[SITES] = fmin(0.6, 1.2 * pow(fmax(roughness, 1), -0.25))
        for k in range(self.size):
            self.scales[k] *= factors[self.blocks[k]]
        for k in range(self.first_site, self.last_turned):
            self.damping[k] = 1 / (1 + (0.5 * step * self.scales[k]) ** 2)
        self.set_force()

    cdef void drift(self, double step) noexcept nogil:
        """The innovations turn by the implicit midpoint rule, which keeps q² + momentum²."""
        cdef Py_ssize_t k
        cdef double middle
        cdef double* q = &self.q[0]
        cdef double* momentum = self.momentum
        cdef const double* scales = &self.scales[0]
        cdef const double* damping = &self.damping[0]
        for k in range(self.first_site):
            q[k] += step * scales[k] * momentum[k]
        for k in range(self.first_site, self.last_turned):
            middle = (q[k] + 0.5 * step * scales[k] * momentum[k]) * damping[k]
            momentum[k] -= step * scales[k] * middle
            q[k] = 2 * middle - q[k]
        for k in range(self.last_turned, self.size):
            q[k] += step * scales[k] * momentum[k]

    cdef void advance(self, bitgen_t* rng, Py_ssize_t least, bint adapt) noexcept nogil:
        """One trajectory, of `least` leapfrog steps or more."""
        cdef Py_ssize_t k
        cdef double steps = fmin(fmax(ceil(LENGTH / self.typical_step()), least), MOST_STEPS)
        cdef double step = self.draw_step(rng)
        for k in range(self.first_site):
            self.q[k], self.from_data[k] = self.theta[k], self.effect_information[k]
        self.read()
        memcpy(&self.origin[0], &self.q[0], self.size * sizeof(double))
        cdef double value = self.evaluate(True)
        self.log_likelihood[0] = self.latest
        self.set_scales(step, adapt)
        if self.move(rng, value, step, <Py_ssize_t>steps, adapt):
            self.log_likelihood[0] = self.latest
            memcpy(&self.theta[0], &self.q[0], self.first_site * sizeof(double))
            return
        memcpy(&self.q[0], &self.origin[0], self.size * sizeof(double))
        self.effects.apply(&self.theta[0])
        self.place()
        self.pairs.place(&self.mixture.positions[0, 0, 0])


@cython.final
cdef class Centred(JointMove):
    """The sites' coordinates are R'x, with the factor R of each actor's path (`paths.pxd`)."""

    cdef double[:, ::1] factors
    cdef double[::1] tightness

    def __init__(self, Mixture mixture, Effects effects, point):
        super().__init__(mixture, effects, point, "centred", [], 0.3)
        self.factors, self.tightness = np.empty((mixture.n, 2 * mixture.T)), np.empty(mixture.T)
        np.asarray(self.from_data)[self.first_site:] = 1

    cdef void read(self) noexcept nogil:
        cdef Py_ssize_t i, t, k, T = self.mixture.T, p = self.mixture.p
        cdef double* q = &self.q[self.first_site]
        for i in range(self.mixture.n):
            for t in range(T):
                self.tightness[t] = self.mixture.tightness[self.mixture.labels[i, t]]
            factor_path(
                T, &self.site_information[i, 0], &self.tightness[0], 1 - self.mixture.blending[0],
                &self.factors[i, 0],
            )
            for t in range(T):
                for k in range(p):
                    q[k] = self.mixture.positions[i, t, k] / self.factors[i, 2 * t]
                    if t + 1 < T:
                        q[k] += self.factors[i, 2 * t + 3] * self.mixture.positions[i, t + 1, k]
                q += p

    cdef void place(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.mixture.n, T = self.mixture.T, p = self.mixture.p
        cdef double* x = &self.mixture.positions[0, 0, 0]
        memcpy(x, &self.q[self.first_site], n * T * p * sizeof(double))
        for i in range(n):
            solve_backward(T, p, &self.factors[i, 0], x + i * T * p)

    cdef double chain_rule(self) noexcept nogil:
        cdef Py_ssize_t i, T = self.mixture.T, p = self.mixture.p
        cdef double* gradient = &self.gradient[self.first_site]
        cdef double value = self.mixture.log_paths(gradient)
        for i in range(self.mixture.n):
            solve_forward(T, p, &self.factors[i, 0], gradient + i * T * p)
        return value


@cython.final
cdef class NonCentred(JointMove):
    """After θ and ε come μ, each root L and λ. A root's coordinates are log L_aa and L_ab / L_bb.

    λ is reflected at 0 and 1.
    """

    cdef const double[:, :, ::1] spreads
    cdef const double[::1] typical
    cdef double[:, :, ::1] root_gradient
    cdef double[::1] loads

    def __init__(self, Mixture mixture, Effects effects, point):
        G, p = mixture.G, mixture.p
        sizes = [G * p, G * p * p, 1]
        super().__init__(mixture, effects, point, "non_centred", sizes, 0.75)
        self.spreads, self.typical = point["spreads"], point["typical"]
        self.root_gradient, self.loads = np.zeros((G, p, p)), np.zeros(G)
        np.asarray(self.from_prior)[self.first_site:self.first_centre] = 1
        self.last_turned = self.first_centre

    cdef void read(self) noexcept nogil:
        cdef Py_ssize_t i, t, g, a, b, at, T = self.mixture.T, p = self.mixture.p
        cdef double load, keep = 1 - self.typical[TYPICAL_BLENDING]
        cdef double* residual = &self.mixture.vectors[0, 0]
        memset(&self.loads[0], 0, self.mixture.G * sizeof(double))
        for i in range(self.mixture.n):
            load = 0
            for t in range(T - 1, -1, -1):
                # An innovation moves all later positions too.
                load = self.site_information[i, t] + keep * keep * load
                g, at = self.mixture.labels[i, t], self.first_site + (i * T + t) * p
                self.loads[g] += load
                self.mixture.residual(&self.mixture.positions[i, 0, 0], t, g, residual)
                for a in range(p):
                    self.q[at + a] = dot(&self.mixture.whiteners[g, a, 0], residual, a + 1)
                    self.from_data[at + a] = load * self.spreads[COLUMN, g, a]
        for g in range(self.mixture.G):
            for a in range(p):
                at = self.first_centre + g * p + a
                self.q[at] = self.mixture.centres[g, a]
                self.from_data[at] = self.loads[g]
                self.from_prior[at] = self.typical[CENTRE_PRECISION]
                for b in range(a + 1):
                    at = self.first_root + (g * p + a) * p + b
                    self.q[at] = self.mixture.roots[g, a, b] / self.mixture.roots[g, b, b]
                    self.from_data[at] = self.loads[g] * self.spreads[DIAGONAL, g, b]
                    self.from_prior[at] = self.spreads[PRECISION, g, a] * self.spreads[HOLD, g, b]
                self.q[at] = log(self.mixture.roots[g, a, a])
                self.from_data[at] = self.loads[g] * self.spreads[COLUMN, g, a]
                self.from_prior[at] = 2 * (p + 1 + a)
        at = self.size - 1
        self.q[at] = self.mixture.blending[0]
        if T > 1:
            self.from_data[at] = self.typical[BLENDING_INFORMATION]
            self.from_prior[at] = 12 + self.mixture.blending_precision

    cdef void drift(self, double step) noexcept nogil:
        cdef Py_ssize_t last = self.size - 1
        JointMove.drift(self, step)
        if not -1 < self.q[last] < 2:
            self.q[last] = self.momentum[last] = NAN
        elif not 0 <= self.q[last] <= 1:
            self.q[last] = -self.q[last] if self.q[last] < 0 else 2 - self.q[last]
            self.momentum[last] = -self.momentum[last]

    cdef void place(self) noexcept nogil:
        cdef Py_ssize_t i, g, a, b, G = self.mixture.G, p = self.mixture.p
        cdef const double* q = &self.q[self.first_root]
        cdef const double* centres = &self.q[self.first_centre]
        cdef double* roots = &self.mixture.roots[0, 0, 0]
        self.mixture.blending[0] = self.q[self.size - 1]
        memcpy(&self.mixture.centres[0, 0], centres, G * p * sizeof(double))
        for g in range(G):
            for a in range(p):
                i = (g * p + a) * p
                roots[i + a] = exp(q[i + a])
                for b in range(a):
                    roots[i + b] = roots[(g * p + b) * p + b] * q[i + b]
        self.mixture.factorise()
        cdef Paths paths = self.paths()
        if p == 2:
            unroll(&paths, 2)
        else:
            unroll(&paths, p)

    cdef Paths paths(self) noexcept nogil:
        return Paths(
            n=self.mixture.n, T=self.mixture.T, blending=self.mixture.blending[0],
            labels=&self.mixture.labels[0, 0], centres=&self.mixture.centres[0, 0],
            roots=&self.mixture.roots[0, 0, 0], noise=&self.q[self.first_site],
            x=&self.mixture.positions[0, 0, 0],
        )

    cdef double chain_rule(self) noexcept nogil:
        cdef Py_ssize_t k, g, a, b, at, first, G = self.mixture.G
        cdef Py_ssize_t p = self.mixture.p, n_sites = self.first_centre - self.first_site
        cdef double force, value = 0
        cdef double to_blending = self.mixture.blending_mean - self.mixture.blending[0]
        cdef const double* centres = &self.mixture.centres[0, 0]
        cdef const double* roots = &self.mixture.roots[0, 0, 0]
        cdef const double* noise = &self.q[self.first_site]
        cdef double* gradient = &self.gradient[self.first_site]
        cdef double* to_centres = &self.gradient[self.first_centre]
        cdef double* to_roots = &self.root_gradient[0, 0, 0]
        to_blending *= self.mixture.blending_precision
        for g in range(G):
            for a in range(p):
                to_centres[g * p + a] = -self.mixture.centre_weight * centres[g * p + a]
                # The prior's gradient in L is inv(Σ) diag(E[γ]) inv(L)'.
                for b in range(a + 1):
                    force = 0
                    for k in range(b + 1):
                        force += (
                            self.mixture.precisions[g, a, k] * self.mixture.shape_weights[k]
                            * self.mixture.whiteners[g, b, k]
                        )
                    to_roots[(g * p + a) * p + b] = force
        cdef Paths paths = self.paths()
        if p == 2:
            to_blending += roll_back(&paths, 2, gradient, to_centres, to_roots)
        else:
            to_blending += roll_back(&paths, p, gradient, to_centres, to_roots)
        gradient = &self.gradient[self.first_root]
        for g in range(G):
            for b in range(p):
                # The determinant of the prior, and the Jacobian of the coordinates.
                first = (g * p + b) * p + b
                value -= 2 * (b + 1) * self.q[self.first_root + first]
                gradient[first] = to_roots[first] * roots[first] - 2 * (b + 1)
                for a in range(b + 1, p):
                    at = (g * p + a) * p + b
                    gradient[first] += to_roots[at] * roots[at]
                    gradient[at] = to_roots[at] * roots[first]
        self.gradient[self.size - 1] = to_blending
        return value - 0.5 * dot(noise, noise, n_sites)
