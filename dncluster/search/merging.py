"""Join communities two at a time, down to one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ..core.protocol import Array
from . import _moves
from .cells import renumber
from .score import Likelihood, log_choose, log_count_prior


@dataclass(frozen=True)
class MergePath:
    """G − 1 merges, each of the two communities that are tied most above their expectation."""

    pairs: Array
    """(G − 1, 2): the community that is kept, which is the larger, and the one that joins it."""
    scores: Array
    """(G,): the score after 0, 1, … merges, for labels that do not move."""

    @classmethod
    def of(
        cls, between: Array, inside: float, volumes: Array, sizes: Array, model: Likelihood
    ) -> "MergePath":
        """From the weights ``between`` (G, G) communities, whose diagonal is not read, the total
        weight ``inside`` them, their ``volumes`` (G, T) and their ``sizes`` (G,)."""
        count, members = len(sizes), int(sizes.sum())
        volumes = volumes.astype(float)
        expected, totals = volumes @ volumes.T, volumes.sum(axis=0)
        expected_inside = expected.trace() / 2
        # Communities that live at different times expect no ties, but are not alike for that.
        degrees = volumes @ totals
        pooled = np.maximum(np.outer(degrees, degrees / (2 * model.total)), expected)
        per_tie = max(model.rates(inside, expected_inside).per_tie, 1 / model.dispersion)
        pull = gammaln(np.arange(1.0, members + 2)) / per_tie
        pairs, merged = _moves.agglomerate(
            between.copy(), np.array([pooled, expected]), sizes.astype(np.int64), pull
        )
        ties, expectations, kept, joined = np.vstack([np.zeros(4), merged]).T
        likelihood = model.planted(inside + ties.cumsum(), expected_inside + expectations.cumsum())
        prior = gammaln(sizes + 1).sum() + log_choose(kept + joined, kept).cumsum()
        prior += log_count_prior(np.arange(count, 0, -1), members)
        scores = likelihood + prior
        scores[-1] = 0
        return cls(pairs, scores)

    def heads(self, count: int) -> Array:
        """(G,): for each community, the one that it is part of when ``count`` are left."""
        heads = np.arange(len(self.scores), dtype=np.int32)
        for kept, joined in self.pairs[: max(len(heads) - count, 0)][::-1].tolist():
            heads[joined] = heads[kept]
        return heads

    def cut(self, labels: Array, count: int) -> Array:
        """The labels, from 0, when ``count`` communities are left."""
        return renumber(self.heads(count))[0][labels]
