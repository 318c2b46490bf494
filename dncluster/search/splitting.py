"""Propose a split of every community at once."""

import numpy as np

from ..core.protocol import Array
from .blocks import Blocks

_POWER_STEPS = 12
_INERTIA = 0.3
"""Keeps the power method from the negative eigenvalues of trees."""


def halved(blocks: Blocks, rng: np.random.Generator, by_spell: bool) -> Blocks:
    """With each cell on the side of its community to which it leans. ``by_spell`` keeps an actor
    on one side for as long as it stays in the community.

    This is the power method on the ties inside each community, with each snapshot's mean taken
    out and each spell's mean added in, so that a division which lasts stands out.
    """
    cells, labels = blocks.cells, blocks.labels
    graph = cells.graph_of(cells.graph.within(labels))
    group = cells.time.astype(np.intp) * blocks.count + labels
    spell = np.cumsum(cells.first_of_spell(labels)) - 1
    lengths = np.bincount(spell)
    degree = graph.spread(np.ones(len(cells), dtype=np.float32))
    share = degree / np.maximum(np.bincount(group, degree)[group], 1e-30)
    damping = 1 / (degree + 1)
    leaning = rng.standard_normal(len(lengths))[spell]
    for _ in range(_POWER_STEPS):
        leaning -= np.bincount(group, share * leaning)[group]
        pulled = graph.spread(leaning.astype(np.float32)) * damping
        leaning = _INERTIA * leaning + pulled + (np.bincount(spell, pulled) / lengths)[spell]
    leaning -= np.bincount(group, share * leaning)[group]
    sides = (np.bincount(spell, leaning)[spell] if by_spell else leaning) > 0
    return blocks.relabelled(2 * labels + (sides & (cells.time >= cells.n_fixed)))


def parents(halves: Blocks, blocks: Blocks) -> Array:
    """For each of the halves, the community that it came from."""
    found = np.empty(halves.count, dtype=np.int32)
    found[halves.labels] = blocks.labels
    return found
