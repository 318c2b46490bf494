"""Partitions with a number of communities that is given, not chosen."""

import numpy as np

from ..core.protocol import Array
from .blocks import Blocks
from .dynamic import DynamicSearch
from .fine import merge_gains
from .splitting import halved, parents


def fewer(blocks: Blocks, count: int) -> Blocks:
    """With the closest communities merged, until ``count`` are left."""
    if not blocks.own_rates:
        return blocks.relabelled(blocks.path.cut(blocks.labels, count))
    while blocks.count > count:
        gains = merge_gains(blocks)
        keep, gone = np.unravel_index(gains.argmax(), gains.shape)
        blocks = blocks.joined(
            np.where(np.arange(blocks.count) == gone, keep, np.arange(blocks.count))
        )
    return blocks


def more(blocks: Blocks, count: int, rng: np.random.Generator) -> Blocks:
    """With the communities that divide most easily halved, until there are ``count``, or none
    can be divided."""
    while blocks.count < count:
        halves = halved(blocks, rng, by_spell=not blocks.own_rates)
        if halves.count == blocks.count:
            halves = blocks.relabelled(2 * blocks.labels + _every_other(blocks))
        first = np.flatnonzero(np.diff(parents(halves, blocks)) == 0)
        if not len(first):
            break
        ties, expected = (table[first, first + 1] for table in halves.tables)
        rates = blocks.rates if blocks.count > 1 else halves.rates
        # A half with no tie inside is no community, however little it costs.
        hollow = (halves.between.diagonal()[[first, first + 1]] == 0).any(axis=0)
        order = np.lexsort(((ties + 1) / (rates.resolution * expected + 1), hollow))
        kept_whole = first[order[count - blocks.count :]]
        names = np.arange(halves.count, dtype=np.int32)
        names[kept_whole + 1] = kept_whole
        blocks = blocks.relabelled(names[halves.labels])
    return blocks


def _every_other(blocks: Blocks) -> Array:
    """Sides for communities that show no division at all: alternate cells."""
    sides = np.zeros(len(blocks.labels), dtype=np.int32)
    sides[np.argsort(blocks.labels, kind="stable")[1::2]] = 1
    return sides


def resized(search: DynamicSearch, blocks: Blocks, count: int) -> Blocks:
    """With ``count`` communities, swept for as long as that empties none."""
    if blocks.count == count:
        return blocks
    blocks = fewer(blocks, count) if blocks.count > count else more(blocks, count, search.rng)
    for _ in range(4):
        swept = search.swept(blocks, 1)
        if swept is blocks or swept.count < blocks.count:
            break
        blocks = swept
    return blocks
