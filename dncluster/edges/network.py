"""The ``Network``: a compact edge list with the user's own ids and times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core import memory
from ..core.dyads import Dyads
from ..core.errors import InputError
from .building import build, read_attributes
from .bulk import one_reader
from .notes import Notes, counted, dyad_name, show
from .settings import Settings
from .sources.gathering import Contents, gather
from .sources.opening import open_matrices
from .table.attributes import Attributes
from .table.direction import asymmetric
from .table.ties import suited


class Network:
    """A network observed in one or more snapshots.

    ``read_edges`` makes one from any source. The constructor makes one from matrices or graphs.

    Parameters
    ----------
    array : array, list or dict
        Values of shape (snapshots, actors, actors), from row to column. NaN, or a mask, marks an
        unobserved dyad. An (actors, actors) array is a single snapshot. Also an xarray, or a list
        or a dict by time of arrays, sparse matrices, labelled DataFrames or graphs. Labels are
        matched, and an actor is absent from a snapshot that does not list it.
    actors, times : list, optional
        Labels for axes that have none; by default they count from 0.
    directed : bool, optional
        By default, undirected if every snapshot is symmetric.
    presence : {"auto", "all", "active"}, array or DataFrame
        ``"active"``: present where it has a tie. Or a boolean array of shape (snapshots, actors),
        or a frame with the columns ``actor`` and ``t``.
    missing : list, optional
        Values that mean unobserved, such as ``[9]``.
    actor_attributes, dyad_attributes : DataFrame or path, optional
        Covariates, as for ``read_edges``.

    Attributes
    ----------
    actors, times : pandas.Index
        The ids and the snapshots, in order.

    Examples
    --------
    >>> import dncluster as dn
    >>> first = [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    >>> second = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
    >>> dn.Network([first, second], actors=["Ann", "Bo", "Cy"], times=[2023, 2024])
    <Network: 3 actors, 2 snapshots, 3 ties, undirected>
    """

    actors: pd.Index
    times: pd.Index
    _dyads: Dyads
    _notes: list[str]
    _reading: dict[str, Any] | None = None
    """How the table was read, as JSON, so that later tables can be read alike."""

    def __init__(
        self,
        array: Any,
        *,
        actors: Iterable[Any] | None = None,
        times: Iterable[Any] | None = None,
        directed: bool | None = None,
        presence: Any = "auto",
        missing: Any = None,
        actor_attributes: Any = None,
        dyad_attributes: Any = None,
    ) -> None:
        notes = Notes()
        settings = Settings(
            directed=directed,
            presence=presence,
            missing=missing,
            actor_attributes=actor_attributes,
            dyad_attributes=dyad_attributes,
        )
        with one_reader():
            contents = gather(open_matrices(array, actors, times, settings, notes), settings, notes)
            if contents.one_way and directed is not None and not directed:
                raise asymmetric(contents.one_way)
            self._build(contents, settings, notes)
        if settings.rule != "listed":
            return
        known = {label for nodes in contents.nodes for label in nodes.table["actor"].values}
        if self.n_actors > len(known):
            raise InputError(
                f"presence has a label that the array lacks: "
                f"{show(next(a for a in self.actors if a not in known))}. Drop such rows."
            )

    @classmethod
    def from_array(cls, array: Any, **options: Any) -> "Network":
        """Make a network from an array, as the constructor does.

        Parameters
        ----------
        array : array, list or dict
            Values of shape (snapshots, actors, actors).
        **options
            The other arguments of ``Network``.

        Returns
        -------
        Network

        Examples
        --------
        >>> import dncluster as dn
        >>> dn.Network.from_array([[0, 1], [1, 0]], actors=["Ann", "Bo"]).n_ties
        1
        """
        return cls(array, **options)

    def _build(self, contents: Contents, settings: Settings, notes: Notes) -> "Network":
        parts = build(contents, settings, notes)
        times = parts.timeline.labels
        attributes = Attributes(parts.actors, times, parts.dyads.directed, notes)
        read_attributes(attributes, parts, settings)
        dyads = replace(parts.dyads, covariates=attributes.covariates())
        columns = attributes.of_actors | attributes.of_pairs
        parts.reading["fixed"] = [name for name, entries in columns.items() if entries.t is None]
        made = self._from_parts(dyads, parts.actors, times, notes.publish(), parts.reading)
        vars(self).update(vars(made))
        return self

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
        events = bool(self._reading and self._reading["events"])
        return suited(self._dyads, ties, events, self._name_dyad)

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

        Examples
        --------
        >>> import dncluster as dn
        >>> dn.Network([[0, 2], [2, 0]], actors=["Ann", "Bo"]).edges
             i   j  t    y
        0  Ann  Bo  0  2.0
        """
        dyads = self._dyads
        keys = {"i": self.actors[dyads.i], "j": self.actors[dyads.j], "t": self.times[dyads.t]}
        return pd.DataFrame(keys | {"y": dyads.y})

    @property
    def presence(self) -> pd.DataFrame:
        """Who is present when: ``actor, t``.

        Examples
        --------
        >>> import dncluster as dn
        >>> dn.Network([[0, 1, 0], [1, 0, 0], [0, 0, 0]], presence="active").presence
           actor  t
        0      0  0
        1      1  0
        """
        t, actor = np.nonzero(self._dyads.present)
        return pd.DataFrame({"actor": self.actors[actor], "t": self.times[t]})

    def to_array(self) -> NDArray[np.float64]:
        """Give the values as one dense array.

        Returns
        -------
        numpy.ndarray
            Of shape (snapshots, actors, actors); NaN if unobserved, absent or on the diagonal.

        Examples
        --------
        >>> import dncluster as dn
        >>> dn.read_edges(dn.datasets.sampson()).to_array().shape
        (3, 18, 18)
        """
        shape = (self.n_times, self.n_actors, self.n_actors)
        memory.require(8.0 * np.prod(shape, dtype=float), "The array", "Use Network.edges.")
        array = np.empty(shape)
        for t in range(self.n_times):
            array[t] = self._dyads.snapshot(t)
        return array

    def summary(self) -> str:
        """Describe the network's size, and how its source was read.

        Returns
        -------
        str

        Examples
        --------
        >>> import dncluster as dn
        >>> print(dn.Network([[0, 1], [1, 0]]).summary())
        Undirected network of 2 actors in 1 snapshot (0): 1 tie among 1 observed dyad.
        Undirected: the table is symmetric, and each pair counts once.
        """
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
