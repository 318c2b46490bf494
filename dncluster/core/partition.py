"""Starting labels for either model: spectral clusters, refined by a block model."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from . import spectral
from .blocks import BlockModel, Partition
from .graphs import Graphs, Snapshots
from .protocol import Array, Tick

KINDS = ("planted", "general", "summed")
"""Attempt ``k`` is of kind ``KINDS[k % 3]``:

- planted: clusters of the time-summed graph, refined by the planted block model. It finds groups
  with many ties inside, however sparse the snapshots.
- general: clusters of the unfolded embedding, refined by the general block model. It follows
  actors that move often, and tells apart groups that are close.
- summed: clusters of the time-summed graph as they are. The block models are Poisson, which
  misleads them where a group is nearly a clique.
"""

_KMEANS_TRIES = 6


def derive(seed: np.random.SeedSequence, *key: int) -> np.random.Generator:
    """A stream that depends on the seed and the key alone, however often it is asked for."""
    return np.random.default_rng(
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *key))
    )


class Partitioner:
    def __init__(
        self,
        graphs: Graphs,
        seed: np.random.SeedSequence,
        threads: int = 1,
        tick: Tick = lambda steps: None,
    ) -> None:
        self.snapshots = graphs.symmetric(threads)
        self.shape = len(self.snapshots), self.snapshots[0].shape[0]
        self.seed, self.threads, self.tick = seed, threads, tick

    @cached_property
    def _summed(self) -> Snapshots:
        return [sum(self.snapshots[1:], self.snapshots[0])]

    def candidates(self, n_communities: int, count: int) -> list[Array]:
        """(T, n, G) label weights from ``count`` attempts, of each kind in turn."""
        if n_communities == 1:
            return [np.ones((*self.shape, 1))]
        return [self._attempt(n_communities, index).astype(float) for index in range(count)]

    def gains(self, n_communities: int) -> Iterator[float]:
        """What each block model in turn explains beyond the degrees, net of its labels' cost."""
        for index in range(2):
            yield self._refined(n_communities, index).score

    def _attempt(self, n_communities: int, index: int) -> Array:
        if KINDS[index % len(KINDS)] == "summed":
            return np.ascontiguousarray(self._clusters(n_communities, index))
        return self._refined(n_communities, index).weights

    def _refined(self, n_communities: int, index: int) -> Partition:
        planted = KINDS[index % len(KINDS)] == "planted"
        blocks = BlockModel(self.snapshots, planted, self.threads, self.tick)
        return blocks.fit(self._clusters(n_communities, index), n_communities)

    def _clusters(self, n_communities: int, index: int) -> Array:
        rng, kind = derive(self.seed, 1, n_communities, index), KINDS[index % len(KINDS)]
        snapshots = self.snapshots if kind == "general" else self._summed
        # Too many clusters, merged down, escape the optima where one is split and two are joined.
        size, dim, tries = n_communities + max(2, n_communities // 2), n_communities + 1, 1
        if kind == "summed":
            size, dim, tries = n_communities, n_communities, _KMEANS_TRIES
        points = spectral.embed(snapshots, dim, rng, self.threads)
        weights = spectral.spherical_kmeans(points.reshape(-1, dim), size, rng, tries)
        return np.broadcast_to(weights.reshape(len(snapshots), -1, size), (*self.shape, size))
