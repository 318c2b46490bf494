"""Some actors are busier than others, and everyone is busier at some times.

    η_ijt += snapshot_activity_t + sending_it + receiving_jt

Each side has two levels: sending_it ~ N(sender_activity_i, activity_change²) and
sender_activity_i ~ N(0, activity²), and likewise ``receiving`` with ``popularity``. An undirected
network has only the first side, at both ends. With one snapshot there is only the actors' level.
"""

from typing import NamedTuple

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, State
from .term import Column, Term

SD_SHAPE, SD_RATE = 2.0, 2.0
"""Every standard deviation here has this gamma prior, which keeps it off 0."""


class Side(NamedTuple):
    """The names of one side's entries in a state."""

    now: str
    """(time, actor)."""
    usual: str
    """(actor,)."""
    between: str
    """The standard deviation of ``usual``."""
    change: str
    """The standard deviation of ``now`` around ``usual``."""


SENDING = Side("sending", "sender_activity", "activity", "activity_change")
RECEIVING = Side("receiving", "receiver_activity", "popularity", "popularity_change")
SNAPSHOTS, SNAPSHOTS_SD = "snapshot_activity", "activity_snapshots"


class Activity(Term):
    """Its effects are random, so it has no columns. The functions below stand for them."""

    is_covariate = False

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        return []

    def meaning(self, level: str | None, binary: bool) -> str:
        return "actors differ in how busy they are, and being one standard deviation busier"


def sides(dyads: Dyads) -> list[Side]:
    return [SENDING, RECEIVING] if dyads.directed else [SENDING]


def axes(dyads: Dyads) -> dict[str, tuple[str, ...]]:
    """Its entries in a state. All are in the unit of η."""
    found: dict[str, tuple[str, ...]] = {}
    for side in sides(dyads):
        found |= {side.between: (), side.usual: ("actor",)}
        if dyads.n_times > 1:
            found |= {side.change: (), side.now: ("time", "actor")}
    return found | ({SNAPSHOTS_SD: (), SNAPSHOTS: ("time",)} if dyads.n_times > 1 else {})


def ends(state: State, t: Array | int, i: Array, j: Array) -> tuple[Array, Array]:
    """What the sender and the receiver add to η. The snapshot's part goes with the sender."""
    receiving = RECEIVING if RECEIVING.usual in state else SENDING
    if SNAPSHOTS not in state:
        return state[SENDING.usual][i], state[receiving.usual][j]
    return state[SNAPSHOTS][t] + state[SENDING.now][t, i], state[receiving.now][t, j]


def ahead(state: State, rng: np.random.Generator) -> State:
    """A draw of the entries that change, for a future snapshot, repeated along their time axis."""
    if SNAPSHOTS not in state:
        return {}
    drawn = {SNAPSHOTS: rng.normal(0, state[SNAPSHOTS_SD])}
    for side in (SENDING, RECEIVING):
        if side.now in state:
            drawn[side.now] = rng.normal(state[side.usual], state[side.change])
    return {name: np.broadcast_to(value, state[name].shape) for name, value in drawn.items()}


def foretold(state: State, side: Side, present: Array, rng: np.random.Generator) -> Array:
    """A draw of the usual activities given only the first snapshots, whose presence this is."""
    sd = state[side.change]
    weight = present.sum(axis=0) + (sd / state[side.between]) ** 2
    total = (state[side.now][: len(present)] * present).sum(axis=0)
    return np.asarray(rng.normal(total / weight, sd / np.sqrt(weight)))
