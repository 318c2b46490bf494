"""How a fit's communities join into fewer."""

from dataclasses import replace

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array
from .blocks import MOST_WITH_OWN_RATES, Blocks
from .cells import Cells


def merges(
    dyads: Dyads,
    weights: Array,
    labels: Array,
    count: int,
    dispersion: float | None = None,
    own_rates: bool = False,
) -> tuple[Array, Array]:
    """The G − 1 merges of (T, n) labels, as pairs of the community that is kept and the one that
    joins it; and the score after each merge.

    Communities that have no member with a tie go first, since nothing sets them apart.
    """
    used, pairs, scores = np.zeros(1, dtype=int), np.zeros((0, 2), dtype=int), np.zeros(1)
    if weights.any():
        cells = Cells(dyads, weights)
        model = replace(cells.likelihood, dispersion=dispersion or cells.likelihood.dispersion)
        of_cells = labels[cells.time, cells.actor].astype(np.int32)
        blocks = Blocks.of(cells, of_cells, model, own_rates)
        used, path = np.flatnonzero(np.bincount(of_cells)), blocks.path
        pairs, scores = used[path.pairs], path.scores + (blocks.score - path.scores[0])
        # The path's own scores leave out what the moves cost. Few levels can be scored in full.
        for k in range(max(blocks.count - MOST_WITH_OWN_RATES, 1), blocks.count):
            scores[k] = blocks.relabelled(path.cut(blocks.labels, blocks.count - k)).score
    unused = np.setdiff1d(np.arange(count), used)
    trunk = pairs[-1, 0] if len(pairs) else used[0]
    pairs = np.vstack([np.column_stack([np.full(len(unused), trunk), unused]), pairs])
    return pairs, np.concatenate([np.full(len(unused), scores[0]), scores[1:]])
