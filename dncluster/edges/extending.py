"""``extend``: add later snapshots to a network, read as its own table was."""

import inspect
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from . import limits
from .building import Parts, build, read_attributes
from .bulk import one_reader
from .cells.columns import Column, Table
from .cells.ids import TWO_SETS
from .cells.levels import decoded, index, is_text
from .network import Network
from .notes import Notes, counted, dyad_name, listing, show, warn
from .reading import read_edges
from .settings import TABLES, Settings
from .sources.gathering import Contents, gather
from .sources.opening import open_sheets
from .sources.sheet import Nodes, repeated
from .table.attributes import Attributes
from .table.carrying import adopt, carry
from .table.merging import ONE_WAY
from .table.succession import check_direction, check_kind, joined_times
from .table.ties import checked

_OPTIONS = [name for name in inspect.signature(read_edges).parameters if name != "source"]
_ADDED = "Snapshots were added"


@one_reader()
def extend(
    network: Network, data: Any, ties: str, **overrides: Any
) -> tuple[Network, NDArray[np.intp]]:
    """The network with the snapshots in ``data`` after its own, and where its actors now stand.

    ``data`` is a ``Network``, or any source, which is read with the network's own settings but
    for the ``overrides``. Its values are those that a model of these ``ties`` sees. A new actor
    is absent from the earlier snapshots.
    """
    if unknown := [name for name in overrides if name not in _OPTIONS]:
        raise InputError(
            f"{unknown[0]}= is not an option of reading. Those are {listing(_OPTIONS)}."
        )
    notes, old, first = Notes(), network._dyads, network._reading or {}
    if isinstance(data, Network):
        settings, contents = _as_contents(data, network, overrides)
    else:
        settings = _settings(network, overrides)
        contents = gather(open_sheets(data, settings.wanted, settings, notes), settings, notes)
        settings = _with_direction(settings, contents, network)
        _count_on(contents, network)
        _check_positions(contents.numbered, network, notes)
    _spell_alike(contents, network)
    parts = build(contents, settings, notes, (network.actors, network.times))
    reading = (data._reading if isinstance(data, Network) else None) or parts.reading

    asked = "directed" in overrides or isinstance(data, Network)
    declared = None if asked or reading["declared"] == first["declared"] else reading["declared"]
    check_direction(old, parts.dyads, asked, declared)
    if len(parts.dyads.i) and not np.isin(np.r_[parts.dyads.i, parts.dyads.j], parts.known).any():
        notes.warn(
            f"No actor of the fit, such as {show(network.actors[0])}, has a tie in the new "
            "snapshots. If they are the same actors, give them the same ids."
        )
    times = joined_times(network.times, parts.timeline, notes)
    limits.check_size(len(parts.actors), len(times))
    name = partial(dyad_name, parts.actors, parts.timeline.labels)
    check_kind(old, parts.dyads, ties, first, reading, name)
    new = checked(parts.dyads, ties, reading["events"], name)[0]

    attributes = _attributes(network, data, parts, times, settings, notes)
    dyads = replace(_joined(old, new, parts.known), covariates=attributes.covariates())
    lines = _summary_lines(network, parts, notes)
    extended = Network._from_parts(dyads, parts.actors, times, lines, network._reading)
    return extended, parts.known.astype(np.intp)


def _summary_lines(network: Network, parts: Parts, notes: Notes) -> list[str]:
    """Issue the warnings, but for the doubts that the first table has settled or raised already."""
    fresh = [
        line
        for line in notes.warned
        if not line.startswith((ONE_WAY, TWO_SETS))
        and (line not in network._notes or "Dropped" in line)
    ]
    for line in fresh:
        warn(line)
    added = (
        f"{_ADDED}; the latest update brought t={listing(parts.timeline.labels, 4)} and "
        f"{counted(len(parts.actors) - network.n_actors, 'new actor')}. An actor is absent from "
        "the snapshots before it joined."
    )
    kept = [line for line in network._notes if not line.startswith(_ADDED)]
    return list(dict.fromkeys([*kept, *fresh, added]))


def _settings(network: Network, overrides: dict[str, Any]) -> Settings:
    if (reading := network._reading) is None:
        raise InputError(
            "This fit does not record how its table was read, as it was saved in format 1 or "
            "made from a simulation. Read the new snapshots with dn.read_edges, giving the same "
            "columns, freq, threshold and presence as for the first table, and pass the Network."
        )
    if lacking := [name for name in reading["needs"] if name not in overrides]:
        what = "a table of who is present" if lacking[0] == "presence" else "which cannot be saved"
        raise InputError(
            f"The first table was read with {lacking[0]}=, {what}. Pass {lacking[0]}= again, for "
            "the new snapshots."
        )
    given = reading["settings"] | overrides
    for name in ("freq", "unlisted"):
        if name in overrides and overrides[name] != reading["settings"].get(name, overrides[name]):
            raise InputError(
                f"The fit was made with {name}={reading['settings'][name]!r}, and its new "
                f"snapshots must be too. Leave {name}= out, or start a new fit."
            )
    return Settings(**given, continued=True)


def _with_direction(settings: Settings, contents: Contents, network: Network) -> Settings:
    """Directed ties need no proof each week. A source that says otherwise is heard out."""
    declares = contents.directed is not None or "type" in contents.edges
    if settings.directed is None and network.directed and not declares:
        return replace(settings, directed=True)
    return settings


def _as_contents(
    data: Network, network: Network, overrides: dict[str, Any]
) -> tuple[Settings, Contents]:
    old = network._dyads
    if reading := [name for name in overrides if name not in TABLES]:
        raise InputError(f"{reading[0]}= does not apply to a Network, which has been read already.")
    if data._dyads.unlisted_missing != old.unlisted_missing:
        word = "missing" if old.unlisted_missing else "zero"
        raise InputError(f"The fit's network has unlisted={word!r}. Read the new snapshots so too.")

    def table(frame: pd.DataFrame) -> dict[str, Column]:
        return {role: Column(role, frame[role], "row {}".format) for role in frame}

    everyone = Nodes(table(pd.DataFrame({"actor": data.actors})), listed=False)
    contents = Contents(
        edges=table(data.edges) if len(data._dyads.y) else {},
        nodes=[Nodes(table(data.presence)), everyone],
        labels=Column("times", pd.Series(data.times), str),
        label_from="axis" if is_text(decoded(network.times)) else "key",
        shape="graph",
    )
    # Where a table of edges says nothing of presence, those without a row are still there.
    rules = [(own._reading or {}).get("presence") for own in (network, data)]
    stay = rules[1] == "all" and (rules[0] == "all" if rules[0] else old.present.all())
    settings = Settings(
        directed=data.directed,
        presence="all" if stay else "auto",
        unlisted="missing" if old.unlisted_missing else "zero",
        continued=True,
        **overrides,
    )
    return settings, contents


def _tables(contents: Contents) -> list[Table]:
    return [table for table in (contents.edges, *(n.table for n in contents.nodes)) if table]


def _count_on(contents: Contents, network: Network) -> None:
    """Number snapshots that have no times from the network's last, if its own were numbered."""
    tables = _tables(contents)
    if contents.labels is None and not any("t" in table for table in tables):
        contents.labels = Column("position", pd.Series([0]), str)
        for table in tables:
            table["t"] = repeated(contents.labels, len(next(iter(table.values())).values))
    elif contents.label_from != "position" or contents.labels is None:
        return
    if not (network._reading or {}).get("counted") or network.times.dtype.kind not in "iu":
        raise InputError(
            f"The new snapshots have no times, and the fit's last is {show(network.times[-1])}. "
            "Give them a column of times, or pass a dict from each time to its snapshot."
        )
    for column in (contents.labels, *(table["t"] for table in tables)):
        column.values = column.values + int(network.times[-1]) + 1


def _check_positions(count: int, network: Network, notes: Notes) -> None:
    """New matrices of ``count`` actors have no labels, so their rows are the ids from 0."""
    actors = decoded(network.actors)
    by_position = actors.equals(pd.RangeIndex(len(actors)))
    if count and not by_position and (count == len(actors) or is_text(actors)):
        raise InputError(
            f"The new matrices have no labels, and the fit's ids are such as {show(actors[-1])}. "
            "Name their rows, as in dn.Network(array, actors=..., times=...)."
        )
    if by_position and 0 < count < len(actors):
        notes.warn(
            f"The new matrices have no labels and only {count:,} rows, which are taken as the "
            f"fit's first {count:,} actors. If they are not, give them labels."
        )


def _spell_alike(contents: Contents, network: Network) -> None:
    """Read ids and times as text if the network's are, and text as times if they are not."""
    text_ids, text_times = (is_text(decoded(own)) for own in (network.actors, network.times))
    labels = [] if contents.labels is None else [{"t": contents.labels}]
    for table in _tables(contents) + labels:
        for role, column in table.items():
            if role in ("i", "j", "actor"):
                column.untyped &= not text_ids
            elif role == "t" and column.values.dtype.kind == "O":
                column.untyped = not text_times and is_text(decoded(index(column.values[:1])))


def _attributes(
    network: Network, data: Any, parts: Parts, times: pd.Index, settings: Settings, notes: Notes
) -> Attributes:
    """The old attributes, under those of the new snapshots."""
    n_past, old = network.n_times, network._dyads.covariates
    into = Attributes(parts.actors, times, network.directed, notes)
    for columns in (old.of_actors, old.of_pairs):
        into.categorical |= {name for name in columns if columns[name].levels is not None}
    first = network._reading or {}
    if isinstance(data, Network):
        adopt(data._dyads.covariates, data.actors, n_past, into)
    parts.reading["columns"] |= first.get("columns", {})
    read_attributes(into, parts, settings)
    carry(old, parts.known, n_past, into, first.get("fixed", []))
    return into


def _joined(old: Dyads, new: Dyads, known: NDArray[np.int32]) -> Dyads:
    t, i, j, y = old.t, old.i, old.j, old.y
    present = np.zeros((old.n_times, new.n_actors), dtype=bool)
    present[:, known] = old.present
    if not np.array_equal(known, np.arange(old.n_actors)):
        i, j = known[i], known[j]
    if (np.diff(known) < 0).any():  # the ids sort differently in their common type
        i, j = (i, j) if old.directed else (np.minimum(i, j), np.maximum(i, j))
        order = np.lexsort((j, i, t))
        t, i, j, y = t[order], i[order], j[order], y[order]
    ones = y.strides == new.y.strides == (0,)
    return replace(
        old,
        t=np.concatenate([t, new.t + np.int32(old.n_times)]),
        i=np.concatenate([i, new.i]),
        j=np.concatenate([j, new.j]),
        y=np.broadcast_to(1.0, len(y) + len(new.y)) if ones else np.concatenate([y, new.y]),
        present=np.concatenate([present, new.present]),
    )
