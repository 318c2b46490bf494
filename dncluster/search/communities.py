"""What the rest of the package asks of the search."""

from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, Partition, Tick
from . import probabilities
from .blocks import MOST_WITH_OWN_RATES, Blocks
from .cells import Cells
from .dynamic import DynamicSearch
from .faint import Faint
from .resizing import resized
from .run import best, search
from .static import MOST_COMMUNITIES

_TIED = 2 * np.log(20)
_NEIGHBOURS_UP_TO = 300_000
"""Ties."""
_EFFORT = 2000
"""Cells that repeated tries at a split may visit."""
_MISFIT = 0.5
"""Nats for each cell: a lead that the block model's own misfit can account for."""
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
        thorough: bool,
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
        self.faint: Faint | None = None
        """If no labels pay for themselves, but their sum shows communities."""
        if not weights.any():
            return
        cells = Cells(dyads, weights)
        found, self._divided, self.independent = search(
            cells, starts, thorough, self._rng(0), stage, tick
        )
        self._blocks = {self._divided.count: self._divided, found.count: found}
        self.count, self.runner_up = found.count, self._divided.count
        self.own_rates, self.dispersion = found.own_rates, found.model.dispersion
        faint = Faint(cells, self._rng, tick)
        if count := faint.best(found.score):
            self.faint, self.count, self.runner_up = faint, count, count
            self.own_rates, self.dispersion = False, cells.likelihood.dispersion
            return
        self.firm = (
            self.independent
            and bool(found.lives.all())
            and (found.count == 1 or (found.own_rates and found.score > _FIRM * len(cells)))
        )
        """Whether a latent space model may refine these labels without undoing them."""

    def _rng(self, count: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(count, 2)))

    def _labelled(self, count: int) -> Blocks | None:
        """With fewer if there are too few cells, and ``None`` if there is no tie."""
        if self._blocks and count not in self._blocks:
            sweeps, source = DynamicSearch(self._rng(count), self._tick), self._divided
            tries = 1 if count < source.count else np.clip(_EFFORT // len(source.labels), 1, 4)
            found = best(*(resized(sweeps, source, count) for _ in range(tries)))
            named = probabilities.with_lineage(found)
            self._blocks[count] = named if named.count == found.count else found
        return self._blocks.get(count)

    def score(self, count: int) -> float:
        """Minus twice the score of the best labels in so many communities, so lower is better."""
        if self.faint and self.faint.allows(count):
            found = self.faint.beliefs(count)
            if found.settled:
                return -2 * found.score
        blocks = self._labelled(count)
        return 0.0 - 2 * blocks.score if blocks else 0.0

    def neighbours(self) -> list[int]:
        """The numbers of communities beside the best, where it is cheap to score them."""
        if self.faint:
            return sorted({1, self.count - 1})
        cheap = bool(self._blocks) and self._divided.model.total <= _NEIGHBOURS_UP_TO
        if self.own_rates and self.count > 1:
            # One more would gain by standing in for rates that drift, and be no community.
            near = {self.count - 1}
        else:
            near = {self.count - 1, self.count + 1, self.runner_up + 1} if cheap else set()
        counts = (near | {1, self.runner_up}) - {0, self.count, MOST_COMMUNITIES + 1}
        return sorted(k for k in counts if (one := self._labelled(k)) and one.count == k)

    def rivals(self) -> Iterator[int]:
        """The numbers of communities that the score cannot tell from the best.

        Those are its neighbours within odds of 20 to 1. Where the communities are firm, the block
        model's misfit may have added some, and so it is the smaller numbers within that margin.
        """
        if self.faint:
            return
        least = self.score(self.count)
        if self.firm and self.count > 1:
            margin = 2 * _MISFIT * len(self._divided.labels)
            fewer = range(self.count - 1, 1, -1)
            yield from takewhile(lambda count: self.score(count) < least + margin, fewer)
            return
        for count in self.neighbours():
            blocks = self._labelled(count)
            cohesive = count == 1 or (blocks is not None and blocks.cohesive.all())
            if cohesive and self.score(count) < least + _TIED:
                yield count

    def partition(self, count: int, free: bool = False) -> Partition:
        """With ``free``, a model may refine the labels even if they are not ``firm``."""
        if self.faint and self.faint.allows(count):
            return self.faint.partition(count, self._present)
        held = count > MOST_WITH_OWN_RATES or not (free or self.firm)
        if not (blocks := self._labelled(count)):
            return Partition.certain(np.zeros(self._present.shape, dtype=int), count, held=True)
        found = probabilities.partition(blocks, self._present, held or blocks.count < count)
        if blocks.count < count:
            return probabilities.renamed(found, np.arange(blocks.count, dtype=np.int32), count)
        return found
