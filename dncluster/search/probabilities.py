"""From the labels of cells to a probability for every actor in every snapshot."""

import numpy as np

from ..core.protocol import Array, Partition
from ._paths import smooth
from .blocks import Blocks
from .events import inherited

_ALL_CANDIDATES = 12
"""With up to so many communities, every actor has a probability for each."""
_CANDIDATES = 6
_FLOOR = -60.0
"""The least log emission, relative to the greatest; float32 holds its exponential."""


def with_lineage(blocks: Blocks) -> Blocks:
    """With the larger part of each split and merge keeping the label."""
    cells = blocks.cells
    names = inherited(blocks.labels[cells.index], cells.index >= 0, blocks.count)
    if (names == names[0]).all():
        return blocks
    return blocks.relabelled(names[cells.time, blocks.labels])


def _transitions(blocks: Blocks) -> Array:
    """(G, G): the moves seen, and one more from each community to others by their shares."""
    cells, moves, count = blocks.cells, blocks.moves, blocks.count
    elapsed = np.diff(cells.time, prepend=0) * cells.follows
    steps = np.bincount(np.roll(blocks.labels, 1), elapsed, count)
    flows = np.bincount(moves.source * count + moves.target, moves.size, count**2)
    flows = flows.reshape(count, count).astype(float)
    rate = (moves.size @ ~moves.is_event + 0.5) / (steps.sum() + 1)
    staying = steps - flows.sum(axis=1) + 1 / rate - 1
    table = flows + moves.shares + np.diag(staying)
    return table / table.sum(axis=1, keepdims=True)


def partition(blocks: Blocks, present: Array, held: bool) -> Partition:
    """Each actor's chain of labels, given everyone else's labels and the fitted block model.

    An actor without a tie says nothing in that snapshot, so its probabilities there come from the
    snapshots on either side.
    """
    cells, count = blocks.cells, blocks.count
    (n_times, n), shares = present.shape, blocks.moves.shares
    width = count if count <= _ALL_CANDIDATES or not held else _CANDIDATES
    lives = blocks.lives | ~blocks.lives.any(axis=0)
    spare = np.lexsort((-shares, -lives.sum(axis=0)))[:width].astype(np.int32)
    candidates, logs = blocks.sweeper(blocks.labels, blocks.ties, lives).evidence(width, spare)

    support = np.tile(np.sort(spare), (n, 1))
    support[cells.actor[cells.first[:-1]]] = candidates
    log_emissions = np.zeros((n_times, n, width), dtype=np.float32)
    for t in np.flatnonzero(~lives.all(axis=1)):
        log_emissions[t] = 2 * _FLOOR * (~lives[t, support] & present[t, :, None])
    transitions = _transitions(blocks)
    _credit_events(blocks, candidates, logs, transitions)
    fixed = cells.time < cells.n_fixed
    logs[fixed] = _FLOOR * (candidates[cells.owner[fixed]] != blocks.labels[fixed, None])
    log_emissions[cells.time, cells.actor] = logs
    for table in log_emissions:
        table -= table.max(axis=1, keepdims=True)
        table.clip(_FLOOR, out=table)

    probabilities = smooth(log_emissions, support, shares, transitions)
    labels = np.take_along_axis(support[None], probabilities.argmax(axis=2)[..., None], 2)[..., 0]
    return Partition(labels, support, probabilities, log_emissions, shares, transitions, held)


def renamed(found: Partition, numbers: Array, count: int) -> Partition:
    """With community g as ``numbers[g]`` of ``count``. The numbers left over have no members."""
    initial, transitions = np.full(count, 1e-9), np.eye(count) + 1e-9
    initial[numbers], transitions[np.ix_(numbers, numbers)] = found.initial, found.transitions
    support, chances, logs = numbers[found.support], found.probabilities, found.log_emissions
    if count <= _ALL_CANDIDATES:
        shape = (*found.labels.shape, count)
        chances, logs = np.zeros(shape, dtype=np.float32), np.full(shape, _FLOOR, dtype=np.float32)
        np.put_along_axis(chances, support[None], found.probabilities, axis=2)
        np.put_along_axis(logs, support[None], found.log_emissions, axis=2)
        support = np.tile(np.arange(count, dtype=np.int32), (len(support), 1))
    chain = initial / initial.sum(), transitions / transitions.sum(axis=1, keepdims=True)
    return Partition(numbers[found.labels], support, chances, logs, *chain, found.held)


def _credit_events(blocks: Blocks, candidates: Array, logs: Array, transitions: Array) -> None:
    """One matrix for all times makes an event's moves dearer than they are, and loose in time.
    So add their cost back to ``logs``, in the cells on either side of each such move."""
    cells, moves, count, labels = blocks.cells, blocks.moves, blocks.count, blocks.labels
    if not moves.is_event.any():
        return
    events = ((moves.time * count + moves.source) * count + moves.target)[moves.is_event]
    after = np.flatnonzero(cells.follows & (labels != np.roll(labels, 1)))
    keys = (cells.time[after].astype(np.int64) * count + labels[after - 1]) * count + labels[after]
    after = after[np.isin(keys, events)]
    cost = -np.log(transitions[labels[after - 1], labels[after]])
    for side in (after - 1, after):
        logs[side] += cost[:, None] * (candidates[cells.owner[side]] == labels[side, None])
