"""Find a start, its priors and its score, from the search's labels.

For each dimension the actors are first placed as one community. The search's labels and Ward's
clusters of those positions are compared on the pseudo-observations that this gives, and the best
are refined by turns with the positions. The labels are never held: this model is fitted where the
data support no term, or where the user asks for the paper's own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.optimize import linear_sum_assignment

from ...core import team
from ...core.dyads import Dyads
from ...core.protocol import Array, Partition, Start, State, Tick
from ...families import Family
from ..dense.ties import DenseTies
from ..dense.units import LEVEL, REACH, SHARE, Units
from ..previous import completed, oriented
from ..priors import Priors
from . import mixture as mixtures
from .mixture import Mixture
from .placement import Placement, Placer
from .sketch import sketch, strengths

_DIMS = (2, 3, 4, 6, 8, 12)
_TREES = 2
_TREE_SITES = 1200
_LINKS = 4000
_SPARE_DIMS = 2
_MOST_TURNS = 6
_STAYING_ODDS = (10, 100)
"""Between these odds against a move, the prior on transitions follows the start."""


def dims_to_try(n_communities: int, n_actors: int) -> list[int]:
    """G centres span at most G − 1 dimensions; a few actors support only a few."""
    return [dim for dim in _DIMS if dim <= max(2, min(n_communities - 1, n_actors // 6))]


@dataclass(frozen=True)
class Found:
    placed: Placement
    mixture: Mixture

    @property
    def evidence(self) -> float:
        return self.placed.peak + self.mixture.evidence

    def improved(self, placer: Placer, priors: Priors) -> "Found":
        """One turn for the positions and θ, and one for the mixture."""
        placed, mixture = placer.improve(self.placed, self.mixture, 20)
        return Found(placed, mixtures.fit(placed.seen, mixture, priors, 4))

    def point(self) -> State:
        """As ``Units`` takes it."""
        return {
            "theta": self.placed.theta,
            "labels": self.mixture.weights.argmax(axis=2).T.astype(np.int32),
            "positions": self.placed.positions.transpose(1, 0, 2),
            "centres": self.mixture.centres,
            "roots": np.linalg.cholesky(self.mixture.shapes),
            "chain": self.mixture.chain,
            "blending": np.array([self.mixture.blending]),
        }


class Starter:
    def __init__(
        self,
        dyads: Dyads,
        dense: DenseTies,
        units: Units,
        family: Family,
        given: Mapping[str, float],
    ) -> None:
        self.dyads, self.dense, self.units, self.level = dyads, dense, units, family.level
        self.strengths = strengths(dyads, family)
        self.given = units.inner_priors(given)
        variance = 1.0 if units.ties == "rank" else 100 * max(1.0, self.level**2 / 25)
        self.priors = Priors(**{"coefficient_variance": variance, **self.given})

    def best(
        self,
        partition: Partition,
        dim: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
        previous: State | None = None,
    ) -> Start:
        """Go up through the dimensions for as long as the evidence grows."""
        count, weights = partition.n_communities, partition.weights()
        if previous is not None:
            placer = self.placer(previous["positions"].shape[2], threads, tick)
            point = self.units.point(completed(previous, partition.labels))
            one = self._as_one(point["positions"].transpose(1, 0, 2), point["theta"], placer)
            start = self._start(self._divide(one, [weights], placer))
            return replace(start, state=oriented(start.state, previous, self.dyads.present))
        rng = np.random.default_rng(seed)
        best: Found | None = None
        for p in [dim] if dim else dims_to_try(count, self.dyads.n_actors):
            found = self._unfold(p, rng, threads, tick)
            if count > 1:
                others = [_tree_labels(found.placed, count, rng, k) for k in range(_TREES)]
                others += [best.mixture.weights] if best else []
                labellings = [weights, *(_matched(other, weights) for other in others)]
                found = self._divide(found, labellings, self.placer(p, threads, tick))
            if best and not found.evidence > best.evidence:
                break
            best = found
        assert best is not None
        return self._start(best)

    @cached_property
    def _links(self) -> Array:
        """``t, i, j`` of some ties, spread evenly over the ties' total strength."""
        ladder = np.cumsum(self.strengths)
        rungs = np.searchsorted(ladder, np.linspace(0, ladder[-1], min(len(ladder), _LINKS)))
        rows = np.flatnonzero(self.dyads.is_tie)[rungs]
        return np.array([self.dyads.t[rows], self.dyads.i[rows], self.dyads.j[rows]])

    def placer(self, dim: int, threads: int, tick: Tick) -> Placer:
        threads = team.useful_threads(threads, self.dense.codes.size)
        return Placer(self.dense, self.units, self.priors, self._links, dim, threads, tick)

    def _unfold(self, dim: int, rng: np.random.Generator, threads: int, tick: Tick) -> Found:
        """Begin in spare dimensions, where groups can pass each other, and drop them one by one."""
        positions = sketch(self.dyads, self.strengths, dim + _SPARE_DIMS, rng)
        theta = np.zeros(REACH + self.dyads.n_actors)
        theta[SHARE], level = 0.5, self.level + 2  # a typical distance in the sketch is 2
        if self.units.ties != "rank":
            theta[LEVEL] = np.log(max(level, 0.5)) if self.units.scaled else level
        for p in range(dim + _SPARE_DIMS, dim, -1):
            placed = self._together(positions, theta, self.placer(p, threads, tick)).placed
            positions = _principal(placed.positions, self.dyads.present, p - 1)
            theta = placed.theta
        return self._as_one(positions, theta, self.placer(dim, threads, tick))

    def _together(self, positions: Array, theta: Array, placer: Placer) -> Found:
        """Improve the positions under one wide community."""
        p, weights = positions.shape[2], np.ones((*self.dyads.present.shape, 1))
        mixture = Mixture(np.zeros((1, p)), np.eye(p)[None], 0.3, np.ones((2, 1)), weights)
        return Found(*placer.improve(placer.at(positions, theta, 0.05), mixture, 25))

    def _as_one(self, positions: Array, theta: Array, placer: Placer) -> Found:
        found = self._together(positions, theta, placer)
        return self._refine(found.placed, found.mixture, placer)

    def _divide(self, one: Found, labellings: list[Array], placer: Placer) -> Found:
        seen = one.placed.seen
        guesses = (mixtures.first_guess(seen, weights, self.priors) for weights in labellings)
        fits = [mixtures.fit(seen, guess, self.priors, 5) for guess in guesses]
        mixture = max(fits, key=lambda fit: fit.evidence)
        return self._refine(placer.hop(one.placed, mixture), mixture, placer)

    def _refine(self, placed: Placement, mixture: Mixture, placer: Placer) -> Found:
        found, last = Found(placed, mixtures.fit(placed.seen, mixture, self.priors, 4)), -np.inf
        for _ in range(_MOST_TURNS):
            found = found.improved(placer, self.priors)
            if abs(found.evidence - last) < 3e-3 * placed.seen.precision.size:
                break
            last = found.evidence
        return found

    def _start(self, found: Found) -> Start:
        """The public state, on its principal axes."""
        placed, point = found.placed, found.point()
        inside = placed.positions[self.dyads.present]
        middle = inside.mean(axis=0)
        axes = _axes(inside - middle)
        point |= {name: (point[name] - middle) @ axes for name in ("positions", "centres")}
        point["roots"] = axes.T @ point["roots"]
        extras = {
            "site_information": placed.seen.precision.T.copy(),
            "effect_information": placed.effect_information,
            "variance": np.array(placed.variance),
            "weights": found.mixture.weights,
        }
        priors = replace(self.priors, **self._automatic(found) | self.given)
        state = self.units.state(point)
        return Start(state, self.units.public_priors(priors), -2 * found.evidence, extras)

    def _automatic(self, found: Found) -> dict[str, float]:
        """Priors centred on what was found, in the kernels' units."""
        placed, mixture, priors, present = (
            found.placed,
            found.mixture,
            self.priors,
            self.dyads.present,
        )
        count, dim = mixture.centres.shape
        square = self.units.stretch(placed.theta) ** 2
        sizes = mixture.weights.sum(axis=(0, 1))
        variance = np.exp(np.average(np.log(mixture.variances), weights=sizes))
        spread = placed.positions[present].var(axis=0).mean() + variance
        automatic = {
            "spread_scale": priors.spread_shape * spread / square,
            "shape_rate": priors.shape_concentration * square / ((dim + 1) * variance),
        }
        if self.units.reach:
            scatter = placed.theta[REACH:].var() + (1 / placed.effect_information[REACH:]).mean()
            automatic["reach_concentration"] = float(np.clip(1 / scatter, 2, 50))
        # Where hardly anyone moves, a blending near 0 fits as well as any. Positions then say
        # nothing of the later labels, and only the prior keeps those from wandering.
        labels = mixture.weights.argmax(axis=2)
        stays = (labels[1:] == labels[:-1])[present[1:] & present[:-1]]
        odds = min(stays.sum() / ((~stays).sum() + 1), _STAYING_ODDS[1])
        if odds > _STAYING_ODDS[0]:
            leaving = priors.transition_concentration * (count - 1)
            automatic["stickiness"] = max(priors.stickiness, odds * leaving)
        return automatic


def _axes(points: Array) -> Array:
    return np.linalg.eigh(points.T @ points)[1][:, ::-1]


def _principal(positions: Array, present: Array, dim: int) -> Array:
    positions = positions - positions[present].mean(axis=0)
    return positions @ _axes(positions[present])[:, :dim]


def _matched(weights: Array, to: Array) -> Array:
    """Label probabilities, renumbered to agree with some others as far as they can."""
    overlaps = np.tensordot(to, weights, axes=([0, 1], [0, 1]))
    return weights[:, :, linear_sum_assignment(overlaps, maximize=True)[1]]


def _tree_labels(placed: Placement, count: int, rng: np.random.Generator, attempt: int) -> Array:
    """(T, n, G) indicators from Ward's clusters of the better-placed sites, or of half of them."""
    points = placed.positions.reshape(-1, placed.positions.shape[2])
    trust = placed.seen.trust.ravel()
    size = min(_TREE_SITES, int(trust.sum()) // (2 if attempt else 1))
    size = min(max(size, 2 * count), len(points))
    sample = points[rng.choice(len(points), size, replace=False, p=trust / trust.sum())]
    members = np.eye(count)[fcluster(ward(sample), count, "maxclust") - 1]
    centres = members.T @ sample / np.maximum(members.sum(axis=0), 1)[:, None]
    nearest = ((placed.positions[:, :, None] - centres) ** 2).sum(axis=3).argmin(axis=2)
    return np.eye(count)[nearest]
