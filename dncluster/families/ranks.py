"""Each actor's ranking of its partners."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.dyads import Dyads
from ..core.logistic import logistic
from ..core.protocol import Array
from .family import Derivatives, Family, no_parameters


@dataclass(frozen=True, kw_only=True)
class Ranks(Family):
    """Plackett-Luce: an actor picks its best partner with a chance in proportion to the worth
    exp η, then the best of the rest, and so on. Those who share a place are each chosen from all
    who were left before it (Breslow's rule).

    Every array holds one actor's partners along its last axis. Those who were not up for ranking
    have η = −∞ and, before encoding, y = NaN. An encoded value is the partner's place, 1, 2, …,
    and 0 for those who share the last place, as the unranked do.
    """

    best: str = "lowest"
    """Whether the ``"lowest"`` number marks the favourite, or the ``"highest"``."""

    values: tuple[float, ...] = (0.0, 1.0)
    scores: tuple[float, ...] = (0.0, 1.0)
    """What each of the rising ``values`` says of a partner's η: the Gumbel quantile at its place
    among all the observed dyads, less that of the unranked."""

    compiled = "ranks"
    signal_name = "log worth"
    by_row = True

    @classmethod
    def of(cls, dyads: Dyads, best: str = "lowest") -> Self:
        values, counts = np.unique(dyads.y[dyads.is_tie], return_counts=True)
        ahead = np.cumsum(counts) - counts / 2
        ahead = ahead if best == "lowest" else counts.sum() - ahead
        ahead = np.append(ahead, (counts.sum() + dyads.n_observed) / 2) / (dyads.n_observed + 0.5)
        scores = -np.log(-np.log1p(-np.maximum(ahead, 1e-12)))
        if not len(values):
            return cls(best=best)
        return cls(best=best, values=tuple(values), scores=tuple(scores[:-1] - scores[-1]))

    def encode(self, y: Array) -> Array:
        keys = np.where(y == 0, np.inf, y if self.best == "lowest" else -y)
        order = keys.argsort(axis=-1)
        ordered = np.take_along_axis(keys, order, axis=-1)
        places = np.ones(y.shape)
        places[..., 1:] += np.cumsum(ordered[..., 1:] != ordered[..., :-1], axis=-1)
        places *= ordered < np.fmax.reduce(keys, axis=-1, keepdims=True)
        return np.where(np.isnan(y), y, np.take_along_axis(places, order.argsort(axis=-1), axis=-1))

    def signal(self, y: Array) -> Array:
        return np.where(y == 0, 0, np.interp(y, self.values, self.scores))

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        """With L_k the worth that is left at place k, log p = Σ_named (η − log L_place).

        A partner's *exposure* is Σ 1/L over the choices that it was up for. The gradient is
        named − worth × exposure, and that product bounds the curvature from above.
        """
        rows = np.arange(eta.size // eta.shape[-1]).reshape(*eta.shape[:-1], 1)
        width, named = eta.shape[-1] + 1, y > 0
        cells = rows * width + np.where(named, y, width).astype(np.intp) - 1
        eta = eta - eta.max(axis=-1, keepdims=True, initial=-1e300)
        worth = np.exp(np.maximum(eta, -600)) * (eta > -np.inf)

        def by_place(values: Array) -> Array:
            return np.bincount(cells.ravel(), values.ravel(), rows.size * width).reshape(-1, width)

        left = np.cumsum(by_place(worth)[:, ::-1], axis=1)[:, ::-1] + 1e-300
        expected = worth * np.cumsum(by_place(named) / left, axis=1).ravel()[cells]
        log_density = np.where(named, eta - np.log(left.ravel()[cells]), 0)
        return Derivatives(log_density, named - expected, expected, no_parameters(eta))

    def mean(self, eta: Array, theta: Array) -> Array:
        """The mean rank among all the partners, however few of them the actor names."""
        rivals, sign = eta > -np.inf, 1 if self.best == "lowest" else -1
        finite, ranks = sign * np.where(rivals, eta, 0), np.full(eta.shape, 0.5)
        for k in range(eta.shape[-1]):
            ranks += rivals[..., k, None] * logistic(finite[..., k, None] - finite)
        return ranks

    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        """A ranking of all the partners."""
        rivals, sign = eta > -np.inf, -1 if self.best == "lowest" else 1
        keys = np.where(rivals, sign * (eta + rng.gumbel(size=eta.shape)), np.inf)
        return (keys.argsort(axis=-1).argsort(axis=-1) + 1.0) * rivals

    def shortened(self, ranks: Array, named: Array) -> Array:
        """Whole rankings, in which each actor names only its best ``named`` (..., 1) partners."""
        if self.best == "lowest":
            return ranks * (ranks <= named)
        return (ranks - (ranks.max(axis=-1, keepdims=True) - named).clip(0)).clip(0)
