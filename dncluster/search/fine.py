"""The search's third stage: a rate for each pair of communities, which tells close ones apart."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..core.protocol import Array
from .blocks import MOST_WITH_OWN_RATES, Blocks
from .dynamic import DynamicSearch
from .score import founding_cost, log_choose
from .splitting import halved, halved_by_partners

_ROUNDS = 8
_PATIENCE = 2
_DISTINCT = 4.0
"""Standard errors by which two communities must each be tied more within than between."""


def _distinctness(tables: Array) -> Array:
    """(G, G): log(ω_gg ω_hh / ω_gh²) over the standard error that it would have in one community.

    It is near 0 for two that differ only in their degrees, or that live at different times.
    """
    ties, expected = tables + 0.5
    log_rates, variances = np.log(ties / expected), 1 / ties.diagonal()
    contrast = log_rates.diagonal()[:, None] + log_rates.diagonal() - 2 * log_rates
    as_one = (tables[1] + 1e-9) * np.exp(log_rates + contrast / 2)
    return contrast / np.sqrt(variances[:, None] + variances + 4 / as_one)


def merge_gains(blocks: Blocks) -> Array:
    """(G, G): about what the score gains by merging each pair; huge for a pair that must merge."""
    count, moves, block = blocks.count, blocks.moves, blocks.model.block
    tables = np.array(blocks.tables)
    apart = block(*tables)
    own = np.einsum("kgg->kg", tables)
    joined = block(*(own[:, :, None] + own[:, None, :] + tables))
    others = block(*(tables[:, :, None, :] + tables[:, None, :, :])) - apart[:, None] - apart
    elsewhere = 1 - np.eye(count)
    gains = np.einsum("ghk,gk,hk->gh", others, elsewhere, elsewhere)
    gains += joined - apart - apart.diagonal()[:, None] - apart.diagonal()

    keys, shape = moves.source * count + moves.target, (count, count)
    cost = np.bincount(keys, moves.cost, count**2).reshape(shape)
    crossed = np.bincount(keys, moves.size * ~moves.is_event, count**2).reshape(shape)
    entries = moves.entries - crossed
    gains += cost + cost.T + log_choose(entries + entries.T, entries)
    gains += founding_cost(count - 1, moves.entries.sum())

    # With rates of their own, short-lived communities would stand in for rates that drift.
    passing = ~blocks.lives.all(axis=0)
    indistinct = _distinctness(tables / blocks.model.dispersion) < _DISTINCT
    gains[indistinct | np.logical_or.outer(passing, passing)] += 1e12
    np.fill_diagonal(gains, -np.inf)
    return gains


def _merged(blocks: Blocks) -> Blocks:
    """With the pairs that gain most merged, of which a community is in one at most."""
    if blocks.count == 1:
        return blocks
    gains, names = merge_gains(blocks), np.arange(blocks.count, dtype=np.int32)
    best = gains.argmax(axis=1)
    mutual = (best[best] == names) & (best < names) & (gains[names, best] > 0)
    return blocks.joined(np.where(mutual, best, names)) if mutual.any() else blocks


def _realigned(blocks: Blocks) -> Blocks:
    """With each snapshot's names matched to the last one's, so that the fewest actors move."""
    cells, count = blocks.cells, blocks.count
    later = np.flatnonzero(cells.follows)
    keys = (cells.time[later] * count + blocks.labels[later]) * count + blocks.labels[later - 1]
    flows = np.bincount(keys, minlength=cells.n_times * count**2).reshape(-1, count, count)
    names = np.tile(np.arange(count, dtype=np.int32), (cells.n_times, 1))
    for t in range(1, cells.n_times):
        sources = linear_sum_assignment(flows[t] + np.eye(count) / 2, maximize=True)[1]
        names[t] = names[t - 1, sources]
    if (names == names[0]).all():
        return blocks
    return blocks.relabelled(names[cells.time, blocks.labels])


def refined(search: DynamicSearch, blocks: Blocks) -> Blocks:
    """Halve every community, sweep, and merge again where that gains, while the score rises."""

    def pruned(blocks: Blocks) -> Blocks:
        while True:
            before = blocks
            while (merged := _merged(blocks)) is not blocks:
                blocks = merged
            if blocks is before:
                return blocks
            blocks = search.swept(blocks)

    blocks = pruned(search.swept(blocks, 3))
    if (realigned := _realigned(blocks)) is not blocks:
        blocks = max(blocks, pruned(search.swept(realigned)), key=lambda one: one.score)
    failures = 0
    for _ in range(_ROUNDS):
        if blocks.count > MOST_WITH_OWN_RATES:
            break
        halves = halved_by_partners(blocks) if failures else halved(blocks, search.rng, False)
        split = pruned(search.swept(halves, 2))
        grew = split.count > blocks.count and split.score > blocks.score
        blocks = max(blocks, split, key=lambda one: one.score)
        failures = 0 if grew else failures + 1
        if failures == _PATIENCE:
            break
    return blocks
