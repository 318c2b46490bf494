"""From the search's labels to a good variational state, and the choice of the dimension."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...core.dyads import Dyads
from ...core.protocol import Array, Partition, State
from ._cavi import MAX_DIM
from .cavi import CoordinateAscent
from .densities import Densities
from .factors import Factors
from .initial import continued, first_factors

_TRIAL = 8
"""Iterations after which the labels have all but settled, and two dimensions can be compared."""
_MOST_ITERATIONS = 80
_MOST_RESTARTS = 5
_DWINDLING = 3
_CLEARLY = 1.5
_SURE = 0.9
"""The mean probability of the labels below which communities may be fading."""
_TOL = 1e-5
_PINNED = 0.004
"""The share of the labels that the exact likelihood must change, to be worth a second ascent."""
_IMPOSSIBLE = -1e4
"""The log emission of a community that is not among an actor's candidates."""


def largest_dim(n_communities: int, n_actors: int) -> int:
    """The largest dimension that the automatic choice tries."""
    return min(max(n_communities, 2), MAX_DIM, n_actors - 1)


def _occupied(weights: Array) -> int:
    """The number of communities that are clearly some actor's most probable one at some time.

    Two that have become one share their members evenly, and rounding would give each a few.
    """
    near = _CLEARLY * weights > weights.max(axis=2, keepdims=True)
    return int(np.count_nonzero(near[near.sum(axis=2) == 1].any(axis=0)))


def _changed(first: Array, second: Array) -> float:
    """The share of the most probable labels on which two sets of weights differ."""
    return float(np.mean(first.argmax(axis=2) != second.argmax(axis=2)))


def _revived(weights: Array) -> Array | None:
    """Where a community all but vanishes, give it back its members of the snapshot next door.

    No actor would return to it alone, as no partner is there. None if none vanishes.
    """
    labels, size = weights.argmax(axis=2), weights.shape[2]
    steps = list(pairwise(range(len(labels))))
    for known, t in steps + [step[::-1] for step in reversed(steps)]:
        before, now = (np.bincount(labels[k], minlength=size) for k in (known, t))
        members = (_DWINDLING * (now + 1) < before)[labels[known]]
        labels[t, members] = labels[known, members]
    return np.eye(size)[labels] if (labels != weights.argmax(axis=2)).any() else None


def _holding(q: Factors, partition: Partition) -> Factors:
    """``q`` with the partition's chain of labels as its q(Z), for good."""
    log_emissions = np.full(q.actors.weights.shape, _IMPOSSIBLE)
    np.put_along_axis(log_emissions, partition.support[None], partition.log_emissions, axis=2)
    log_chain = np.log(np.maximum(np.vstack([partition.initial, partition.transitions]), 1e-100))
    actors = replace(q.actors, log_emissions=log_emissions, log_chain=log_chain)
    return replace(q, actors=actors, held=True)


@dataclass(frozen=True)
class Starter:
    """``given`` holds the user's priors, and ``ascent`` begins an optimisation at its argument."""

    dyads: Dyads
    given: Mapping[str, float]
    ascent: Callable[[Factors], CoordinateAscent]

    def best(
        self, partition: Partition, dim: int | None, previous: State | None = None
    ) -> CoordinateAscent:
        """A nearly converged optimisation, in which no community of the partition is empty.

        The Pólya-Gamma bound overcharges every uncertain position, so it can merge faint
        communities that are real. If it empties one, the labels are held instead.
        """
        weights = partition.weights()
        if previous is not None:
            dim = previous["centres"].shape[1]

        def trial(densities: Densities, weights: Array, dim: int) -> CoordinateAscent:
            q = first_factors(densities, weights, dim, self.given)
            q = q if previous is None else continued(q, previous, self.given)
            q = _holding(q, partition) if partition.held else q
            return self.ascent(q).run(_TRIAL, _TOL)

        def emptied(fit: CoordinateAscent) -> bool:
            return not partition.held and _occupied(fit.weights) < _occupied(weights)

        def converged(fit: CoordinateAscent) -> CoordinateAscent:
            if emptied(fit) or emptied(fit.run(_MOST_ITERATIONS, _TOL)) or partition.held:
                return fit
            doubt = 1 - weights.max(axis=2).mean() + _changed(fit.weights, weights)
            return self._unpinned(fit) if doubt > _PINNED / 4 else fit

        densities = Densities(self.dyads, weights)
        most = largest_dim(partition.n_communities, self.dyads.n_actors)
        first = trial(densities, weights, dim or densities.rank(most))
        fit = converged(
            first if dim else self._narrowed(first, densities, partial(trial, densities, weights))
        )
        if not partition.held and (revived := _revived(fit.weights)) is not None:
            again = trial(Densities(self.dyads, revived), revived, fit.dim)
            fit = max(fit, converged(again), key=lambda fit: fit.bound)
        if not dim and not emptied(fit) and _changed(fit.weights, weights) > 0.01:
            # Wrong labels blur the densities, and so misstate their rank.
            densities = Densities(self.dyads, fit.weights)
            if (rank := densities.rank(most)) not in (fit.dim, first.dim):
                again = trial(densities, fit.weights, rank)
                fit = max(fit, converged(again), key=lambda fit: fit.bound)
        if not partition.held and not emptied(fit) and fit.weights.max(axis=2).mean() < _SURE:
            # Communities fade into one slowly, so see where this ends.
            fit.run(5 * _MOST_ITERATIONS, _TOL / 10)
        return self.best(replace(partition, held=True), dim, previous) if emptied(fit) else fit

    def _narrowed(
        self, best: CoordinateAscent, densities: Densities, trial: Callable[[int], CoordinateAscent]
    ) -> CoordinateAscent:
        """Try one dimension fewer for as long as that raises the bound."""
        # A dimension adds a coordinate to each position. One that earns a nat for each is safe.
        while (dim := best.dim) > 2:
            if densities.gain(dim) > self.dyads.present.sum():
                break
            if (best := self._better(best, trial(dim - 1))).dim == dim:
                break
        return best

    def _better(self, *fits: CoordinateAscent) -> CoordinateAscent:
        """Go on with both until the one behind gains too slowly to catch up."""
        while True:
            behind, ahead = sorted(fits, key=lambda fit: fit.bound)
            recent = behind.bound - max(behind.trace[: len(behind.trace) // 2 + 1])
            if behind.bound + 1.5 * recent <= ahead.bound or behind.monitor.converged(_TOL):
                return ahead
            if len(behind.trace) >= 3 * _TRIAL:
                return ahead
            for fit in fits:
                fit.run(_TRIAL, _TOL)

    def _unpinned(self, fit: CoordinateAscent) -> CoordinateAscent:
        """While the bound pins labels that the exact likelihood would change, begin again."""
        for _ in range(_MOST_RESTARTS):
            freed = fit.finish()
            if _changed(freed.actors.weights, fit.weights) < _PINNED:
                break
            again = self.ascent(freed).run(_MOST_ITERATIONS, _TOL)
            if again.bound <= fit.bound:
                break
            fit = again
        return fit
