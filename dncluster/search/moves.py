"""The prior of the labels over time: rare moves of single actors, and events that move many."""

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.special import betaln

from ..core.protocol import Array
from .cells import Cells
from .score import log_choose, log_partition_prior


@dataclass(frozen=True)
class Moves:
    """The flows of one labelling: for each ``(time, source, target)``, the ``size`` who moved.

    An actor steps from each of its cells to the next. It moves with one probability ρ, which has
    a uniform prior, and enters a community by that community's share. A flow may instead be told
    as an event, if that is the shorter account: which flow it is, its size, and who is in it.
    """

    time: Array
    source: Array
    target: Array
    size: Array
    steps: Array
    """For each flow, the steps taken from its source at its time."""
    is_event: Array
    cost: Array
    """For each flow, what the log prior loses by it."""
    event_cost: float
    """The part of an event's cost that names it."""
    rate: float
    """ρ."""
    entries: Array
    """(G,): the spells in each community that began other than by an event."""
    log_prior: float

    @classmethod
    def of(cls, cells: Cells, labels: Array, count: int) -> "Moves":
        n_steps, follows = len(cells) - cells.n_actors, cells.follows[1:]
        origins = cells.time[1:] * np.int64(count) + labels[:-1]
        moved = np.flatnonzero((labels[1:] != labels[:-1]) & follows)
        keys, size = np.unique(origins[moved] * count + labels[1:][moved], return_counts=True)
        origin, target = np.divmod(keys, count)
        time, source = np.divmod(origin, count)
        steps = np.bincount(origins, follows)[origin]

        entries = np.bincount(labels[cells.first[:-1]], minlength=count).astype(float)
        shares = entries + np.bincount(target, size, count) + 1
        shares /= shares.sum()
        rate = (len(moved) + 1) / (n_steps + 2)
        elsewhere = -np.log1p(-shares[source])
        singly = size * (-log(rate) - np.log(shares[target]) - elsewhere)
        naming = log(cells.n_times * count**2)
        together = naming + np.log1p(steps) + log_choose(steps, size)
        is_event = together < singly

        lone = size * ~is_event
        entries += np.bincount(target, lone, count)
        n_moves = lone.sum()
        n_steps -= len(moved) - n_moves
        log_prior = log_partition_prior(entries) + lone @ elsewhere - together @ is_event
        log_prior += betaln(n_moves + 1, n_steps - n_moves + 1) + log(n_steps + 1)
        rate, cost = (n_moves + 1) / (n_steps + 2), np.minimum(singly, together)
        flows = time, source, target, size, steps, is_event, cost
        return cls(*flows, naming, rate, entries, float(log_prior))

    @property
    def shares(self) -> Array:
        """(G,): the chance that a spell is in each community."""
        led = np.bincount(self.target, self.size * self.is_event, len(self.entries))
        return (self.entries + led + 1) / (self.entries + led + 1).sum()

    def chain(self, n_times: int) -> tuple[Array | float, ...]:
        """The last argument of ``Sweeper``: the log shares, log(1 − ρ) and log ρ; then the events
        in order of time, as each snapshot's first event, their two communities, and the log
        chances of staying behind and of going along."""
        events = self.is_event
        going = (self.size[events] + 0.5) / (self.steps[events] + 1)
        return (
            np.log(self.shares),
            log(1 - self.rate),
            log(self.rate),
            np.searchsorted(self.time[events], np.arange(n_times + 1)).astype(np.int64),
            np.column_stack([self.source[events], self.target[events]]).astype(np.int32),
            np.log(np.column_stack([1 - going, going])),
        )
