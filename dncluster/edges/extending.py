"""``extend``: add later snapshots to a network, read as its own table was."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from . import limits
from .building import Parts, build, read_attributes
from .cells.columns import Column
from .cells.levels import decoded, index, is_text
from .network import Network
from .notes import Notes, counted, dyad_name, listing, show
from .reading import read_edges
from .settings import TABLES, Settings
from .sources.gathering import Contents, gather
from .sources.opening import open_sheets
from .sources.sheet import Nodes
from .table.attributes import Attributes
from .table.carrying import adopt, carry
from .table.merging import ONE_WAY
from .table.succession import check_direction, check_kind, joined_times
from .table.ties import checked

_OPTIONS = [name for name in inspect.signature(read_edges).parameters if name != "source"]
_ADDED = "Snapshots were added"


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
    notes, old = Notes(), network._dyads
    if isinstance(data, Network):
        settings, contents = _as_contents(data, old, overrides)
    else:
        settings = _settings(network, overrides)
        contents = gather(open_sheets(data, settings.wanted, settings, notes), settings, notes)
        settings = _with_direction(settings, contents, network)
    _spell_alike(contents, network, isinstance(data, Network))
    parts = build(contents, settings, notes, (network.actors, network.times))
    # The first table has settled what a table that lists each pair one way leaves in doubt.
    notes.warned = [line for line in notes.warned if not line.startswith(ONE_WAY)]
    check_direction(
        old,
        parts.dyads,
        network._reading,
        asked="directed" in overrides or isinstance(data, Network),
    )
    times = joined_times(network.times, parts.timeline, notes)
    limits.check_size(len(parts.actors), len(times))

    def name(t: int, i: int, j: int) -> str:
        return dyad_name(parts.actors, parts.timeline.labels, t, i, j)

    reading = data._reading if isinstance(data, Network) else parts.reading
    check_kind(old, parts.dyads, ties, network._reading, reading or parts.reading, name)
    new = checked(parts.dyads, ties, bool(reading and reading["events"]), name)[0]
    attributes = _attributes(network, data, parts, times, settings, notes)
    dyads = replace(_joined(old, new, parts.known), covariates=attributes.covariates())
    # What was said of the first table is not said again each week.
    fresh = [line for line in notes.publish(known=network._notes) if line in notes.warned]
    lines = [line for line in network._notes if not line.startswith(_ADDED)] + fresh
    lines.append(
        f"{_ADDED}, last {listing(parts.timeline.labels, 4)} with "
        f"{counted(len(parts.actors) - network.n_actors, 'new actor')}. An actor is absent from "
        "the snapshots before it joined."
    )
    extended = Network._from_parts(
        dyads, parts.actors, times, dict.fromkeys(lines), network._reading
    )
    return extended, parts.known.astype(np.intp)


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


def _as_contents(data: Network, old: Dyads, overrides: dict[str, Any]) -> tuple[Settings, Contents]:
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
        label_from="axis",
        shape="graph",
    )
    unlisted = "missing" if old.unlisted_missing else "zero"
    return Settings(
        directed=data.directed, unlisted=unlisted, continued=True, **overrides
    ), contents


def _spell_alike(contents: Contents, network: Network, is_network: bool) -> None:
    """Read a file's ids and times as text if the network's are; count on from counted times."""
    tables = [contents.edges, *(nodes.table for nodes in contents.nodes), {"t": contents.labels}]
    text_ids, text_times = (is_text(decoded(own)) for own in (network.actors, network.times))
    untimed = contents.labels is None and not any("t" in table for table in tables[:-1])
    counts_on = untimed or contents.label_from == "position"
    if counts_on and not (network._reading or {}).get("counted"):
        raise InputError(
            f"The new snapshots have no times, and the fit's last is {show(network.times[-1])}. "
            "Give them a column of times, or pass a dict from each time to its snapshot."
        )
    if counts_on:
        first = int(network.times[-1]) + 1
        if untimed:
            contents.labels, contents.label_from = (
                Column("position", pd.Series([0]), str),
                "position",
            )
            tables[-1] = {"t": contents.labels}
        for table in filter(None, tables):
            column = next(iter(table.values()))
            steps = (
                table["t"].values if "t" in table else pd.Series(np.zeros(len(column.values), int))
            )
            table["t"] = Column("position", steps + first, column.locate)
        contents.labels = tables[-1]["t"]
    for table in tables:
        for role, column in table.items():
            if column is not None and role in ("i", "j", "actor"):
                column.untyped &= not text_ids
            elif column is not None and role == "t" and column.values.dtype.kind == "O":
                column.untyped = not text_times and is_text(decoded(index(column.values[:1])))
    if is_network and not text_times:
        contents.label_from = "key"


def _attributes(
    network: Network, data: Any, parts: Parts, times: pd.Index, settings: Settings, notes: Notes
) -> Attributes:
    """The old attributes, under those of the new snapshots."""
    n_past, old = network.n_times, network._dyads.covariates
    into = Attributes(parts.actors, times, network.directed, notes)
    columns = {**old.of_actors, **old.of_pairs}
    into.categorical = {name for name, column in columns.items() if column.levels is not None}
    if isinstance(data, Network):
        adopt(data._dyads.covariates, data.actors, n_past, into)
    parts.reading["columns"] = (network._reading or {}).get("columns", {}) | parts.reading[
        "columns"
    ]
    read_attributes(into, parts, settings)
    carry(old, parts.known, n_past, into, (network._reading or {}).get("fixed", []))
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
