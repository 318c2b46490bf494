"""Starting labels for either model: spectral clusters, refined by a block model."""


import numpy as np

from . import spectral, team
from .blocks import BlockModel, Partition
from .dyads import Dyads
from .protocol import Array


def derive(seed: np.random.SeedSequence, *key: int) -> np.random.Generator:
    """A stream that depends on the seed and the key alone, however often it is asked for."""
    return np.random.default_rng(
        np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *key))
    )


class Partitioner:
    def __init__(self, dyads: Dyads, seed: np.random.SeedSequence) -> None:
        graph = dyads.graph()
        self.blocks = BlockModel(graph + graph.T if dyads.directed else graph, dyads.n_actors)
        self.n_times, self.n_actors = dyads.present.shape
        self.seed = seed

    def embedding(self, dim: int) -> Array:
        """The unfolded spectral embedding, (T, n, dim)."""
        return spectral.unfolded(self.blocks.graph, self.n_actors, dim, derive(self.seed, 0, dim))

    def candidates(self, n_communities: int, count: int, threads: int = 1) -> list[Array]:
        """Up to ``count`` distinct (T, n, G) label weights, the best first."""
        if n_communities == 1:
            return [np.ones((self.n_times, self.n_actors, 1))]
        found = team.spread(lambda k: self._attempt(n_communities, k), range(count), threads)
        found.sort(key=lambda partition: -partition.score)
        return [p.weights.astype(np.float64) for p in found]

    def _attempt(self, n_communities: int, index: int) -> Partition:
        rng = derive(self.seed, 1, n_communities, index)
        blocks, n = self.blocks, self.n_actors
        size = n_communities + max(2, n_communities // 2)
        dim = n_communities + 1
        if index % 2 == 0:
            points = spectral.unfolded(blocks.graph, n, dim, rng).reshape(-1, dim)
            weights = spectral.spherical_kmeans(points, size, rng).reshape(-1, n, size)
        else:
            points = spectral.summed(blocks.graph, n, slice(0, self.n_times), dim, rng)
            weights = np.tile(spectral.spherical_kmeans(points, size, rng), (self.n_times, 1, 1))
        partition = blocks.refine(blocks.partition(weights), 6)
        while partition.size > n_communities:
            partition = blocks.step(blocks.merge(partition))
        partition = blocks.refine(partition, 15)
        if (relinked := blocks.relinked(partition)) is not None:
            partition = max(partition, blocks.refine(relinked, 10), key=lambda p: p.score)
        return partition
