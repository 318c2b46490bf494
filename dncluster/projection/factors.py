"""The variational factors, and the updates and terms of the bound that involve no dyad."""

from collections.abc import Container
from dataclasses import dataclass, replace
from math import lgamma, log, sqrt

import numpy as np

from ..core.protocol import Array
from .families import Directions, Dirichlet, Gamma, Positive, normal_divergence
from .priors import Priors

LEAST_SPREAD = 0.05
"""The automatic prior keeps the noise in a position above this share of its length."""


@dataclass(frozen=True)
class Actors:
    """q(X, Z), by the sums that the other factors need."""

    means: Array
    """(T, n, p)."""
    covariances: Array
    """(T, n, p, p) float32; on the sparse path (T, n, p), the variances alone."""
    weights: Array
    """(T, n, G): P(Z_it = g)."""
    log_emissions: Array
    log_chain: Array
    """(G + 1, G): the log weights, initial and transition, that go with the emissions."""
    counts: Array
    """(G + 1, G): expected initial labels and transitions."""
    sums: Array
    """(n, G, p): Σ_t E[1(Z_it = g) X_it]."""
    squares: Array
    """(n,): Σ_t E‖X_it‖²."""
    entropy: float
    """The entropy of q(X, Z), less ½ (1 + log 2π) for each coordinate."""

    @classmethod
    def placed(cls, means: Array, covariances: Array, weights: Array) -> "Actors":
        """Enough to begin an update of the actors, which fills in the rest."""
        nothing = np.empty(0)
        return cls(means, covariances, weights, nothing, nothing, nothing, nothing, nothing, np.nan)

    def times(self, factor: float) -> "Actors":
        return replace(
            self,
            means=self.means * factor,
            covariances=self.covariances * factor**2,
            sums=self.sums * factor,
            squares=self.squares * factor**2,
            entropy=self.entropy + self.means.size * log(factor),
        )


@dataclass(frozen=True)
class Factors:
    """The whole approximation. Each update returns a new one and cannot lower the bound."""

    priors: Priors
    actors: Actors
    intercept: float
    intercept_variance: float
    scaling: Positive | None
    """None if the network is undirected."""
    propensity: Positive
    precision: Gamma
    directions: Directions
    chain: Dirichlet

    def scaling_moments(self) -> tuple[Array, Array]:
        """The mean and variance of each s_j."""
        if self.scaling is None:
            return np.ones_like(self.propensity.mean), np.zeros_like(self.propensity.mean)
        return self.scaling.mean, self.scaling.variance

    def residuals(self) -> Array:
        """Σ_t E‖X_it − r_i u_z‖² for each actor."""
        actors, r = self.actors, self.propensity
        along = actors.sums.reshape(len(r.mean), -1) @ self.directions.mean.ravel()
        return actors.squares - 2 * r.mean * along + len(actors.means) * (r.mean**2 + r.variance)

    def update_directions(self) -> "Factors":
        sums = self.actors.sums
        natural = (self.precision.mean * self.propensity.mean) @ sums.reshape(len(sums), -1)
        return replace(self, directions=Directions(natural.reshape(sums.shape[1:])))

    def update_chain(self) -> "Factors":
        counts = self.actors.counts
        return replace(self, chain=Dirichlet(counts + self.priors.chain(counts.shape[1]).counts))

    def update_precision(self) -> "Factors":
        priors, (n_times, _, dim) = self.priors, self.actors.means.shape
        rate = 1 / priors.precision_scale + self.propensity.mean / priors.propensity_scale
        shape = priors.precision_shape + n_times * dim / 2 + 1
        return replace(self, precision=Gamma(shape, rate + 0.5 * self.residuals()))

    def update_priors(self, free: Container[str]) -> "Factors":
        """Empirical Bayes for the scales of the priors named in ``free``."""
        if not free:
            return self
        tau, r = self.precision.mean, self.propensity.mean
        best = {
            "propensity_scale": float(tau @ r) / len(r),
            "precision_scale": min(float(tau.mean()), len(r) / float(r @ r) / LEAST_SPREAD**2)
            / self.priors.precision_shape,
        }
        fitted = {name: value for name, value in best.items() if name in free}
        return replace(self, priors=replace(self.priors, **fitted))

    def update_scale(self, free: Container[str] = ()) -> "Factors":
        """The best k for s → k s, X → X / √k, r → r / √k, τ → k τ, which leaves every η alone.

        The scales of the priors named in ``free`` move along.
        """
        if self.scaling is None:
            return self
        priors, tau, n = self.priors, self.precision.mean, len(self.scaling.mean)
        # The bound gains logs · log k − linear · k − root · √k.
        logs, linear, root = float(n), self.scaling.mean.sum(), 0.0
        if "precision_scale" not in free:
            logs += n * priors.precision_shape
            linear += tau.sum() / priors.precision_scale
        if "propensity_scale" not in free:
            logs += n / 2
            root = float(tau @ self.propensity.mean) / priors.propensity_scale
        k = float((sqrt(root**2 + 16 * linear * logs) - root) / (4 * linear)) ** 2
        moved = {
            "precision_scale": priors.precision_scale * k,
            "propensity_scale": priors.propensity_scale * sqrt(k),
        }
        return replace(
            self,
            priors=replace(priors, **{name: v for name, v in moved.items() if name in free}),
            actors=self.actors.times(k**-0.5),
            scaling=self.scaling.times(k),
            propensity=self.propensity.times(k**-0.5),
            precision=Gamma(self.precision.shape, self.precision.rate / k),
        )

    def prior_bound(self) -> float:
        """E log p(X, Z, θ) + the entropy of q: the bound, but for the dyads."""
        priors, actors, tau, r = self.priors, self.actors, self.precision, self.propensity
        n_times, n, dim = actors.means.shape
        a, b, c = priors.precision_shape, priors.precision_scale, priors.propensity_scale
        bound = actors.entropy + 0.5 * actors.means.size
        log_tau, tau_entropy = tau.logs()
        bound += (n_times * dim / 2 + a) * log_tau + tau_entropy + r.entropy.sum()
        bound -= tau.mean @ (0.5 * self.residuals() + r.mean / c + 1 / b)
        bound -= n * (log(c) + a * log(b) + lgamma(a))
        bound += np.vdot(actors.counts, self.chain.mean_log)
        bound -= self.chain.divergence(priors.chain(actors.counts.shape[1]))
        bound -= self.directions.divergence
        bound -= normal_divergence(
            self.intercept, self.intercept_variance, priors.intercept_variance
        )
        if self.scaling is not None:
            bound += (self.scaling.entropy - self.scaling.mean).sum()
        return float(bound)
