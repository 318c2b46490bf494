"""The ``Network``: a compact edge list with the user's own ids and times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..core import memory
from ..core.dyads import Dyads
from ..core.errors import InputError
from .arrays import dyad_name, read_array
from .notes import Notes, counted, show
from .ties import suited


class Network:
    """A network observed in one or more snapshots.

    ``read_edges`` makes one from a table. The constructor makes one from an array.

    Parameters
    ----------
    array
        Values of shape (snapshots, actors, actors), from row to column. NaN, or a mask, marks an
        unobserved dyad. An (actors, actors) array is a single snapshot.
    actors, times
        Labels for the axes; by default they count from 0.
    directed
        By default, undirected if every snapshot is symmetric.
    presence
        ``"all"``; ``"active"`` (present where it has a tie); a boolean array of shape
        (snapshots, actors); or a frame with the columns ``actor`` and ``t``.

    Attributes
    ----------
    actors, times
        The ids and the snapshots, in order.
    """

    actors: pd.Index
    times: pd.Index
    _dyads: Dyads
    _notes: list[str]
    _events = False
    """The values are counts of rows, not weights that the user gave."""
    _reading: dict[str, Any] | None = None
    """How the table was read, as JSON, so that later tables can be read alike."""

    def __init__(
        self,
        array: ArrayLike,
        *,
        actors: Iterable[Any] | None = None,
        times: Iterable[Any] | None = None,
        directed: bool | None = None,
        presence: Any = "all",
    ) -> None:
        check_directed(directed)
        notes = Notes()
        self._dyads, self.actors, self.times = read_array(
            array, actors, times, None if directed is None else bool(directed), presence, notes
        )
        self._notes = notes.publish()

    @classmethod
    def from_array(
        cls,
        array: ArrayLike,
        *,
        actors: Iterable[Any] | None = None,
        times: Iterable[Any] | None = None,
        directed: bool | None = None,
        presence: Any = "all",
    ) -> "Network":
        """The same as ``Network(array, ...)``."""
        return cls(array, actors=actors, times=times, directed=directed, presence=presence)

    @classmethod
    def _from_parts(
        cls,
        dyads: Dyads,
        actors: pd.Index,
        times: pd.Index,
        notes: Iterable[str] = (),
        reading: dict[str, Any] | None = None,
    ) -> "Network":
        network = cls.__new__(cls)
        if dyads.covariates:
            named = replace(dyads.covariates, actor_ids=actors, time_ids=times)
            dyads = replace(dyads, covariates=named)
        network._reading = reading
        network._dyads, network.actors, network.times = dyads, actors, times
        network._notes = list(notes)
        return network

    def _dyads_for(self, ties: str) -> Dyads:
        """The values, checked for a model of these ties; 0 and 1 for ``"binary"``."""
        return suited(self._dyads, ties, self._events, self._name_dyad)

    def _name_dyad(self, t: int, i: int, j: int) -> str:
        return dyad_name(self.actors, self.times, t, i, j)

    @property
    def directed(self) -> bool:
        """Whether a tie from i to j differs from one from j to i."""
        return self._dyads.directed

    @property
    def n_actors(self) -> int:
        """The number of actors, present at some time or not."""
        return len(self.actors)

    @property
    def n_times(self) -> int:
        """The number of snapshots."""
        return len(self.times)

    @property
    def n_ties(self) -> int:
        """Non-zero values over all snapshots, an undirected pair counted once."""
        return self._dyads.n_ties

    @property
    def edges(self) -> pd.DataFrame:
        """The table as it was read: ``i, j, t, y``, with each dyad once.

        Rows that say no more than a pair without a row are left out: zeros, or, with
        ``unlisted="missing"``, empty values.
        """
        dyads = self._dyads
        keys = {"i": self.actors[dyads.i], "j": self.actors[dyads.j], "t": self.times[dyads.t]}
        return pd.DataFrame(keys | {"y": dyads.y})

    @property
    def presence(self) -> pd.DataFrame:
        """Who is present when: ``actor, t``."""
        t, actor = np.nonzero(self._dyads.present)
        return pd.DataFrame({"actor": self.actors[actor], "t": self.times[t]})

    def to_array(self) -> NDArray[np.float64]:
        """Values of shape (snapshots, actors, actors); NaN if unobserved, absent or diagonal."""
        shape = (self.n_times, self.n_actors, self.n_actors)
        memory.require(8.0 * np.prod(shape, dtype=float), "The array", "Use Network.edges.")
        array = np.empty(shape)
        for t in range(self.n_times):
            array[t] = self._dyads.snapshot(t)
        return array

    def summary(self) -> str:
        """The network's size, and how its table was read."""
        observed = self._dyads.n_observed
        span = " to ".join(map(show, self.times[[0, -1]].unique()))
        size = (
            f"{'Directed' if self.directed else 'Undirected'} network of "
            f"{counted(self.n_actors, 'actor')} in {counted(self.n_times, 'snapshot')} ({span}): "
            f"{counted(self.n_ties, 'tie')} among {counted(observed, 'observed dyad')}."
        )
        return _Text("\n".join([size, *self._notes]))

    def __repr__(self) -> str:
        return (
            f"<Network: {counted(self.n_actors, 'actor')}, {counted(self.n_times, 'snapshot')}, "
            f"{counted(self.n_ties, 'tie')}, {'directed' if self.directed else 'undirected'}>"
        )


class _Text(str):
    """Text that a prompt or a notebook shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def check_directed(directed: Any) -> None:
    if directed is not None and not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be True, False or None, not {directed!r}.")
