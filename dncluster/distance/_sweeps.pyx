"""The sweep of the distance model's sampler, and what its warm-up learns."""

import numpy as np

from libc.math cimport fmax, fmin, log
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from dncluster.core._variates cimport bitgen_of
from dncluster.core.linalg cimport dot
from dncluster.distance._effects cimport Effects
from dncluster.distance._flows cimport Centred, NonCentred
from dncluster.distance._jumps cimport Jumps
from dncluster.distance._mixture cimport Mixture
from dncluster.distance._pair cimport PAIR_INFORMATION, PAIR_RANK, PAIR_VALUE, Pairs

from dncluster.distance._flows import TUNING_SIZE


cdef enum:
    # The entries of `typical`.
    BLENDING, CENTRE_PRECISION, BLENDING_INFORMATION, PRIOR_SHARE
    LEARN_EVERY = 5


def untuned(n, T, G, p, n_effects):
    """The arrays that a `Sampler` keeps beside the draw, before any warm-up."""
    return {
        "sweeps": np.zeros(1, dtype=np.int64),
        "site_information": np.zeros((n, T)),
        "effect_information": np.zeros(n_effects),
        "spreads": np.zeros((3, G, p)),
        "typical": np.zeros(4),
        "centred": np.zeros(TUNING_SIZE),
        "non_centred": np.zeros(TUNING_SIZE),
    }


cdef class Sampler:
    """Works in place on the arrays of `point`, which are all that it remembers."""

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
    cdef double[::1] theta, effect_information, typical, work
    cdef double[:, ::1] site_information
    cdef double[:, :, ::1] spreads

    def __init__(self, Effects effects, point, priors, generator, rounds, most_steps):
        """A sweep is so many `rounds` of every move."""
        self.pairs, self.effects, self.mixture = effects.pairs, effects, Mixture(point, priors)
        self.jumps = Jumps(self.mixture, self.pairs, point["site_information"])
        self.centred = Centred(self.mixture, effects, point, most_steps)
        self.non_centred = NonCentred(self.mixture, effects, point, most_steps)
        self.generator, self.rng, self.rounds = generator, bitgen_of(generator), rounds
        self.sweeps, self.theta, self.typical = point["sweeps"], point["theta"], point["typical"]
        self.site_information, self.spreads = point["site_information"], point["spreads"]
        self.effect_information = point["effect_information"]
        self.work = np.zeros(point["positions"].size + effects.size)

    def advance(self, Py_ssize_t sweeps, Py_ssize_t warmup):
        cdef Py_ssize_t _sweep, _round
        cdef int64_t done
        with self.pairs.teamed(), nogil:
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
        self.mixture.settle()
        self.effects.apply(&self.theta[0])
        self.pairs.place(&self.mixture.positions[0, 0, 0])

    cdef void round(self, bint adapt) noexcept nogil:
        cdef Py_ssize_t i, G = self.mixture.G
        cdef bitgen_t* rng = self.rng
        cdef double log_stretch = self.effects.log_stretch(&self.theta[0])
        if G > 1:
            # A jump costs G rows for each snapshot, so only some of the actors try one.
            for i in range(self.mixture.n):
                if rng.next_double(rng.state) * G < 1.5:
                    self.jumps.jump(rng, i)
            self.mixture.draw_labels(rng)
            self.mixture.draw_chain(rng)
        self.mixture.draw_centres(rng, log_stretch)
        self.mixture.draw_shapes(rng, log_stretch)
        self.mixture.draw_blending(rng)
        if rng.next_double(rng.state) < fmin(fmax(1.5 * self.typical[PRIOR_SHARE] - 0.2, 0.2), 0.9):
            self.non_centred.move(rng, adapt)
        else:
            self.centred.move(rng, adapt)

    cdef void learn(self, double rate) noexcept nogil:
        """Blend the curvatures at the current draw into those on which the moves rest."""
        cdef Py_ssize_t i, t, g, k, a, T = self.mixture.T, p = self.mixture.p
        cdef double* now = &self.work[0]
        cdef double h, gap, lever, blending = 0, share = 0, keep = 1 - self.mixture.blending[0]
        self.pairs.visit(PAIR_INFORMATION, now)
        for i in range(self.mixture.n):
            for t in range(T):
                g, h = self.mixture.labels[i, t], now[i * T + t]
                blend(&self.site_information[i, t], h, rate)
                share += 1 / (1 + h / self.mixture.tightness[g])
            for k in range(p):
                lever = 0
                for t in range(1, T):
                    gap = self.mixture.centres[self.mixture.labels[i, t], k]
                    lever = keep * lever + gap - self.mixture.positions[i, t - 1, k]
                    blending += now[i * T + t] * lever * lever
        self.effects.information(&self.theta[0], now)
        for k in range(self.effects.size):
            blend(&self.effect_information[k], now[k], rate)
        for g in range(self.mixture.G):
            for a in range(p):
                h = 0
                for k in range(a, p):
                    h += self.mixture.roots[g, k, a] ** 2
                now = &self.mixture.roots[g, a, 0]
                blend(&self.spreads[0, g, a], h, rate)
                blend(&self.spreads[1, g, a], now[a] * now[a], rate)
                blend(&self.spreads[2, g, a], dot(now, now, a + 1), rate)
        self.mixture.log_hyperprior(self.effects.log_stretch(&self.theta[0]))
        blend(&self.typical[BLENDING], 1 - keep, rate)
        blend(&self.typical[CENTRE_PRECISION], self.mixture.centre_weight, rate)
        blend(&self.typical[BLENDING_INFORMATION], blending, rate)
        blend(&self.typical[PRIOR_SHARE], share / (self.mixture.n * T), rate)

    def log_densities(self):
        """The log likelihood, and the log prior of everything up to a constant."""
        cdef Py_ssize_t i, g, h, G = self.mixture.G, p = self.mixture.p
        cdef double likelihood, prior
        with nogil:
            self.load()
            if self.pairs.family == PAIR_RANK:
                likelihood = self.pairs.race(NULL)
            else:
                likelihood = self.pairs.visit(PAIR_VALUE, &self.work[0])
            prior = self.effects.apply(&self.theta[0]) + self.mixture.log_paths(&self.work[0])
            prior += self.mixture.log_hyperprior(self.effects.log_stretch(&self.theta[0]))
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
