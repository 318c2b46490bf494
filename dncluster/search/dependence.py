"""Whether ties are independent, given the communities and the degrees."""

import numpy as np

from ..core.protocol import Array
from .blocks import Blocks

INDEPENDENT = 1.5
"""The largest ``dependence`` at which ties count as independent."""
_REPEATS, _SAMPLE = 300, (3000, 50_000)
"""The repeats that a sample of ties should hold by chance, and its least and greatest size."""


def dependence(blocks: Blocks, rng: np.random.Generator) -> float:
    """The factor by which the block model misses the odds of a tie, where the pair was tied a
    snapshot earlier, is tied the other way, or has a partner in common.

    Each is a Mantel-Haenszel odds ratio on a sample of the ties. The first must be shown to be
    near 1, so it is taken a standard error further out, and one snapshot never passes. The other
    two need only show no excess, so they are taken two standard errors lower.
    """
    cells = blocks.cells
    if cells.n_times == 1:
        return np.inf
    starts, partners, weights = cells.ties
    size = int(np.clip(_REPEATS / blocks.model.density, *_SAMPLE))
    entries = np.sort(rng.integers(len(partners), size=size))
    entries = entries[np.diff(entries, prepend=-1) > 0]
    own = (np.searchsorted(starts, entries, side="right") - 1).astype(np.int32)
    other = partners[entries]

    later = np.minimum(cells.time[own] + 1, cells.n_times - 1)
    again = [cells.index[later, cells.actor[end]] for end in (own, other)]
    both = (again[0] > own) & (again[1] >= 0)
    third = partners[rng.integers(starts[other], starts[other + 1])]
    pairs = {
        "repeated": (again[0][both], again[1][both]),
        "closed": (own[third != own], third[third != own]),
    }
    ties, expected = blocks.tables
    rates, ways = ties / np.maximum(expected, 1e-12), 1 + cells.directed

    def chance(first: Array, second: Array) -> Array:
        rate = rates[blocks.labels[first], blocks.labels[second]]
        return np.minimum(rate * cells.volume[first] * cells.volume[second] / ways, 1)

    found = {
        name: _log_odds_ratio(cells.graph.weight_between(*ends) / ways, chance(*ends))
        for name, ends in pairs.items()
    }
    if cells.directed:
        back = cells.graph.weight_between(own, other) - weights[entries]
        found["returned"] = _log_odds_ratio(back, chance(own, other))
    repeated, error = found.pop("repeated")
    return float(np.exp(max(abs(repeated) + error, *(x - 2 * e for x, e in found.values()))))


def _log_odds_ratio(seen: Array, chance: Array) -> tuple[float, float]:
    """With its standard error."""
    above, below = seen @ (1 - chance) + 1, max((1 - seen) @ chance, 0) + 1
    return np.log(above / below), np.sqrt(1 / above + 1 / below)
