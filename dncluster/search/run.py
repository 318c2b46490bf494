"""The search from top to bottom."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.protocol import Tick
from .blocks import MOST_WITH_OWN_RATES, Blocks
from .cells import Cells
from .dependence import INDEPENDENT, dependence
from .dynamic import DynamicSearch
from .fine import refined
from .probabilities import with_lineage
from .static import Grouping, StaticSearch

_FEW_CELLS = 30_000
"""Up to here, a rate for each pair is tried even where two rates seem to do."""
_HOPEFUL, _CLOSE = INDEPENDENT**2.5, INDEPENDENT**1.5
"""The dependence that labels may leave, without moves and with them, and still be worth refining.
These only save time."""
_CLEARLY = 1.1


def best(*options: Blocks) -> Blocks:
    """The one of highest score; of equals, the first."""
    return max(options, key=lambda one: one.score)


def preferred(planted: Blocks, other: Blocks) -> Blocks:
    """The better of labels under two rates and others. If the first have events, the others must
    be clearly better: own rates gain a little by passing labels from one group to another."""
    return other if planted.lives.all() or other.score > _CLEARLY * planted.score else planted


class Found(NamedTuple):
    blocks: Blocks
    divided: Blocks
    """The best with over one community, if any was seen. It is ``blocks`` unless that has one."""
    independent: bool
    """Whether the ties were taken as independent, so that φ = 1."""


def search(
    cells: Cells,
    starts: int | None,
    thorough: bool,
    rng: np.random.Generator,
    stage: Callable[[str], None],
    tick: Tick,
) -> Found:
    """Find the labels and their number, from so many ``starts``. If that is ``None``, there are
    more for a ``thorough`` search. ``stage`` is told the name of each stage as it begins."""
    model = cells.likelihood
    static, dynamic = StaticSearch(cells.summed, model, rng, tick), DynamicSearch(rng, tick)

    def over_time(grouping: Grouping) -> Blocks:
        return Blocks.of(cells, grouping.labels[cells.owner], model)

    def as_independent(blocks: Blocks) -> Blocks | None:
        """The best labels at φ = 1, if they leave the ties independent."""
        stage("Looking for finer communities")
        plain = replace(model, dispersion=1.0)
        planted = dynamic.improved(blocks.under(plain, False))
        blocks = planted.at_best()
        worth_trying = blocks.own_rates or len(cells) <= _FEW_CELLS
        if worth_trying and blocks.count <= MOST_WITH_OWN_RATES:
            if misfit > _CLOSE and dependence(blocks, rng) > _CLOSE:
                return None
            most, tries = max(12, 2 * blocks.count), starts or 1 + 2 * thorough
            parts = (over_time(static.finer(grouping, most)) for _ in range(tries))
            fine = best(*(refined(dynamic, one.under(plain, True)) for one in parts)).at_best()
            blocks = best(blocks, fine if fine.own_rates else dynamic.improved(fine))
        blocks = preferred(planted, blocks)
        return blocks if dependence(blocks, rng) <= INDEPENDENT else None

    stage("Finding communities")
    grouping = static.restarted(static.first(), starts or 1)
    start = over_time(grouping)
    hopeful = (misfit := dependence(start, rng)) <= _HOPEFUL
    blocks = as_independent(start) if hopeful else None
    independent = blocks is not None
    if blocks is None:
        stage("Following them through time")
        if starts is None and (other := static.restarted(grouping, None)) is not grouping:
            grouping, start = other, over_time(other)
        blocks = dynamic.improved(start)
        if not hopeful and dependence(blocks, rng) <= _CLOSE:
            finer = as_independent(blocks)
            blocks, independent = finer or blocks, finer is not None

    divided = blocks if blocks.count > 1 else start.under(blocks.model, False)
    if blocks.score <= 0:
        blocks = blocks.relabelled(np.zeros_like(blocks.labels))
        return Found(blocks, divided, independent)
    blocks = with_lineage(dynamic.settled(blocks))
    return Found(blocks, blocks, independent)
