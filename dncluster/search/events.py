"""Births, deaths, splits and merges, read from the labels."""

from typing import NamedTuple

import numpy as np

from ..core.protocol import Array
from .lives import alive


class Event(NamedTuple):
    t: int
    """The first snapshot at which the change shows."""
    kind: str
    source: int
    """The community that splits, merges away or dies; −1 for a birth."""
    target: int
    """The community that is split off, merged into or born; −1 for a death."""
    size: int
    """The actors who take part."""


def census(labels: Array, present: Array, count: int) -> Array:
    """(T, G): the members of each community who are present."""
    return np.array(
        [np.bincount(row[here], minlength=count) for row, here in zip(labels, present, strict=True)]
    )


def find_events(labels: Array, present: Array, active: Array, count: int) -> list[Event]:
    """The events of (T, n) labels, in order of time. ``active`` marks those who have a tie.

    A community that begins after the first snapshot was split off if most of its founders come
    from one other, and was born if not. One that ends before the last snapshot has merged if most
    of its last members go on to one other, and has died if not. A community so small that its
    absence could be chance has no event.
    """
    sizes = census(labels, present, count)
    lives, busy, events = alive(sizes), np.flatnonzero(active.any(axis=1)), []
    for g in np.flatnonzero(lives.any(axis=0) & ~(lives[0] & lives[-1])).tolist():
        first, last = np.flatnonzero(sizes[:, g])[[0, -1]].tolist()
        if not lives[0, g]:
            founders = np.flatnonzero((labels[first] == g) & present[first])
            source, size = _majority(labels[first::-1, founders], active[first::-1, founders])
            if source < 0 or not sizes[busy[busy < first][-1:], source].any():
                source, size = -1, len(founders)
            events.append(Event(first, "birth" if source < 0 else "split", source, g, size))
        if not lives[-1, g]:
            members = np.flatnonzero((labels[last] == g) & present[last])
            target, size = _majority(labels[last:, members], active[last:, members])
            t = int(min(busy[busy > last], default=last + 1))
            if target < 0 or not sizes[t, target]:
                target, size = -1, len(members)
            events.append(Event(t, "death" if target < 0 else "merge", g, target, size))
    return sorted(events)


def _majority(labels: Array, active: Array) -> tuple[int, int]:
    """The label that over half of some actors have when next active after row 0, or −1; and how
    many have it."""
    seen = active[1:].any(axis=0)
    following = labels[1:][active[1:].argmax(axis=0), np.arange(labels.shape[1])]
    counts = np.bincount(following[seen], minlength=1)
    # Those who are silent in row 0 and ever after have no say.
    most = 2 * counts.max() > np.count_nonzero(active[0] | seen)
    return int(counts.argmax()) if most else -1, int(counts.max())


def inherited(labels: Array, active: Array, count: int) -> Array:
    """(T, G): new names for the labels, by which the larger part of a split or merge keeps the
    number."""
    names = np.tile(np.arange(count, dtype=np.int32), (len(labels), 1))
    sizes, settled = census(labels, active, count), set()
    events = find_events(labels, active, active, count)
    for t, kind, source, target, size in sorted(events, key=lambda one: (one.t, -one.size)):
        if kind in ("split", "merge"):
            trunk = source if kind == "split" else target
            earlier = sizes[:t, trunk][sizes[:t].any(axis=1)]
            rival = sizes[t, trunk] if kind == "split" else earlier[-1]
            if (t, kind, trunk) not in settled and size > rival:
                names[t:, [source, target]] = names[t, [target, source]]
            settled.add((t, kind, trunk))
    return names
