"""Carry a search on over later snapshots, keeping the communities' numbers."""

from dataclasses import replace

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, Partition, Tick
from . import probabilities
from .blocks import Blocks
from .cells import Cells
from .dynamic import DynamicSearch
from .run import best, preferred


def resumed(
    dyads: Dyads,
    weights: Array,
    anchors: Array,
    known: Array,
    count: int,
    rng: np.random.Generator,
    tick: Tick,
    imposed: bool,
    dispersion: float | None = None,
    own_rates: bool = False,
) -> Partition:
    """The partition of a window of snapshots, in which new communities are numbered from ``count``.

    ``anchors`` (n,) are the labels just before the window, and ``known`` (T, n) those to start
    from; −1 is none. An anchor stands for an actor's whole past, at the cost of one cell. If the
    number of communities was ``imposed``, none splits or merges.
    """
    present = np.vstack([anchors >= 0, dyads.present])
    cells = Cells(replace(dyads, t=dyads.t + 1, present=present), weights, anchored=present[0])
    before = np.vstack([anchors, known])[cells.time, cells.actor]
    model = replace(cells.likelihood, dispersion=dispersion or cells.likelihood.dispersion)
    # Newcomers start as one community, which they keep only if their ties bear it out.
    start = Blocks.of(cells, np.where(before < 0, count, before).astype(np.int32), model, own_rates)
    search = DynamicSearch(rng, tick)
    blocks = search.swept(start, 1) if imposed else search.improved(start.under(model, False))
    if own_rates and not imposed:
        blocks = preferred(blocks, best(*map(search.swept, (start, blocks.under(model, True)))))
    blocks = probabilities.with_lineage((blocks if imposed else search.settled(blocks)).separated())

    found = probabilities.partition(blocks, present, held=True)
    found = replace(
        found,
        labels=found.labels[1:],
        probabilities=found.probabilities[1:],
        log_emissions=found.log_emissions[1:],
    )
    numbers = _numbers(blocks, before, count)
    return probabilities.renamed(found, numbers, max(count, numbers.max() + 1))


def _numbers(blocks: Blocks, before: Array, count: int) -> Array:
    """(G,): each community's earlier number, or a new one from ``count`` up.

    A community with anchors keeps their number. One without takes a number that is free, if most
    of its cells had it before.
    """
    numbers, fixed = np.full(blocks.count, -1, dtype=np.int32), blocks.cells.time == 0
    numbers[blocks.labels[fixed]] = before[fixed]
    for g in np.flatnonzero(numbers < 0):
        votes = np.bincount(before[blocks.labels == g] + 1, minlength=2)
        best = int(votes[1:].argmax())
        taken = best in numbers or 2 * votes[best + 1] <= votes.sum()
        numbers[g] = max(count, numbers.max() + 1) if taken else best
    return numbers
