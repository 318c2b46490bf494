"""The log-likelihood with every actor at its community's centre, in time linear in the ties.

With a_i = r_i, b_j = s_j r_j and the cosines c_gh = u_g'u_h, η_ijt = α + a_i b_j c_gh, and

    log-likelihood = Σ_ties η − Σ_pairs log(1 + exp η).

The first sum is exact. The second depends on an actor only through its community and radius, so
actors are spread over a mesh of radii and the sum runs over pairs of (knot, community) groups.
Unobserved dyads are taken back out one by one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...core import team
from ...core.dyads import Dyads
from ...core.graphs import Graphs
from ...core.protocol import Array
from .mesh import Mesh

_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Point:
    intercept: float
    cosines: Array
    radii: tuple[Array, ...]
    """(a, b), or (a,) if the network is undirected."""


class Labels:
    """Label weights, zero for absent actors, in the layouts that the sums want."""

    def __init__(self, weights: Array, present: Array) -> None:
        here = weights * present[:, :, None]
        self.by_time = here.astype(np.float32)
        self.by_actor = np.ascontiguousarray(here.transpose(1, 0, 2)).reshape(here.shape[1], -1)
        self.likeliest = weights.argmax(axis=2)
        self.own = np.einsum("ik,ik->i", self.by_actor, self.by_actor)
        """The weight with which the sum over groups pairs each actor with itself."""


class Field:
    """The sums at one point. Side 0 is that of the senders, side 1 that of the receivers."""

    def __init__(
        self, graphs: Graphs, mesh: Mesh, labels: Labels, point: Point, threads: int
    ) -> None:
        self.dyads: Dyads = graphs.dyads
        mesh = mesh.around(point.radii)
        self.mesh, self.labels, self.point = mesh, labels, point
        self.sides = range(len(point.radii))
        self.share = len(point.radii) / 2
        """Undirected pairs are met from both ends, and each meeting counts a half."""
        n_times, _, size = labels.by_time.shape
        self._scaled = [labels.by_time * r[:, None].astype(np.float32) for r in point.radii]
        self._neighbours = [
            graphs.product(self._scaled[-1 - side], incoming=side == 1, threads=threads)
            for side in self.sides
        ]
        self._listed = graphs.listed_rows
        self._n_ties = graphs.n_ties

        self._products = np.outer(mesh.knots, mesh.knots)
        eta = point.intercept + self._products[:, None, :, None] * point.cosines[:, None]
        eta = eta.reshape(len(mesh.knots) * size, -1)
        odds = np.exp(np.minimum(eta, 40))
        self._softplus, self._probability = np.maximum(np.log1p(odds), eta), odds / (1 + odds)
        self._spread = [mesh.weights(r) for r in point.radii]
        self._grouped = float(not self.dyads.unlisted_missing)
        masses = (self._grouped * (spread.T @ labels.by_actor) for spread in self._spread)
        self._masses = [
            mass.reshape(-1, n_times, size).transpose(1, 0, 2).reshape(n_times, -1)
            for mass in masses
        ]

    def _pairs(self, side: int, derivative: int) -> Array:
        """(n, T G): Σ_j log(1 + exp η) for an actor in each community, or its derivative."""
        n_times, _, size = self.labels.by_time.shape
        table = (self._masses[-1 - side] @ self._softplus).reshape(n_times, -1, size)
        table = table.transpose(1, 0, 2).reshape(-1, n_times * size)
        if derivative == 0:
            return self._spread[side] @ table
        return self.mesh.weights(self.point.radii[side], derivative) @ table

    def _pulls(self, side: int) -> Array:
        """(T, n, G): the ties' Σ η for an actor in each community, per unit of its radius."""
        return self._neighbours[side] @ self.point.cosines.astype(np.float32)

    def _own_predictor(self) -> Array:
        return self.point.intercept + self.point.radii[0] * self.point.radii[-1]

    def _listed_blocks(self) -> Iterator[tuple[float, Array, Array, Array]]:
        """Rows summed one by one: unobserved ones to put back, or else all that were observed."""
        sign, dyads = -1.0 if self.dyads.unlisted_missing else 1.0, self.dyads
        for block in team.blocks(len(self._listed), _ROWS_AT_ONCE):
            rows = self._listed[block]
            yield sign, dyads.t[rows], dyads.i[rows], dyads.j[rows]

    def radial_slopes(self, side: int) -> Array:
        """(T, n): the slope in each actor's radius at each time, but for the listed rows."""
        weights = self.labels.by_time
        ties = np.einsum("tig,tig->ti", self._pulls(side), weights)
        own = self._grouped * expit(self._own_predictor()) * self.point.radii[-1 - side]
        return ties - self._at_labels(self._pairs(side, 1)) + own * (weights * weights).sum(axis=2)

    def radial_curvatures(self, side: int) -> Array:
        return np.maximum(self._at_labels(self._pairs(side, 2)), 0)

    def _at_labels(self, table: Array) -> Array:
        n_times, n, size = self.labels.by_time.shape
        shape = (n, n_times, size)
        return np.einsum("itg,itg->ti", table.reshape(shape), self.labels.by_actor.reshape(shape))

    def value_and_slope(self) -> tuple[float, Point]:
        point, labels, share = self.point, self.labels, self.share
        size, knots = len(point.cosines), len(self.mesh.knots)
        between = np.zeros((size, size))
        for senders, neighbours in zip(self._scaled[0], self._neighbours[0], strict=True):
            between += senders.T.astype(float) @ neighbours.astype(float)
        pairs = self._masses[0].T @ self._masses[-1]
        own, own_eta = self._grouped * labels.own, self._own_predictor()
        value = self._n_ties * point.intercept + share * (
            np.vdot(between, point.cosines)
            - np.vdot(pairs, self._softplus)
            + own @ np.logaddexp(0, own_eta)
        )
        pairs *= self._probability
        by_intercept = self._n_ties + share * (own @ expit(own_eta) - pairs.sum())
        expected = np.einsum("kglh,kl->gh", pairs.reshape(knots, size, knots, size), self._products)
        by_cosine = share * (between - expected)
        by_radius = [self.radial_slopes(side).sum(axis=0) for side in self.sides]

        for sign, t, i, j in self._listed_blocks():
            a, b = point.radii[0][i], point.radii[-1][j]
            cell = labels.likeliest[t, i] * size + labels.likeliest[t, j]
            cosine = point.cosines.ravel()[cell]
            eta = point.intercept + a * b * cosine
            slope = sign * expit(eta)
            value += sign * np.logaddexp(0, eta).sum()
            by_intercept += slope.sum()
            by_cosine += np.bincount(cell, slope * a * b, size * size).reshape(size, size)
            by_radius[0] += np.bincount(i, slope * b * cosine, len(own))
            by_radius[-1] += np.bincount(j, slope * a * cosine, len(own))
        return float(value), Point(float(by_intercept), by_cosine, tuple(by_radius))

    def log_emissions(self) -> Array:
        """(T, n, G): the log-likelihood of each actor's dyads if it were in each community."""
        point, labels = self.point, self.labels
        n_times, n, size = labels.by_time.shape
        own = self._grouped * len(self.sides) * np.logaddexp(0, self._own_predictor())
        emissions = labels.by_time * own[:, None]
        for side in self.sides:
            emissions += self._pulls(side) * point.radii[side][:, None].astype(np.float32)
            emissions -= self._pairs(side, 0).reshape(n, n_times, size).transpose(1, 0, 2)
        for sign, t, i, j in self._listed_blocks():
            product = (point.radii[0][i] * point.radii[-1][j])[:, None]
            for actor, partner in ((i, j), (j, i)):
                eta = point.intercept + product * point.cosines[labels.likeliest[t, partner]]
                np.add.at(emissions, (t, actor), sign * np.logaddexp(0, eta))
        emissions *= self.dyads.present[:, :, None]
        return emissions
