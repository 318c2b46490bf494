"""Merge pairs of communities over just those snapshots in which they are one."""

import numpy as np

from ..core.protocol import Array
from . import _moves
from .blocks import Blocks
from .score import founding_cost, log_choose


def _ties_by_time(blocks: Blocks) -> tuple[Array, Array, Array, Array]:
    """``t, g, h, weight`` for each pair g < h of communities with ties at t."""
    cells, count = blocks.cells, blocks.count
    groups = cells.time * np.int32(count) + blocks.labels
    starts, partners, weights, _ = _moves.contract(*cells.ties, groups, cells.n_times * count)
    t, g = np.divmod(np.repeat(np.arange(len(starts) - 1), np.diff(starts)), count)
    h = partners % count
    return t[g < h], g[g < h], h[g < h], weights[g < h]


def _table(pairs: Array, keys: Array, t: Array, values: Array, n_times: int) -> Array:
    """(T, pairs): the sum of the values by time, for those keys that are among the pairs."""
    at = np.searchsorted(pairs, keys).clip(max=len(pairs) - 1)
    sums = np.bincount(t * len(pairs) + at, values * (pairs[at] == keys), n_times * len(pairs))
    return sums.reshape(n_times, -1)


def _joining(blocks: Blocks, fitted: Blocks, t: Array, g: Array, h: Array, weight: Array) -> Array:
    """What the log-likelihood gains at t if g and h, with this weight between them, are one. The
    rates are those of ``fitted``."""
    volumes, expected, degrees = blocks.volumes, blocks.expected, blocks.degrees
    across = (volumes.T @ volumes)[g, h]
    joined = fitted.rates_in(expected[g] + expected[h] + across, degrees[g] + degrees[h])
    own = fitted.rates_in(expected, degrees)
    apart = own.per_tie * blocks.inside - own.per_expected * volumes**2 / 2
    gain = joined.per_tie * (weight + blocks.inside[t, g] + blocks.inside[t, h])
    gain -= joined.per_expected * (volumes[t, g] + volumes[t, h]) ** 2 / 2
    return (gain - apart[t, g] - apart[t, h]) * (volumes[t, g] * volumes[t, h] > 0)


def _best_spans(blocks: Blocks, fitted: Blocks, pairs: Array | None = None) -> tuple[Array, ...]:
    """For pairs of communities: ``g, h``, the snapshots (T, pairs) in which they are best merged,
    and what the score gains by that. ``pairs`` are sorted keys g · G + h with g < h; by default,
    all that might gain.

    Each pair is a chain of two states, apart and merged, whose changes cost an event each.
    """
    cells, count, moves, n_times = blocks.cells, blocks.count, blocks.moves, blocks.cells.n_times
    t, g, h, weight = _ties_by_time(blocks)
    flows = np.minimum(moves.source, moves.target) * count + np.maximum(moves.source, moves.target)
    if pairs is None:
        close = _joining(blocks, fitted, t, g, h, weight) > 0
        pairs = np.union1d((g * count + h)[close], flows[moves.is_event])
    if not len(pairs):
        return pairs, pairs, np.zeros((n_times, 0), dtype=bool), np.zeros(0)
    weight = _table(pairs, g * count + h, t, weight, n_times)
    g, h = np.divmod(pairs, count)
    gain = _joining(blocks, fitted, np.arange(n_times)[:, None], g, h, weight)

    # Merged, the pair's moves cost nothing, and those who enter need not say which side they join.
    between = _table(pairs, flows, moves.time, moves.cost, n_times)
    begins = cells.first_of_spell(blocks.labels)
    keys = cells.time[begins] * count + blocks.labels[begins]
    entering = np.bincount(keys, minlength=n_times * count).reshape(n_times, count)
    crossing = [
        _table(pairs, flows, moves.time, moves.size * side, n_times)
        for side in (moves.target < moves.source, moves.target > moves.source)
    ]
    sizes = blocks.sizes[:, g] + blocks.sizes[:, h]
    for side, crossed in zip((g, h), crossing, strict=True):
        gain += (entering[:, side] - crossed) * np.log(
            (sizes + 1e-9) / (blocks.sizes[:, side] + 1e-9)
        )
    merging = moves.event_cost + np.log1p(sizes) - between
    parting = merging + log_choose(sizes, blocks.sizes[:, g])

    if cells.n_fixed:
        gain[0, (blocks.sizes[0, g] > 0) & (blocks.sizes[0, h] > 0)] = -np.inf
    apart, merged = np.zeros(len(pairs)), gain[0].copy()
    was_merged = np.zeros((n_times, 2, len(pairs)), dtype=bool)
    for step in range(1, n_times):
        parted, kept, joined = merged - parting[step], merged + between[step], apart - merging[step]
        was_merged[step] = parted > apart, kept >= joined
        apart, merged = np.maximum(parted, apart), np.maximum(kept, joined) + gain[step]
    spans, state = np.empty((n_times, len(pairs)), dtype=bool), merged > apart
    for step in range(n_times - 1, -1, -1):
        spans[step], state = state, np.where(state, was_merged[step, 1], was_merged[step, 0])

    best = np.maximum(apart, merged)
    whole = gain.sum(axis=0) + between.sum(axis=0) + founding_cost(count - 1, moves.entries.sum())
    spans[:, whole >= best] = True
    return g, h, spans, np.maximum(best, whole)


def merged_in_spans(blocks: Blocks, fitted: Blocks, pairs: Array | None = None) -> Array:
    """The labels after the merges that gain most, of which a community is in one at most."""
    first, second, spans, gains = _best_spans(blocks, fitted, pairs)
    names = np.tile(np.arange(blocks.count, dtype=np.int32), (blocks.cells.n_times, 1))
    taken, totals = np.zeros(blocks.count, dtype=bool), blocks.sizes.sum(axis=0)
    totals += len(blocks.labels) * blocks.sizes[: blocks.cells.n_fixed].any(axis=0)
    for k in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 1e-6)].tolist():
        g, h = first[k], second[k]
        if not (taken[g] or taken[h]):
            taken[g] = taken[h] = True
            keep, gone = (g, h) if totals[g] >= totals[h] else (h, g)
            names[spans[:, k], gone] = keep
    return names[blocks.cells.time, blocks.labels]
