"""Ordered categories: signed ties and ratings."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import logit

from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.logistic import logistic
from ..core.protocol import Array, State
from .family import Derivatives, Family

MOST_LEVELS = 101


@dataclass(frozen=True, kw_only=True)
class Ordinal(Family):
    """The cumulative logit: logit P(y > levels[k]) = η − c_k, with rising cutpoints c.

    One cutpoint, the anchor, is 0. Where 0 is a level it is the one above it, so that η is the
    log odds of a positive tie, as for binary ties. θ holds the logs of the gaps between cutpoints.
    An encoded value is the number of levels by which it lies above ``levels[zero]``.
    """

    levels: tuple[float, ...]
    gaps: tuple[float, ...]
    """The gaps between cutpoints that fit the data best when η is the same for every dyad."""

    compiled = "ordinal"

    @classmethod
    def of(cls, dyads: Dyads) -> Self:
        levels, counts = np.unique(dyads.y[dyads.is_tie], return_counts=True)
        if zeros := dyads.n_observed - dyads.n_ties:
            place = np.searchsorted(levels, 0)
            levels, counts = np.insert(levels, place, 0), np.insert(counts, place, zeros)
        if not 2 <= len(levels) <= MOST_LEVELS:
            raise InputError(
                f"ties='ordinal' takes from 2 to {MOST_LEVELS} different values, and y has "
                f"{len(levels):,}. Group the values into levels, or use ties='continuous'."
            )
        cutpoints = logit(np.cumsum(counts[:-1]) / counts.sum())
        family = cls(levels=tuple(levels.tolist()), gaps=tuple(np.diff(cutpoints).tolist()))
        return replace(family, level=-float(cutpoints[family.anchor]))

    @property
    def zero(self) -> int:
        """The number of the level 0 or, if there is none, of the middle level."""
        return self.levels.index(0) if 0 in self.levels else (len(self.levels) - 1) // 2

    @property
    def anchor(self) -> int:
        """The number of the cutpoint that is fixed at 0."""
        return min(self.zero, len(self.levels) - 2)

    @property
    def start(self) -> Array:
        return np.log(self.gaps)

    def cutpoints(self, theta: Array) -> Array:
        ladder = np.concatenate([[0], np.cumsum(np.exp(theta))])
        return ladder - ladder[self.anchor]

    def encode(self, y: Array) -> Array:
        steps = np.interp(y, self.levels, np.arange(len(self.levels)) - self.zero)
        return np.where(y == 0, 0, np.round(steps))

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        """With a and b the cutpoints below and above y, p = σ(η − a) σ(b − η) (1 − exp(a − b))."""
        k = y.astype(np.intp) + self.zero
        ends = np.concatenate([[-np.inf], self.cutpoints(theta), [np.inf]])
        below, above, width = ends[k] - eta, eta - ends[k + 1], np.diff(ends)[k]
        up, down = logistic(below), logistic(above)
        log_density = np.log(-np.expm1(-width)) - np.logaddexp(0, below) - np.logaddexp(0, above)
        squeeze = np.exp(-width) / -np.expm1(-width)
        gap = np.arange(self.size).reshape(-1, *[1] * eta.ndim)
        fixed = (gap < self.anchor).astype(float)
        to_gaps = ((gap < k) - fixed) * (down + squeeze) - ((gap < k - 1) - fixed) * (up + squeeze)
        curvature = up * (1 - up) + down * (1 - down)
        return Derivatives(log_density, up - down, curvature, to_gaps * np.exp(theta[gap]))

    def mean(self, eta: Array, theta: Array) -> Array:
        steps = zip(np.diff(self.levels), self.cutpoints(theta), strict=True)
        return np.asarray(self.levels[0] + sum(step * logistic(eta - cut) for step, cut in steps))

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        levels = np.array(self.levels, dtype=np.float64)
        return levels[np.searchsorted(self.cutpoints(theta), rng.logistic(eta))]

    @property
    def _names(self) -> dict[int, str]:
        pairs = enumerate(pairwise(self.levels))
        return {k: f"cutpoint({a:.12g}|{b:.12g})" for k, (a, b) in pairs if k != self.anchor}

    def public(self, theta: Array) -> State:
        cutpoints = self.cutpoints(theta)
        return {name: np.array(cutpoints[k]) for k, name in self._names.items()}

    def theta(self, state: State) -> Array:
        cutpoints = [float(state[name]) for name in self._names.values()]
        return np.log(np.maximum(np.diff(np.insert(cutpoints, self.anchor, 0)), 1e-12))
