"""What a pair's earlier snapshots say, for the terms that remember."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.dyads import Dyads
from ..core.protocol import Array
from . import _history

DECAY = 0.75
"""In a frequency, each observation counts this much of the next one."""


class Past(NamedTuple):
    """Some dyads' earlier values. Snapshots in which a dyad was not observed are passed over."""

    last: Array
    """The latest value; 0 if there is none."""
    frequency: Array
    """The mean of the values, with weights that decay."""
    weight: Array
    """The sum of those weights; 0 if the dyad was never observed."""
    tied: Array
    """1 if the latest value is a tie."""
    lapsed: Array
    """1 if it is not, but an earlier one was."""

    def after(self, value: Array, tied: Array) -> "Past":
        """One observation later."""
        weight = 1 + DECAY * self.weight
        frequency = self.frequency + (value - self.frequency) / weight
        return Past(value, frequency, weight, tied, (self.tied + self.lapsed) * (1 - tied))


class History:
    """A network's rows, sorted by pair. ``signal`` gives the values as they are remembered."""

    def __init__(self, dyads: Dyads, signal: Callable[[Array], Array]) -> None:
        self._own, self.signal = dyads, signal
        self._lead = dyads.earlier.n_times if dyads.earlier else 0

    @cached_property
    def dyads(self) -> Dyads:
        """With the earlier snapshots in front, so that the network's t is here t + lead."""
        own, earlier = self._own, self._own.earlier
        if earlier is None:
            return own
        later = vars(own) | {"t": own.t + np.int32(self._lead)}
        names = *"tijy", "present"
        joined: dict[str, Any] = {k: np.r_[vars(earlier)[k], later[k]] for k in names}
        return replace(earlier, **joined)

    @cached_property
    def _table(self) -> _history.Table:
        dyads, n = self.dyads, self.dyads.n_actors
        keys = dyads.i * np.int64(n) + dyads.j
        order = np.argsort(keys, kind="stable")
        keys, y = keys[order], dyads.y[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        bits = np.zeros((n, (dyads.n_times // 64 + 1) * 64), dtype=bool)
        bits[:, : dyads.n_times] = dyads.present.T & (not dyads.unlisted_missing)
        zero = float(self.signal(np.zeros(1))[0])
        return _history.Table(
            np.searchsorted(keys[firsts], np.arange(n + 1) * np.int64(n)),
            dyads.j[order[firsts]],
            np.append(firsts, len(keys)),
            dyads.t[order],
            np.where(np.isnan(y), y, self.signal(np.nan_to_num(y)) - zero).astype(np.float32),
            dyads.is_tie[order].view(np.uint8),
            np.packbits(bits, axis=1, bitorder="little").view("<u8").astype(np.uint64),
            dyads.directed,
            dyads.unlisted_missing,
            zero,
            DECAY,
        )

    def before(self, t: Array, i: Array, j: Array) -> Past:
        """The past of the dyads i → j at t, for index arrays that broadcast."""
        indices = np.broadcast_arrays(t + self._lead, i, j)
        found = self._table.before(*(np.array(x, dtype=np.int32).ravel() for x in indices))
        return Past(*found.reshape(len(found), *indices[0].shape))

    @cached_property
    def _partners(self) -> tuple[Array, Array, Array]:
        """Where each actor's partners begin; the partners, in order of time; and since when."""
        since, i, j = self._first_ties
        ends = np.column_stack([i, j]).ravel()
        order = np.argsort(ends, kind="stable")
        starts = np.searchsorted(ends[order], np.arange(self.dyads.n_actors + 1))
        return starts, ends[order ^ 1], since[order // 2]

    def shared(self, t: Array, i: Array, j: Array) -> Array:
        """How many partners i and j have both had before t, in either direction."""
        indices = np.broadcast_arrays(t + self._lead, i, j)
        flat = (np.array(x, dtype=np.int32).ravel() for x in indices)
        return _history.count_shared(*self._partners, *flat).reshape(indices[0].shape)

    def linked(self, t: int) -> tuple[Array, Array]:
        """``i, j`` of the dyads at t whose actors were tied before, or have shared a partner."""
        t += self._lead
        (starts, partners, since), n = self._partners, self.dyads.n_actors
        graph = csr_array((since < t, partners, starts), shape=(n, n), copy=True)
        graph.eliminate_zeros()
        (i, j), present = (graph + graph @ graph).nonzero(), self.dyads.present[t]
        keep = present[i] & present[j] & (i != j if self.dyads.directed else i < j)
        return i[keep], j[keep]

    def once_tied(self, t: int) -> tuple[Array, Array]:
        """``i, j`` of the dyads at t whose pair had a tie before, either way round."""
        t += self._lead
        (since, i, j), present = self._first_ties, self.dyads.present[t]
        known = np.searchsorted(since, since.dtype.type(t))
        keep = present.take(i[:known]) & present.take(j[:known])
        i, j = i[:known][keep], j[:known][keep]
        return (np.r_[i, j], np.r_[j, i]) if self.dyads.directed else (i, j)

    @cached_property
    def _first_ties(self) -> tuple[Array, Array, Array]:
        """``t, i, j`` of each pair's first tie, either way round, in order of time; i < j."""
        dyads, tied = self.dyads, self.dyads.is_tie
        t, i, j = dyads.t[tied], dyads.i[tied], dyads.j[tied]
        i, j = np.minimum(i, j), np.maximum(i, j)
        first = np.sort(np.unique(i * np.int64(dyads.n_actors) + j, return_index=True)[1])
        return t[first], i[first], j[first]


class Pairs:
    """Some dyads, as index arrays that broadcast, and their past once it is asked for."""

    def __init__(self, history: History, t: Array, i: Array, j: Array) -> None:
        self.history, self.t, self.i, self.j = history, t, i, j
        self.shape = np.broadcast_shapes(np.shape(t), np.shape(i), np.shape(j))

    @cached_property
    def past(self) -> Past:
        return self.history.before(self.t, self.i, self.j)

    @cached_property
    def reverse(self) -> Past:
        """The past of j → i."""
        return self.history.before(self.t, self.j, self.i)

    @property
    def acquainted(self) -> Array:
        """1 if the pair was tied before, either way round."""
        past = self.past
        back = self.reverse if self.history.dyads.directed else past
        return np.maximum(past.tied + past.lapsed, back.tied + back.lapsed)

    @cached_property
    def shared(self) -> Array:
        return self.history.shared(self.t, self.i, self.j)
