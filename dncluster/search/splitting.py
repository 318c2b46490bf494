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


def halved_by_partners(blocks: Blocks) -> Blocks:
    """With each community divided by which communities its cells are tied to: along the first
    principal component of their standardised ties to each, smoothed over each spell."""
    cells, labels, count = blocks.cells, blocks.labels, blocks.count
    ties = cells.graph.ties_to(labels, count) if blocks.ties is None else blocks.ties
    rates = np.divide(*(table + 1e-9 for table in blocks.tables))
    expected = rates[labels] * blocks.volumes[cells.time] * cells.volume[:, None]
    residuals = (ties - expected) / np.sqrt(expected + 1)
    leaning = np.empty(len(labels))
    for members in np.arange(count)[:, None] == labels:
        own = residuals[members] - residuals[members].mean(axis=0)
        leaning[members] = own @ np.linalg.eigh(own.T @ own)[1][:, -1]
    spell = np.cumsum(cells.first_of_spell(labels)) - 1
    return blocks.relabelled(2 * labels + (np.bincount(spell, leaning)[spell] > 0))


def parents(halves: Blocks, blocks: Blocks) -> Array:
    """For each of the halves, the community that it came from."""
    found = np.empty(halves.count, dtype=np.int32)
    found[halves.labels] = blocks.labels
    return found
