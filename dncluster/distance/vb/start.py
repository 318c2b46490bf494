"""Find a start, its priors and its score for one number of communities.

For each dimension the actors are first placed as one community. Candidate labels are compared on
the sightings that this gives, and the best are refined by turns with the positions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.special import logit

from ...core import team
from ...core.dyads import Dyads
from ...core.graphs import Graphs
from ...core.partition import Partitioner, derive
from ...core.protocol import Array, Start, Tick
from ..dense.ties import DenseTies
from ..dense.units import LEVEL, REACH, SHARE, Units
from ..priors import Priors
from . import mixture as mixtures
from .mixture import Mixture
from .placement import Placement, Placer
from .sketch import sketch, strengths

_DIMS = (2, 3, 4, 6, 8, 12)
_STARTS = 4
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


class Starter:
    """Keeps the placements that all numbers of communities share. Threads may share it."""

    def __init__(
        self, dyads: Dyads, dense: DenseTies, units: Units, given: Mapping[str, float], best: str
    ) -> None:
        self.dyads, self.dense, self.units = dyads, dense, units
        self.strengths = strengths(dyads, units.ties, best)
        mean = dyads.y[dyads.is_tie].sum() / dyads.n_observed / units.value
        level = {"binary": logit(mean), "count": np.log(mean), "continuous": mean}
        self.level = level.get(units.ties, 0.0)
        self.given = units.inner_priors(given)
        variance = 1.0 if units.ties == "rank" else 100 * max(1.0, self.level**2 / 25)
        self.priors = Priors(**{"coefficient_variance": variance, **self.given})
        self._shared: dict[tuple[str, int], Found] = {}
        self._lock = Lock()

    def best(
        self,
        n_communities: int,
        dim: int | None,
        starts: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
    ) -> Start:
        """Go up through the dimensions for as long as the evidence grows."""
        threads = team.useful_threads(threads, self.dense.codes.size)
        partitioner = Partitioner(self._strong, seed, threads, tick)
        count = (starts or _STARTS) // 2 if n_communities > 1 else 0
        labellings = partitioner.candidates(n_communities, count) if count else []
        best: Found | None = None
        for p in [dim] if dim else dims_to_try(n_communities, self.dyads.n_actors):
            found = self._as_one(p, seed, threads, tick)
            if n_communities > 1:
                trees = (starts or _STARTS) - count
                rng = derive(seed, 2, p)
                own = [_tree_labels(found.placed, n_communities, rng, k) for k in range(trees)]
                earlier = [best.mixture.weights] if best else []
                placer = self._placer(p, threads, tick)
                found = self._divide(found, own + labellings + earlier, placer)
            if best and not found.evidence > best.evidence:
                break
            best = found
        assert best is not None
        return self._start(best)

    @cached_property
    def _strong(self) -> Graphs:
        """The stronger ties, at most a quarter of the dyads, as a binary network."""
        dyads = self.dyads
        share = min(1.0, 0.25 * dyads.n_observed / dyads.n_ties)
        weakest = np.quantile(self.strengths, 1 - share)
        keep = np.flatnonzero(dyads.is_tie)[self.strengths >= weakest]
        t, i, j = (index[keep] for index in (dyads.t, dyads.i, dyads.j))
        return Graphs(Dyads(t, i, j, np.ones(len(keep)), dyads.present, dyads.directed))

    @cached_property
    def _links(self) -> Array:
        """``t, i, j`` of some ties, spread evenly over the ties' total strength."""
        ladder = np.cumsum(self.strengths)
        rungs = np.searchsorted(ladder, np.linspace(0, ladder[-1], min(len(ladder), _LINKS)))
        rows = np.flatnonzero(self.dyads.is_tie)[rungs]
        return np.array([self.dyads.t[rows], self.dyads.i[rows], self.dyads.j[rows]])

    def _placer(self, dim: int, threads: int, tick: Tick) -> Placer:
        return Placer(self.dense, self.units, self.priors, self._links, dim, threads, tick)

    def _as_one(self, dim: int, seed: np.random.SeedSequence, threads: int, tick: Tick) -> Found:
        with self._lock:
            key = (str(seed.entropy), dim)
            if key not in self._shared:
                rng = derive(np.random.SeedSequence(seed.entropy), dim)
                self._shared[key] = self._unfold(dim, rng, threads, tick)
            return self._shared[key]

    def _unfold(self, dim: int, rng: np.random.Generator, threads: int, tick: Tick) -> Found:
        """Begin in spare dimensions, where groups can pass each other, and drop them one by one."""
        positions = sketch(self.dyads, self.strengths, dim + _SPARE_DIMS, rng)
        theta = np.zeros(REACH + self.dyads.n_actors)
        theta[SHARE], level = 0.5, self.level + 2  # a typical distance in the sketch is 2
        if self.units.ties != "rank":
            theta[LEVEL] = np.log(max(level, 0.5)) if self.units.scaled else level
        together = np.ones((*self.dyads.present.shape, 1))
        for p in range(dim + _SPARE_DIMS, dim - 1, -1):
            positions = _principal(positions, self.dyads.present, p)
            placer = self._placer(p, threads, tick)
            mixture = Mixture(np.zeros((1, p)), np.eye(p)[None], 0.3, np.ones((2, 1)), together)
            placed, mixture = placer.climb(placer.at(positions, theta, 0.05), mixture, 25)
            positions, theta = placed.positions, placed.theta
        return self._refine(placed, mixtures.fit(placed.seen, mixture, self.priors, 4), placer)

    def _divide(self, one: Found, labellings: list[Array], placer: Placer) -> Found:
        seen = one.placed.seen
        fits = [
            mixtures.fit(seen, mixtures.first_guess(seen, weights, self.priors), self.priors, 5)
            for weights in labellings
        ]
        mixture = max(fits, key=lambda fit: fit.evidence)
        placed = placer.hop(one.placed, mixture)
        return self._refine(placed, mixtures.fit(placed.seen, mixture, self.priors, 4), placer)

    def _refine(self, placed: Placement, mixture: Mixture, placer: Placer) -> Found:
        last = -np.inf
        for _ in range(_MOST_TURNS):
            placed, mixture = placer.climb(placed, mixture, 20)
            found = Found(placed, mixture := mixtures.fit(placed.seen, mixture, self.priors, 4))
            if abs(found.evidence - last) < 3e-3 * placed.seen.precision.size:
                break
            last = found.evidence
        return found

    def _start(self, found: Found) -> Start:
        """The public state, on its principal axes."""
        placed, mixture = found.placed, found.mixture
        inside = placed.positions[self.dyads.present]
        middle = inside.mean(axis=0)
        axes = _axes(inside - middle)
        point = {
            "theta": placed.theta,
            "labels": mixture.weights.argmax(axis=2).T.astype(np.int32),
            "positions": (placed.positions.transpose(1, 0, 2) - middle) @ axes,
            "centres": (mixture.centres - middle) @ axes,
            "roots": axes.T @ np.linalg.cholesky(mixture.shapes),
            "chain": mixture.chain,
            "blending": np.array([mixture.blending]),
        }
        extras = {
            "site_information": placed.seen.precision.T.copy(),
            "effect_information": placed.effect_information,
        }
        priors = self.units.public_priors(
            replace(self.priors, **self._automatic(found) | self.given)
        )
        return Start(self.units.state(point), priors, -2 * found.evidence, extras)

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
