"""The search's second stage: actors move, and communities split and merge, through time."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.protocol import Tick
from .blocks import Blocks
from .spans import merged_in_spans
from .splitting import halved, parents
from .static import MOST_COMMUNITIES

_SWEEPS = 3
"""Between two estimates of the rates."""
_ESTIMATES = 8
_ROUNDS = 8
_SETTLED = 5e-3
"""The share of cells that may still change."""


def _better(new: Blocks, old: Blocks) -> bool:
    allowed = new.count == 1 or (new.count <= MOST_COMMUNITIES and bool(new.cohesive.all()))
    return allowed and new.score > old.score + 1e-6


@dataclass(frozen=True)
class DynamicSearch:
    rng: np.random.Generator
    tick: Tick

    def swept(self, blocks: Blocks, estimates: int = _ESTIMATES) -> Blocks:
        """Give each actor its best path, and estimate the model again, until few labels change."""
        for _ in range(estimates if blocks.count > 1 else 0):
            labels, due = blocks.labels.copy(), np.ones(len(blocks.labels), dtype=np.uint8)
            ties = None if blocks.ties is None else blocks.ties.copy()
            sweeper, changed = blocks.sweeper(labels, ties, blocks.lives), 0
            for _ in range(_SWEEPS):
                changed += (fresh := sweeper.sweep(due, blocks.cells.n_fixed))
                self.tick(1)
                if fresh <= _SETTLED * len(labels) / _SWEEPS:
                    break
            if changed:
                blocks = blocks.relabelled(labels, ties)
            if changed <= _SETTLED * len(labels) or blocks.count == 1:
                break
        return blocks

    def improved(self, blocks: Blocks) -> Blocks:
        """Sweeps, merges and splits under two rates, for as long as the score rises."""
        blocks = self._descended(blocks)
        for _ in range(_ROUNDS):
            split = self._split(blocks)
            if split is None or not _better(split := self._descended(split), blocks):
                break
            blocks = split
        return blocks

    def _descended(self, blocks: Blocks) -> Blocks:
        """Swept and then merged, or merged first: where two communities are one, a sweep would
        fit their labels to noise, and hide that."""
        swept = self.swept(blocks)
        swept = blocks if _better(blocks, swept) else swept
        if swept.count < (apart := swept.separated()).count <= MOST_COMMUNITIES:
            swept = self.swept(apart)
        swept, merged = self._merged(swept), self._merged(blocks)
        return merged if merged is not blocks and _better(merged, swept) else swept

    def settled(self, blocks: Blocks) -> Blocks:
        """Swept with each actor's own dispersion, since ties that are seen once are no weaker for
        it that other actors' ties repeat."""
        if blocks.model.dispersion == 1:
            return blocks
        swept = self.swept(replace(blocks, by_actor=True))
        return swept if swept.count > 1 else blocks

    def _merged(self, blocks: Blocks) -> Blocks:
        for _ in range(_ROUNDS if blocks.count > 1 else 0):
            labels = merged_in_spans(blocks, blocks)
            if np.array_equal(labels, blocks.labels):
                break
            merged = self.swept(blocks.relabelled(labels).separated())
            if not _better(merged, blocks):
                break
            blocks = merged
            if blocks.count == 1:
                break
        return blocks

    def _split(self, blocks: Blocks) -> Blocks | None:
        """Halve every community, and merge the halves again wherever that is better."""
        halves = halved(blocks, self.rng, by_spell=True)
        if blocks.count == 1:
            return halves if halves.count > 1 else None
        first = np.flatnonzero(np.diff(parents(halves, blocks)) == 0)
        labels = merged_in_spans(halves, blocks, first * halves.count + first + 1)
        split = blocks.relabelled(labels)
        return split.separated() if split.count > blocks.count else None
