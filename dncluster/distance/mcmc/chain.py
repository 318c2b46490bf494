"""One Markov chain of the distance model."""

import numpy as np

from ...core import team
from ...core._variates import restore_generator, save_generator
from ...core.protocol import Start, State
from ..dense._pair import Effects, Pairs
from ..dense.ties import DenseTies
from ..dense.units import Units
from ..priors import Priors
from ._sweeps import Sampler

_DYADS_PER_ROUND = 25_000
"""A smaller network makes several rounds of moves in a sweep, which costs it next to nothing."""
_MOST_ROUNDS = 6


class DistanceChain:
    """Meets ``core.protocol.Chain``."""

    def __init__(
        self,
        dense: DenseTies,
        units: Units,
        start: Start,
        seed: np.random.SeedSequence,
        threads: int,
    ) -> None:
        self.units, self.rng = units, np.random.default_rng(seed)
        self.point = units.point(start.state)
        _disperse(self.point, start.extras, self.rng)
        n, n_times, dim = self.point["positions"].shape
        priors = Priors(**units.inner_priors(start.priors))
        pairs = Pairs(dense, dim, team.useful_threads(threads, dense.codes.size))
        rounds = min(max(_DYADS_PER_ROUND // (n_times * n * n), 1), _MOST_ROUNDS)
        effects = Effects(pairs, units.reach, priors)
        self.sampler = Sampler(effects, self.point, priors, self.rng, rounds)

    def advance(self, sweeps: int, warmup: int) -> None:
        self.sampler.advance(sweeps, warmup)

    def state(self) -> State:
        likelihood, prior = self.sampler.log_densities()
        # The density is that of the public state, whose lengths are in other units.
        count, dim = self.point["centres"].shape
        lengths = self.point["positions"].size + count * dim * (dim + 2)
        prior += lengths * np.log(self.units.length(self.point["theta"]))
        return self.units.state(self.point) | {
            "log_likelihood": np.array(likelihood),
            "log_posterior": np.array(likelihood + prior),
        }

    def snapshot(self) -> State:
        arrays = {name: array.copy() for name, array in self.point.items()}
        return arrays | {"generator": save_generator(self.rng)}

    def restore(self, snapshot: State) -> None:
        for name, array in self.point.items():
            array[...] = snapshot[name]
        restore_generator(self.rng, snapshot["generator"])


def _disperse(point: State, extras: State, rng: np.random.Generator) -> None:
    """Move from posterior means to something like a draw, but with wider errors."""
    labels, information = point["labels"], extras["site_information"]
    count, dim = point["centres"].shape
    point["roots"] *= np.exp(0.25 * (rng.standard_normal() + rng.standard_normal((count, 1, 1))))
    variances = (point["roots"] ** 2).sum(axis=(1, 2)) / dim
    narrowing = 1 + information * variances[labels]
    loads = np.bincount(labels.ravel(), (information / narrowing).ravel(), count) + 1
    shifts = 2 * rng.standard_normal((count, dim)) / np.sqrt(loads)[:, None]
    point["centres"] += shifts
    narrowing[:, :-1] += (1 - point["blending"]) ** 2
    for g, root in enumerate(point["roots"]):
        members = labels == g
        noise = rng.standard_normal((members.sum(), dim)) / np.sqrt(narrowing[members])[:, None]
        point["positions"][members] += shifts[g] + noise @ root.T
    curvature = extras["effect_information"]
    free = curvature > 0
    point["theta"][free] += rng.standard_normal(free.sum()) * np.minimum(
        curvature[free] ** -0.5, 0.3
    )
