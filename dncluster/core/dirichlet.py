"""The variational factor of the initial and transition probabilities."""

import numpy as np

from ._labels import dirichlet_terms
from .protocol import Array


class Dirichlet:
    """One Dirichlet distribution for each row of ``counts``."""

    def __init__(self, counts: Array) -> None:
        self.counts = np.ascontiguousarray(counts, dtype=float)
        self.totals = self.counts.sum(axis=1, keepdims=True)

    @property
    def mean(self) -> Array:
        return self.counts / self.totals

    @property
    def mean_log(self) -> Array:
        return dirichlet_terms(self.counts, self.counts)[0]

    def divergence(self, prior: "Dirichlet") -> float:
        """Kullback and Leibler's, summed over the rows."""
        return dirichlet_terms(self.counts, prior.counts)[1]
