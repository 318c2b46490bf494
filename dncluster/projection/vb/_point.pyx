"""The exact path's factors, updated in place, with the terms of the bound that involve no dyad.

Each update is the maximum of the bound over one factor. Those that read `sums`, `squares` or
`counts` need a `Sweep` to have run first.
"""

from dataclasses import replace
from math import prod

import numpy as np

cimport cython
from libc.math cimport exp, lgamma, log, sqrt
from libc.string cimport memcpy

from dncluster.core.linalg cimport dot
from dncluster.projection.vb.positive cimport Positive as Moments, positive
from dncluster.core.special cimport Direction, digamma, direction

from dncluster.projection.vb.factors import LEAST_SPREAD, Actors, Factors
from dncluster.core.dirichlet import Dirichlet
from dncluster.projection.vb.distributions import VonMisesFisher, Gamma, TruncatedNormal


cdef list carve(store, shapes):
    """Arrays of these shapes that lie end to end in `store`."""
    arrays, first = [], 0
    for shape in shapes:
        arrays.append(store[first:first + prod(shape)].reshape(shape))
        first += prod(shape)
    return arrays


@cython.final
cdef class Point:
    def __init__(self, q):
        (T, n, p), G = q.actors.means.shape, len(q.directions.mode)
        self.T, self.n, self.p, self.G, self.directed = T, n, p, G, q.scaling is not None
        self.priors, self.chain_prior = q.priors, q.priors.chain_counts(G)
        self.held = q.actors if q.held else None
        self.prior_shape = q.priors.precision_shape
        self.prior_variance = q.priors.intercept_variance
        self.at = Scalars(
            q.intercept, q.intercept_variance, q.precision.shape, q.priors.precision_scale,
            q.priors.propensity_scale, 0, 0, 0,
        )
        given = [q.actors.means, q.actors.weights, q.directions.natural, q.chain.counts]
        given.append(q.precision.rate)
        shapes = [array.shape for array in given] + 2 * [(POSITIVE_ROWS, n), (G + 1, G)]
        shapes += [(G, p), (G,), (n, G, p), (n,)]
        self.store = store = np.zeros(sum(map(prod, shapes)))
        arrays = carve(store, shapes)
        for array, value in zip(arrays, given):
            array[...] = value
        self.means, self.weights, self.natural, self.chain, self.rate = arrays[:5]
        self.propensity, self.log_chain, self.scaling, self.counts = arrays[5:9]
        self.directions, self.concentration, self.sums, self.squares = arrays[9:]
        self.covariances = np.array(q.actors.covariances, dtype=np.float32, order="C")
        arrays[5][:MEAN] = q.propensity.location, q.propensity.scale
        self.settle_positives(self.propensity)
        arrays[7][MEAN] = 1
        if self.directed:
            arrays[7][:MEAN] = q.scaling.location, q.scaling.scale
            self.settle_positives(self.scaling)
        self.settle_directions()
        self.settle_chain()

    def assign(self, Point other):
        """Become a copy of another point of the same climb."""
        self.at = other.at
        self.store[:] = other.store
        memcpy(
            &self.covariances[0, 0, 0, 0], &other.covariances[0, 0, 0, 0],
            self.T * self.n * self.p * self.p * sizeof(float),
        )

    def factors(self):
        """A copy, as `Factors`."""
        chain = () if self.held is None else (self.held.log_emissions, self.held.log_chain)
        return Factors(
            replace(
                self.priors, precision_scale=self.at.precision_scale,
                propensity_scale=self.at.propensity_scale,
            ),
            Actors(np.array(self.means), np.array(self.covariances), np.array(self.weights), *chain),
            self.at.intercept,
            self.at.intercept_variance,
            TruncatedNormal(*np.array(self.scaling)[:MEAN]) if self.directed else None,
            TruncatedNormal(*np.array(self.propensity)[:MEAN]),
            Gamma(self.at.shape, np.array(self.rate)),
            VonMisesFisher(np.array(self.natural)),
            Dirichlet(np.array(self.chain)),
            self.held is not None,
        )

    cdef void settle_positives(self, double[:, ::1] rows) noexcept nogil:
        cdef Py_ssize_t i
        cdef double scale
        cdef Moments unit
        for i in range(self.n):
            scale = rows[SCALE, i]
            unit = positive(rows[LOCATION, i] / scale)
            rows[MEAN, i], rows[VARIANCE, i] = unit.mean * scale, unit.variance * scale * scale
            rows[ENTROPY, i] = unit.entropy + log(scale)

    cdef void settle_directions(self) noexcept nogil:
        cdef Py_ssize_t g, a
        cdef double k
        cdef Direction moments
        self.at.direction_divergence = 0
        for g in range(self.G):
            if dot(&self.natural[g, 0], &self.natural[g, 0], self.p) == 0:
                for a in range(self.p):
                    self.natural[g, a] = 1e-8
            k = sqrt(dot(&self.natural[g, 0], &self.natural[g, 0], self.p))
            self.concentration[g], moments = k, direction(self.p, k)
            self.at.direction_divergence += moments.divergence
            for a in range(self.p):
                self.directions[g, a] = self.natural[g, a] * moments.resultant / k

    cdef void settle_chain(self) noexcept nogil:
        cdef Py_ssize_t g, h
        cdef double total, prior_total, psi, count, prior, divergence = 0
        for g in range(self.G + 1):
            total, prior_total = 0, 0
            for h in range(self.G):
                total += self.chain[g, h]
                prior_total += self.chain_prior[g, h]
            psi = digamma(total)
            divergence += lgamma(total) - lgamma(prior_total)
            for h in range(self.G):
                count, prior = self.chain[g, h], self.chain_prior[g, h]
                self.log_chain[g, h] = digamma(count) - psi
                divergence += lgamma(prior) - lgamma(count) + (count - prior) * self.log_chain[g, h]
        self.at.chain_divergence = divergence

    cdef double residual(self, Py_ssize_t i) noexcept nogil:
        """Σ_t E‖X_it − r_i u_z‖²."""
        cdef double r = self.propensity[MEAN, i]
        cdef double along = dot(&self.sums[i, 0, 0], &self.directions[0, 0], self.G * self.p)
        return self.squares[i] - 2 * r * along + self.T * (r * r + self.propensity[VARIANCE, i])

    def update_directions(self):
        cdef Py_ssize_t i, k
        cdef double pull
        cdef double* natural = &self.natural[0, 0]
        self.natural[:, :] = 0
        for i in range(self.n):
            pull = self.at.shape / self.rate[i] * self.propensity[MEAN, i]
            for k in range(self.G * self.p):
                natural[k] += pull * (&self.sums[i, 0, 0])[k]
        self.settle_directions()

    def update_chain(self):
        cdef Py_ssize_t g, h
        for g in range(self.G + 1):
            for h in range(self.G):
                self.chain[g, h] = self.counts[g, h] + self.chain_prior[g, h]
        self.settle_chain()

    def update_precision(self):
        cdef Py_ssize_t i
        self.at.shape = self.prior_shape + 0.5 * self.T * self.p + 1
        for i in range(self.n):
            self.rate[i] = 1 / self.at.precision_scale + 0.5 * self.residual(i)
            self.rate[i] += self.propensity[MEAN, i] / self.at.propensity_scale

    def update_priors(self, free):
        """Empirical Bayes for the scales of the priors named in `free`."""
        cdef Py_ssize_t i
        cdef double tau, r, taus = 0, pulls = 0, squares = 0
        for i in range(self.n):
            tau, r = self.at.shape / self.rate[i], self.propensity[MEAN, i]
            taus, pulls, squares = taus + tau, pulls + tau * r, squares + r * r
        if "propensity_scale" in free:
            self.at.propensity_scale = pulls / self.n
        if "precision_scale" in free:
            tau = self.n / squares / LEAST_SPREAD**2
            self.at.precision_scale = min(taus / self.n, tau) / self.prior_shape

    def update_effects(self, const double[:, ::1] totals, double excess):
        """Update α, then every s_j, from `Rows.totals` and Σ κ."""
        cdef Py_ssize_t j
        cdef double precision = 1 / self.prior_variance
        for j in range(self.n):
            precision += totals[j, 1]
            excess -= totals[j, 2] * self.scaling[MEAN, j]
        self.at.intercept, self.at.intercept_variance = excess / precision, 1 / precision
        if not self.directed:
            return
        for j in range(self.n):
            precision = totals[j, 3] + 1e-12  # an actor that no one could name keeps its prior
            excess = totals[j, 4] - self.at.intercept * totals[j, 2] - 1
            self.scaling[LOCATION, j] = excess / precision
            self.scaling[SCALE, j] = 1 / sqrt(precision)
        self.settle_positives(self.scaling)

    def update_scale(self, free):
        """The best k for s → k s, X → X / √k, r → r / √k, τ → k τ, which leaves every η alone.

        The scales of the priors named in `free` move along.
        """
        if not self.directed:
            return
        cdef Py_ssize_t i, cells = self.T * self.n * self.p
        cdef bint taus_pay = "precision_scale" not in free, rs_pay = "propensity_scale" not in free
        # The bound gains logs · log k − linear · k − root · √k.
        cdef double tau, k, shrink, linear = 0, root = 0
        cdef double logs = self.n * (1 + taus_pay * self.prior_shape + 0.5 * rs_pay)
        for i in range(self.n):
            tau = self.at.shape / self.rate[i]
            linear += self.scaling[MEAN, i] + taus_pay * tau / self.at.precision_scale
            root += rs_pay * tau * self.propensity[MEAN, i] / self.at.propensity_scale
        shrink = 4 * linear / (sqrt(root * root + 16 * linear * logs) - root)
        k = 1 / (shrink * shrink)
        self.at.precision_scale *= 1 if taus_pay else k
        self.at.propensity_scale /= 1 if rs_pay else shrink
        self.at.entropy += cells * log(shrink)
        times(&self.means[0, 0, 0], cells, shrink)
        times(&self.covariances[0, 0, 0, 0], cells * self.p, 1 / k)
        times(&self.sums[0, 0, 0], self.n * self.G * self.p, shrink)
        times(&self.squares[0], self.n, 1 / k)
        times(&self.rate[0], self.n, 1 / k)
        times(&self.scaling[0, 0], MEAN * self.n, k)
        times(&self.propensity[0, 0], MEAN * self.n, shrink)
        self.settle_positives(self.scaling)
        self.settle_positives(self.propensity)

    def prior_bound(self):
        """E log p(X, Z, θ) + the entropy of q: the bound, but for the dyads."""
        cdef Py_ssize_t i
        cdef double a = self.prior_shape, b = self.at.precision_scale, c = self.at.propensity_scale
        cdef double shape = self.at.shape, psi = digamma(shape), coordinates = self.T * self.p
        cdef double log_rate, cost, ratio = self.at.intercept_variance / self.prior_variance
        cdef double bound = 0.5 * coordinates + shape + lgamma(shape) + (1 - shape) * psi
        bound = self.at.entropy + self.n * (bound - log(c) - a * log(b) - lgamma(a))
        for i in range(self.n):
            log_rate = log(self.rate[i])
            cost = 0.5 * self.residual(i) + self.propensity[MEAN, i] / c + 1 / b
            bound += (0.5 * coordinates + a) * (psi - log_rate) - log_rate
            bound += self.propensity[ENTROPY, i] - shape / self.rate[i] * cost
            if self.directed:
                bound += self.scaling[ENTROPY, i] - self.scaling[MEAN, i]
        bound += dot(&self.counts[0, 0], &self.log_chain[0, 0], (self.G + 1) * self.G)
        bound -= self.at.chain_divergence + self.at.direction_divergence
        return bound - 0.5 * (self.at.intercept**2 / self.prior_variance + ratio - 1 - log(ratio))

    def coordinates(self):
        """What an extrapolation may move, and the precision of each under its own factor.

        They are the means, u, α, log b₂, and then the log rate of τ, r and s of each actor.
        """
        cdef Py_ssize_t g, a, i, _site, k = 0, p = self.p
        both = np.empty((2, (self.T * self.n + self.G) * p + 2 + 3 * self.n))
        cdef double[:, ::1] out = both
        cdef const double* means = &self.means[0, 0, 0]
        cdef const float* covariances = &self.covariances[0, 0, 0, 0]
        cdef double* x = &out[0, 0]
        cdef double* metric = &out[1, 0]
        for _site in range(self.T * self.n):
            for a in range(p):
                x[k], metric[k] = means[k], <float>1 / covariances[k * p + a]
                k += 1
        for g in range(self.G):
            for a in range(p):
                x[k], metric[k] = self.natural[g, a] / self.concentration[g], self.concentration[g]
                k += 1
        x[k], metric[k] = self.at.intercept, 1 / self.at.intercept_variance
        x[k + 1], metric[k + 1] = log(self.at.precision_scale), self.n * self.prior_shape
        for i in range(self.n):
            x[k + 2], metric[k + 2] = log(self.rate[i]), self.at.shape
            x[k + 3], metric[k + 3] = self.propensity[MEAN, i], 1 / self.propensity[VARIANCE, i]
            x[k + 4] = self.scaling[MEAN, i]
            metric[k + 4] = 1 / self.scaling[VARIANCE, i] if self.directed else 0
            k += 3
        return both[0], both[1]

    def shift(self, const float[::1] step):
        """Move in those coordinates. The point is valid again after a sweep."""
        cdef Py_ssize_t g, a, i, k = self.T * self.n * self.p
        cdef double* means = &self.means[0, 0, 0]
        for i in range(k):
            means[i] += step[i]
        for g in range(self.G):
            for a in range(self.p):
                self.natural[g, a] += step[k] * self.concentration[g]
                k += 1
        self.at.intercept += step[k]
        self.at.precision_scale *= exp(step[k + 1])
        for i in range(self.n):
            self.rate[i] *= exp(step[k + 2])
            self.propensity[LOCATION, i] += step[k + 3]
            self.scaling[LOCATION, i] += step[k + 4]
            k += 3
        self.settle_directions()
        self.settle_positives(self.propensity)
        if self.directed:
            self.settle_positives(self.scaling)


cdef inline void times(cython.floating* values, Py_ssize_t count, double factor) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        values[k] *= <cython.floating>factor
