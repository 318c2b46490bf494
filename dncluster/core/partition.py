"""Starting labels for either model: spectral clusters, refined by a block model."""

import numpy as np

from . import spectral, team
from .blocks import BlockModel
from .dyads import Dyads
from .protocol import Array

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
    def __init__(self, dyads: Dyads, seed: np.random.SeedSequence) -> None:
        graph = dyads.graph()
        self.graph = graph + graph.T if dyads.directed else graph
        self.n_times, self.n_actors = dyads.present.shape
        self.seed = seed
        self._summed = spectral.summed_graph(self.graph, self.n_actors)

    def embedding(self, dim: int) -> Array:
        """The unfolded spectral embedding, (T, n, dim)."""
        return spectral.unfolded(self.graph, self.n_actors, dim, derive(self.seed, 0, dim))

    def candidates(self, n_communities: int, count: int, threads: int = 1) -> list[Array]:
        """(T, n, G) label weights from ``count`` attempts, of each kind in turn."""
        if n_communities == 1:
            return [np.ones((self.n_times, self.n_actors, 1))]
        return team.spread(lambda k: self.attempt(n_communities, k), range(count), threads)

    def attempt(self, n_communities: int, index: int) -> Array:
        rng, kind = derive(self.seed, 1, n_communities, index), KINDS[index % len(KINDS)]
        shape = (self.n_times, self.n_actors, -1)
        if kind == "summed":
            points = spectral.embed(self._summed, n_communities, rng)
            weights = spectral.spherical_kmeans(points, n_communities, rng, _KMEANS_TRIES)
            return np.tile(weights, (self.n_times, 1)).reshape(shape).astype(float)
        # Too many clusters, merged down, escape the optima where one is split and two are joined.
        size, dim = n_communities + max(2, n_communities // 2), n_communities + 1
        if kind == "planted":
            weights = spectral.spherical_kmeans(spectral.embed(self._summed, dim, rng), size, rng)
            weights = np.tile(weights, (self.n_times, 1))
        else:
            points = spectral.unfolded(self.graph, self.n_actors, dim, rng)
            weights = spectral.spherical_kmeans(points.reshape(-1, dim), size, rng)
        blocks = BlockModel(self.graph, self.n_actors, planted=kind == "planted")
        return blocks.fit(weights.reshape(shape), n_communities).weights.astype(float)
