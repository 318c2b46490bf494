"""The climb on the sparse path.

The Pólya-Gamma bound is far too curved where ties are rare, so this path keeps the logistic
likelihood itself, with every actor at its community's centre (see ``field``). It alternates
forward-backward updates of the labels with quasi-Newton steps on α, the directions and the radii.
"""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ...core._labels import forward_backward
from ...core.dirichlet import Dirichlet
from ...core.graphs import Graphs
from ...core.protocol import Array, Tick
from ...core.spectral import unit
from ..vb.climb import Climb
from ..vb.distributions import TruncatedNormal, VonMisesFisher
from ..vb.factors import Actors, Factors
from .field import Field, Labels, Point
from .lbfgs import ROUNDING, Lbfgs
from .mesh import Mesh
from .spread import fit_lengths, with_spread

_STEPS = 4
"""Quasi-Newton steps in one iteration."""
_MOST_STRIDE = 8


@dataclass(frozen=True)
class _Chains:
    """q(Z): one Markov chain for each actor."""

    log_emissions: Array
    log_chain: Array
    weights: Array
    counts: Array
    posterior: Dirichlet
    bound: float
    """E log p(Z, β) + the entropy of q(Z) q(β)."""

    @classmethod
    def smoothed(cls, log_emissions: Array, log_chain: Array, prior: Dirichlet) -> "_Chains":
        chain = np.exp(log_chain)
        weights, moves, log_sums = forward_backward(log_emissions, chain[0], chain[1:])
        counts = np.vstack([weights[0].sum(axis=0), moves])
        posterior = Dirichlet(counts + prior.counts)
        bound = log_sums.sum() - np.vdot(weights, log_emissions) - posterior.divergence(prior)
        bound += np.vdot(counts, posterior.mean_log - log_chain)
        return cls(log_emissions, log_chain, weights, counts, posterior, float(bound))


class SparseAscent(Climb):
    def __init__(
        self, graphs: Graphs, q: Factors, given: Container[str], threads: int, tick: Tick
    ) -> None:
        """The priors named in ``given`` are the user's, and are not fitted."""
        super().__init__()
        self._graphs, self._given, self._threads, self._tick = graphs, given, threads, tick
        self._present, self._priors, self._precision = graphs.dyads.present, q.priors, q.precision
        self._shape = q.directions.mode.shape
        self._prior = Dirichlet(q.priors.chain_counts(self._shape[0]))
        radii = [q.propensity.mean]
        if q.scaling is not None:
            radii.append(q.propensity.mean * q.scaling.mean)
        self._mesh = Mesh(1.25 * float(np.max(radii)) + 2)
        # The unknowns: α, the directions at any length, and the radii as logits of the mesh's top.
        self._x = np.concatenate(
            [[q.intercept], q.directions.mode.ravel(), logit(np.ravel(radii) / self._mesh.top)]
        )
        self._degrees = [
            graphs.product(np.ones((*self._present.shape, 1)), side == 1, 1).sum(axis=(0, 2))
            for side in range(len(radii))
        ]
        self._lbfgs, self._stride = Lbfgs(), 1
        start = np.log(q.actors.weights + 1e-6)
        self._set(_Chains.smoothed(start, q.chain.mean_log, self._prior))
        self._value, self._slope = self._objective(self._x)

    def _set(self, chains: _Chains) -> None:
        self._chains, self._labels = chains, Labels(chains.weights, self._present)

    def _unpack(self, x: Array) -> tuple[Array, Point]:
        first = 1 + self._shape[0] * self._shape[1]
        directions = unit(x[1:first].reshape(self._shape))
        radii = self._mesh.top * expit(x[first:].reshape(len(self._degrees), -1))
        return directions, Point(float(x[0]), directions @ directions.T, tuple(radii))

    def _field(self, point: Point) -> Field:
        self._tick(0)
        return Field(self._graphs, self._mesh, self._labels, point, self._threads)

    def _objective(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood and the log priors of α, log r and log s, with the slope in ``x``."""
        directions, point = self._unpack(x)
        value, slope = self._field(point).value_and_slope()
        radii, by_radius = np.array(point.radii), np.array(slope.radii)
        r = radii[0]
        typical = r.mean()
        if "propensity_scale" in self._given:
            typical = self._priors.propensity_scale / self._precision.mean.mean()
        value += (np.log(r / typical) - r / typical).sum()
        by_radius[0] += 1 / r - 1 / typical
        if len(radii) == 2:
            s = radii[1] / r
            value += (np.log(s) - s).sum()
            by_radius += [(s - 1) / r, (1 / s - 1) / r]
        shrink = point.intercept / self._priors.intercept_variance
        by_direction = (slope.cosines + slope.cosines.T) @ directions
        by_direction -= directions * (by_direction * directions).sum(axis=1, keepdims=True)
        by_direction /= np.linalg.norm(x[1 : 1 + directions.size].reshape(self._shape), axis=1)[
            :, None
        ]
        by_radius *= radii * (1 - radii / self._mesh.top)
        return value - 0.5 * shrink * point.intercept, np.concatenate(
            [[slope.intercept - shrink], by_direction.ravel(), by_radius.ravel()]
        )

    def _information(self, radii: tuple[Array, ...]) -> tuple[Array, list[Array]]:
        """Rough curvatures of the log-likelihood in each direction's angle, and in each radius."""
        squares = [float(np.mean(r * r)) for r in radii]
        ties = np.sum(self._degrees, axis=0) @ self._chains.weights.mean(axis=0)
        # About a quarter of a community's ties leave it, and they share the sideways dimensions.
        by_angle = 1 + ties * squares[0] * squares[-1] / (4 * self._shape[1])
        return by_angle, [(d + 1) * squares[-1 - k] for k, d in enumerate(self._degrees)]

    def _curvature(self) -> Array:
        radii = self._unpack(self._x)[1].radii
        by_angle, by_radius = self._information(radii)
        stretch = np.ravel(radii) * (1 - np.ravel(radii) / self._mesh.top)
        return np.concatenate([
            [self._graphs.n_ties],
            np.repeat(by_angle, self._shape[1]),
            np.ravel(by_radius) * stretch**2 + 1,
        ])  # fmt: skip

    def _update_labels(self) -> bool:
        """All actors move at once, which can overshoot; then fewer of them move the next time.

        Returns whether that is left to try.
        """
        old, labels = self._chains, self._labels
        emissions = self._field(self._unpack(self._x)[1]).log_emissions()
        waiting = (np.arange(emissions.shape[1]) + len(self.trace)) % self._stride > 0
        emissions[:, waiting] = old.log_emissions[:, waiting]
        self._set(_Chains.smoothed(emissions, old.posterior.mean_log, self._prior))
        value, slope = self._objective(self._x)
        gain = value + self._chains.bound - self._value - old.bound
        if gain > 0:
            self._value, self._slope = value, slope
            return False
        self._chains, self._labels = old, labels
        retry = gain < -ROUNDING * abs(value) and self._stride < _MOST_STRIDE
        self._stride *= 1 + retry
        return retry

    def _iterate(self) -> None:
        curvature = self._curvature()
        for _ in range(_STEPS):
            self._x, self._value, self._slope = self._lbfgs.step(
                self._objective, self._x, self._value, self._slope, curvature
            )
        retry = self._update_labels()
        if not self._records:
            # What the directions cost is priced once, so that the price cannot undo a rise.
            self._price = self._directions().divergence
        bound = self._value + self._chains.bound - self._price
        self._stalled = not (retry or bound > self.bound + ROUNDING * abs(bound))
        if bound > self.bound:
            self._records.append(bound)

    def _directions(self) -> VonMisesFisher:
        directions, point = self._unpack(self._x)
        return VonMisesFisher(directions * self._information(point.radii)[0][:, None])

    @property
    def weights(self) -> Array:
        return self._chains.weights

    @property
    def dim(self) -> int:
        return self._shape[1]

    @property
    def q(self) -> Factors:
        directions, point = self._unpack(self._x)
        chains, r = self._chains, point.radii[0]
        scales = [information**-0.5 for information in self._information(point.radii)[1]]
        means = chains.weights @ directions * r[:, None]
        spreads = np.zeros((0, 0, 0), dtype=np.float32)
        actors = Actors(means, spreads, chains.weights, chains.log_emissions, chains.log_chain)
        # Below 4 scales a cut normal's mean would leave its location.
        radii = [
            TruncatedNormal(a, np.minimum(s, a / 4))
            for a, s in zip(point.radii, scales, strict=True)
        ]
        return Factors(
            self._priors,
            actors,
            point.intercept,
            1 / self._graphs.n_ties,
            TruncatedNormal(radii[1].location / r, radii[1].scale / r) if len(radii) == 2 else None,
            radii[0],
            self._precision,
            self._directions(),
            chains.posterior,
        )

    def left_out(self) -> float:
        return fit_lengths(self.q, self._field(self._unpack(self._x)[1]), self._given).gain

    def finish(self) -> Factors:
        return with_spread(self.q, self._field(self._unpack(self._x)[1]), self._given)
