"""What the rest of the package asks of the search."""

from collections.abc import Callable

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, Partition, Tick
from . import probabilities
from .blocks import MOST_WITH_OWN_RATES, Blocks
from .cells import Cells
from .dynamic import DynamicSearch
from .resizing import resized
from .run import IN_DOUBT, search

_FIRM = 2.0
"""Nats for each cell. A latent position for each cell costs a variational bound about that much,
so communities that score less would not survive it."""


class Communities:
    """The search's result on one network. It gives a partition of any size, the same one each
    time, and its score. ``weights`` come from ``tie_weights``."""

    def __init__(
        self,
        dyads: Dyads,
        weights: Array,
        starts: int | None,
        seed: int,
        stage: Callable[[str], None],
        tick: Tick,
    ) -> None:
        self._present, self._seed, self._tick = dyads.present, seed, tick
        self._blocks: dict[int, Blocks] = {}
        self.count = self.runner_up = 1
        """The best number of communities; and the best over one, if any was seen."""
        self.independent = self.own_rates = self.firm = False
        self.dispersion = 1.0
        if not weights.any():
            return
        cells = Cells(dyads, weights)
        best, divided, self.independent = search(cells, starts, self._rng(0), stage, tick)
        self._blocks = {divided.count: divided, best.count: best}
        self.count, self.runner_up = best.count, divided.count
        self.own_rates, self.dispersion = best.own_rates, best.model.dispersion
        self.firm = (
            self.independent
            and bool(best.lives.all())
            and (best.count == 1 or (best.own_rates and best.score > _FIRM * len(cells)))
        )
        """Whether a latent space model may refine these labels without undoing them."""

    def _rng(self, count: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(count, 2)))

    def _labelled(self, count: int) -> Blocks | None:
        """``None`` if too few actors have ties to fill so many communities."""
        if self._blocks and count not in self._blocks:
            sweeps = DynamicSearch(self._rng(count), self._tick)
            found = resized(sweeps, self._blocks[self.runner_up], count)
            self._blocks[count] = probabilities.with_lineage(found)
        blocks = self._blocks.get(count)
        return blocks if blocks and blocks.count == count else None

    def score(self, count: int) -> float:
        """Minus twice the score of the best labels in so many communities, so lower is better."""
        blocks = self._labelled(count) if count > 1 else None
        return -2 * blocks.score if blocks else 0.0 if count == 1 else np.inf

    def in_doubt(self, count: int) -> bool:
        """Whether one community fewer is close enough for a latent space model to decide."""
        if not self.firm or count <= 2:
            return False
        cells = len(self._blocks[self.count].labels)
        return self.score(count - 1) - self.score(self.count) < 2 * IN_DOUBT * cells

    def partition(self, count: int, free: bool = False) -> Partition:
        """With ``free``, a model may refine the labels even if they are not ``firm``."""
        held = count > MOST_WITH_OWN_RATES or not (free or self.firm)
        if blocks := self._labelled(count):
            return probabilities.partition(blocks, self._present, held)
        labels = np.broadcast_to(np.arange(self._present.shape[1]) % count, self._present.shape)
        return Partition.certain(labels, count, held=count == 1)
