"""The sweep of the distance model's sampler, and what its warm-up learns.

Equations are numbered as in Sewell and Chen (2017).
"""

import numpy as np

cimport cython
from libc.math cimport NAN, ceil, exp, fmax, fmin, log, pow, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_gamma, random_standard_normal

from dncluster.core._hamiltonian cimport Hamiltonian
from dncluster.core._labels cimport filter_forward, sample_backward, sample_transitions
from dncluster.core._variates cimport bitgen_of, truncated_normal
from dncluster.core.linalg cimport cholesky, dot, half_log_det, multiply, solve_lower, solve_upper
from dncluster.distance.dense._pair cimport (
    PAIR_GRADIENT, PAIR_INFORMATION, PAIR_RANK, PAIR_VALUE, REACH, Effects, Pairs,
)
from dncluster.distance.mcmc.paths cimport (
    Paths, emit, factor_path, roll_back, solve_backward, solve_forward, unroll,
)

include "mixture.pxi"
include "jumps.pxi"
include "hamiltonian.pxi"


cdef enum:
    LEARN_EVERY = 5


cdef class Sampler:
    """Works in place on the arrays of `point`, to which it adds all else that it remembers."""

    cdef Pairs pairs
    cdef Effects effects
    cdef Mixture mixture
    cdef Jumps jumps
    cdef Centred centred
    cdef NonCentred non_centred
    cdef object generator
    cdef bitgen_t* rng
    cdef Py_ssize_t rounds
    cdef int64_t[::1] sweeps
    cdef const int32_t[:, :] labels  # (T, n)
    cdef double[::1] theta, effect_information, typical, log_likelihood, work
    cdef double[:, ::1] site_information
    cdef double[:, :, ::1] spreads

    def __init__(self, Effects effects, point, priors, generator, rounds):
        """A sweep is so many `rounds` of every move."""
        (n, T, p), G = point["positions"].shape, len(point["centres"])
        self.theta, self.labels = point["theta"], point["labels"].T
        self.sweeps = point["sweeps"] = np.zeros(1, dtype=np.int64)
        self.log_likelihood = point["log_likelihood"] = np.full(1, np.nan)
        self.site_information = point["site_information"] = np.zeros((n, T))
        self.effect_information = point["effect_information"] = np.zeros(effects.size)
        self.spreads = point["spreads"] = np.zeros((SPREADS, G, p))
        self.typical = point["typical"] = np.zeros(TYPICALS)
        self.pairs, self.effects, self.mixture = effects.pairs, effects, Mixture(point, priors)
        self.jumps = Jumps(self.mixture, self.pairs, point["site_information"])
        self.centred = Centred(self.mixture, effects, point)
        self.non_centred = NonCentred(self.mixture, effects, point)
        self.generator, self.rng, self.rounds = generator, bitgen_of(generator), rounds
        self.work = np.zeros(point["positions"].size + effects.size)

    def advance(self, Py_ssize_t sweeps, Py_ssize_t warmup):
        cdef Py_ssize_t _sweep, _round
        cdef int64_t done
        with self.pairs, nogil:
            self.load()
            for _sweep in range(sweeps):
                done = self.sweeps[0]
                for _round in range(self.rounds):
                    if self.pairs.family == PAIR_RANK:
                        self.pairs.race(self.rng)
                    if _round == 0 and (done == 0 or done < warmup) and done % LEARN_EVERY == 0:
                        self.learn(fmax(1.0 / (1 + done // LEARN_EVERY), 0.1))
                    self.round(done < warmup)
                self.sweeps[0] += 1

    cdef void load(self) noexcept nogil:
        self.mixture.factorise()
        self.effects.apply(&self.theta[0])
        self.pairs.place(&self.mixture.positions[0, 0, 0])

    cdef void round(self, bint adapt) noexcept nogil:
        cdef Py_ssize_t i, G = self.mixture.G
        cdef bitgen_t* rng = self.rng
        cdef double log_stretch = self.effects.log_stretch
        if G > 1:
            # A jump costs G rows for each snapshot, so only some of the actors try one.
            for i in range(self.mixture.n):
                if rng.next_double(rng.state) * G < 1.5:
                    self.jumps.jump(rng, i)
            self.mixture.draw_labels(rng)
            sample_transitions(
                rng, self.labels, G, &self.mixture.chain_prior[0, 0], &self.mixture.chain[0, 0]
            )
        self.mixture.draw_centres(rng, log_stretch)
        self.mixture.draw_shapes(rng, log_stretch)
        self.mixture.draw_blending(rng)
        # Where neither set of coordinates suits all sites, a draw needs a longer trajectory.
        cdef Py_ssize_t n_steps = 15 if self.mixture.n < 500 else 12
        if self.typical[NON_CENTRED] > 0.8:
            n_steps = 6
        if rng.next_double(rng.state) < self.typical[NON_CENTRED]:
            self.non_centred.advance(rng, n_steps, adapt)
        else:
            self.centred.advance(rng, n_steps, adapt)

    cdef void learn(self, double rate) noexcept nogil:
        """Blend the curvatures at the current draw into those on which the moves rest."""
        cdef Py_ssize_t k
        self.mixture.log_hyperprior(self.effects.log_stretch)
        self.pairs.visit(PAIR_INFORMATION, &self.work[0])
        self.learn_sites(rate, &self.work[0])
        self.effects.information(&self.theta[0], &self.work[0])
        for k in range(self.effects.size):
            blend(&self.effect_information[k], self.work[k], rate)
        self.learn_roots(rate)
        blend(&self.typical[TYPICAL_BLENDING], self.mixture.blending[0], rate)
        blend(&self.typical[CENTRE_PRECISION], self.mixture.centre_weight, rate)

    cdef void learn_sites(self, double rate, const double* information) noexcept nogil:
        cdef Py_ssize_t i, t, g, k, T = self.mixture.T
        cdef double h, lever, blending = 0, held = 0, seen = 1, keep = 1 - self.mixture.blending[0]
        # For how many snapshots an innovation is felt.
        cdef double memory = fmin(1 / (1 - keep * keep + 1e-9), 0.5 * (T + 1))
        for i in range(self.mixture.n):
            for t in range(T):
                g, h = self.mixture.labels[i, t], information[i * T + t]
                blend(&self.site_information[i, t], h, rate)
                if h > 0:
                    held += 1 / (1 + h * memory / self.mixture.tightness[g])
                    seen += 1
            for k in range(self.mixture.p):
                lever = 0
                for t in range(1, T):
                    lever = keep * lever + self.mixture.centres[self.mixture.labels[i, t], k]
                    lever -= self.mixture.positions[i, t - 1, k]
                    blending += information[i * T + t] * lever * lever
        blend(&self.typical[BLENDING_INFORMATION], blending, rate)
        blend(&self.typical[NON_CENTRED], fmin(fmax(1.3 * held / seen - 0.1, 0.25), 0.95), rate)

    cdef void learn_roots(self, double rate) noexcept nogil:
        cdef Py_ssize_t g, a, k
        cdef double column, hold, diagonal
        for g in range(self.mixture.G):
            for a in range(self.mixture.p):
                column, hold, diagonal = 0, 0, self.mixture.roots[g, a, a] ** 2
                for k in range(self.mixture.p):
                    column += self.mixture.roots[g, k, a] ** 2
                    hold += self.mixture.shape_weights[k] * self.mixture.whiteners[g, a, k] ** 2
                blend(&self.spreads[COLUMN, g, a], column, rate)
                blend(&self.spreads[DIAGONAL, g, a], diagonal, rate)
                blend(&self.spreads[PRECISION, g, a], self.mixture.precisions[g, a, a], rate)
                blend(&self.spreads[HOLD, g, a], hold * diagonal, rate)

    def log_densities(self):
        """After a sweep: the log likelihood, and the log prior of everything up to a constant."""
        cdef Py_ssize_t i, g, h, G = self.mixture.G, p = self.mixture.p
        cdef double likelihood, prior
        with nogil:
            self.load()
            likelihood = self.log_likelihood[0]
            if self.pairs.family == PAIR_RANK:
                likelihood = self.pairs.race(NULL)
            prior = self.effects.log_public_prior(&self.theta[0])
            prior += self.mixture.log_paths(&self.work[0])
            prior += self.mixture.log_hyperprior(self.effects.log_stretch)
            for i in range(self.mixture.n):
                prior += self.mixture.log_labels(&self.mixture.labels[i, 0])
            for g in range(G):
                prior -= 2 * (p + 1) * self.mixture.log_dets[g]
            for g in range(G + 1):
                for h in range(G):
                    prior += (self.mixture.chain_prior[g, h] - 1) * log(self.mixture.chain[g, h])
        return likelihood, prior


cdef inline void blend(double* kept, double now, double rate) noexcept nogil:
    kept[0] += rate * (now - kept[0])
