"""From the contents of a source to the parts of a ``Network``, one step after another."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from . import limits
from .bulk import HUGE_TABLE, give_back
from .cells.columns import Column, Table
from .cells.ids import read_ids
from .cells.values import all_ones, only_ones, read_values
from .notes import Notes, counted, dyad_name, listing, show
from .settings import TABLES, Settings
from .sources.gathering import Contents, read_columns, stack_tables
from .sources.sheet import Nodes
from .table import presence, spells, succession
from .table.attributes import Attributes, with_index
from .table.direction import declaration, settle_direction
from .table.merging import Merger, Rows
from .table.ties import above, compact
from .table.timeline import Timeline

Codes = NDArray[np.int32]


@dataclass
class Parts:
    """A table that has been read, but for its attributes."""

    dyads: Dyads
    actors: pd.Index
    timeline: Timeline
    nodes: list["_Placed"]
    reading: dict[str, Any]
    known: Codes
    """The positions of the actors of an earlier network."""


@dataclass
class _Placed:
    """A table of nodes, whose ``rows`` are the actors ``who`` in the snapshots ``when``."""

    nodes: Nodes
    rows: Any = None
    when: Codes | None = None
    who: Any = None


def build(
    contents: Contents,
    settings: Settings,
    notes: Notes,
    earlier: tuple[pd.Index, pd.Index] | None = None,
) -> Parts:
    """Read the contents, as a continuation of the ``earlier`` actors and times if given."""
    if contents.unit and isinstance(settings.freq, str) and not settings.unit:
        settings = replace(settings, unit=contents.unit)
    table, nodes = _edges_and_nodes(contents)
    size, timed = len(table["i"].values), "t" in table or contents.labels is not None
    names = {role: column.name for role, column in table.items() if isinstance(column.name, str)}
    weighed = "y" in table

    # Each column is let go as soon as it has been coded, which keeps the peak of memory low.
    values = _read_values(table.pop("y", None), settings, notes)
    give_back(size, HUGE_TABLE)
    timeline = Timeline(settings, None if earlier is None else earlier[1])
    spread, when = _read_times(table, nodes, contents, timeline, notes)
    give_back(size, HUGE_TABLE)
    columns = [table.pop("i"), table.pop("j"), *(part.nodes.table["actor"] for part in nodes)]
    roster = presence.read_roster(settings, timed, timeline, notes)
    columns += [] if roster is None else [roster[0]]
    columns += [] if earlier is None else [Column("actors", pd.Series(earlier[0]), str)]
    actors, (first, second, *codes) = read_ids(columns, notes)
    if earlier is not None:
        succession.check_ids(earlier[0], actors, columns[:-1])
    times = timeline.labels
    if timeline.freq is None and contents.labels is None and size:
        limits.check_raw_times(size, len(actors), len(times))
    limits.check_size(len(actors), len(times))
    del columns
    give_back(size)

    for part in nodes:
        part.who = codes.pop(0)[part.rows]
    rows = Rows(when, first[spread], second[spread], None if values is None else values[spread])
    arrows = table["type"].values.to_numpy(bool)[spread] if "type" in table else None
    shape, name = (len(times), len(actors)), partial(dyad_name, actors, times)
    present, rule = presence.decide(
        settings,
        shape,
        rows if contents.shape != "matrix" else rows.ties(),
        [(part.when, part.who) for part in nodes if part.nodes.listed],
        None if roster is None else (roster[1], codes.pop(0)),
        _given_order(contents, timeline),
        notes,
    )
    if rule == "source" and not isinstance(spread, slice):
        kept = np.flatnonzero(present[rows.t, rows.i] & present[rows.t, rows.j])
        if len(kept) < len(rows.t):
            notes.add("A tie holds only while both its actors are present.")
        rows, arrows = rows.take(kept), None if arrows is None else arrows[kept]
    rows = _without_ones(rows, actors, contents, notes)
    events = rows.y is None and contents.shape != "matrix"
    rows, directed = settle_direction(rows, arrows, contents, settings, notes)
    additive = events or contents.parallel or timeline.freq is not None
    missing = settings.unlisted == "missing"
    merger = Merger(len(actors), len(times), additive, np.nan if missing else 0.0, name, notes)
    when, first, second, sums, directed = merger.merge(rows, directed)
    if additive and rows.y is not None and np.isinf(sums).any():
        raise InputError(
            "The values of a bin add up to more than a number can hold. Divide them by a constant, "
            "or take logarithms with numpy.log1p."
        )
    if only_ones(sums):
        sums = np.broadcast_to(1.0, len(sums))  # takes no memory
    dyads = _cut(Dyads(when, first, second, sums, present, directed, missing), settings, notes)
    if rule in ("source", "listed") or (rule == "active" and contents.shape == "matrix"):
        dyads = presence.restrict(dyads, present, name, notes)
    give_back(size)

    learned = {key: value for key, value in notes.learned.items() if not getattr(settings, key)}
    reading = replace(settings, freq=timeline.freq, **learned).record() | {
        "columns": names,
        "declared": declaration(contents, arrows),
        "presence": "source" if rule == "all" and contents.nodes else rule,
        "events": events,
        "weighted": not events and settings.threshold is None and _has_weights(dyads) and weighed,
        "counted": not timed or contents.label_from == "position",
    }
    return Parts(dyads, actors, timeline, nodes, reading, codes[0] if codes else first[:0])


def read_attributes(attributes: Attributes, parts: Parts, settings: Settings) -> None:
    """Add the nodes' attributes, and then the user's tables. The parts' snapshots come last."""
    n_past = len(attributes.times) - len(parts.timeline.labels)
    for part in parts.nodes:
        when = None if part.when is None else part.when + n_past
        attributes.add_nodes(part.nodes.table, when, part.rows, part.who)
    for what in TABLES:
        if (source := getattr(settings, what)) is not None:
            table = read_columns(with_index(source), None, settings, what)
            attributes.add_table(table, what, parts.timeline, parts.reading["columns"])


def _edges_and_nodes(contents: Contents) -> tuple[Table, list[_Placed]]:
    """The edges, which may have no row, and the nodes stacked by what their rows say."""
    groups: dict[tuple[bool, bool], list[tuple[str, Table]]] = {}
    for nodes in contents.nodes:
        if len(nodes.table["actor"].values):
            groups.setdefault((nodes.listed, "t" in nodes.table), []).append(("", nodes.table))
    placed = [_Placed(Nodes(stack_tables(parts), key[0])) for key, parts in groups.items()]
    table, contents.edges = contents.edges, {}
    if not table and not placed:
        raise InputError("The graph is empty: it has no nodes. Check the file or filter behind it.")
    if not table:
        table = dict.fromkeys("ij", placed[0].nodes.table["actor"].take(np.empty(0, np.intp)))
    return table, placed


def _read_values(column: Column | None, settings: Settings, notes: Notes) -> NDArray | None:
    missing = settings.missing_values
    if column is None and missing:
        raise InputError("missing= names values of y, but no column is read as y. Name it with y=.")
    if column is None or (all_ones(column) and not missing):
        return None
    if missing:
        notes.add(f"These values of y are unobserved: {listing(missing)}.")
    return read_values(column, notes, missing)


def _read_times(
    table: Table, nodes: list[_Placed], contents: Contents, timeline: Timeline, notes: Notes
) -> tuple[Any, Codes]:
    """Place the nodes in time. Return the edges' rows, once for each bin, and their snapshots."""
    size = len(table["i"].values)
    for part in nodes:
        part.rows = slice(None)
    timed = [part for part in nodes if "t" in part.nodes.table]
    tables = [table] * ("t" in table) + [part.nodes.table for part in timed]
    tables += [] if contents.labels is None else [{"t": contents.labels}]
    if not tables:
        if timeline.freq is not None:
            raise InputError("freq= bins times, and this network has none. Name them with t=.")
        timeline.read(Column("t", pd.Series([0]), str), notes)
        return slice(None), np.zeros(size, dtype=np.int32)
    roles = ("t", "end", "closed")
    joined = stack_tables([("", {r: own[r] for r in roles if r in own}) for own in tables])
    cuts = np.cumsum([0, size, *(len(part.nodes.table["t"].values) for part in timed)])
    for role in roles:
        table.pop(role, None)
    always = spells.timeless(joined) if "end" in joined else np.zeros(0, dtype=bool)
    if always is None or always.any():
        if always is None:
            rows, codes = spells.spread(joined, timeline, notes, size)
        else:
            rows, codes = spells.spread_instants(joined["t"], always, timeline, notes)
        bounds = np.searchsorted(rows, cuts)
        spread = [rows[a:b] - cut for a, b, cut in zip(bounds, bounds[1:], cuts, strict=False)]
    else:
        order = contents.labels if contents.label_from != "name" else None
        codes = timeline.read(joined["t"], notes, order, insist=contents.label_from == "axis")
        bounds, spread = cuts, [slice(None)] * (len(cuts) - 1)
    for k, part in enumerate(timed, 1):
        part.rows, part.when = spread[k], codes[bounds[k] : bounds[k + 1]]
    labels = timeline.labels
    if contents.workbook and labels.dtype.kind in "iuf" and 2e4 < labels[0] <= labels[-1] < 8e4:
        notes.warn(
            f"The times, such as {show(labels[0])}, look like dates. If so, pass unit='excel'."
        )
    return spread[0], codes[: bounds[1]]


def _given_order(contents: Contents, timeline: Timeline) -> NDArray[np.intp] | None:
    """The snapshot of each matrix in the order given, for a mask of presence."""
    if not presence.is_mask(timeline.clock.settings.presence) or contents.shape != "matrix":
        return None
    return np.zeros(1, np.intp) if contents.labels is None else timeline.find(contents.labels)


def _without_ones(rows: Rows, actors: pd.Index, contents: Contents, notes: Notes) -> Rows:
    """Report the self-loops, and let values go that are all 1 but for those."""
    if (loops := rows.i == rows.j).any():
        if loops.all() and contents.shape == "table":
            raise InputError(
                "Every row is a self-loop, so the network has no ties. Check that i= and j= name "
                "the two ends of a tie."
            )
        notes.warn(
            f"Dropped {counted(int(loops.sum()), 'self-loop')} (i equal to j), such as that of "
            f"{show(actors[rows.i[loops].min()])}."
        )
    y = rows.y
    # The first row usually settles it.
    if y is None or (((y[:1] == 1) | loops[:1]).all() and ((y == 1) | loops).all()):
        if contents.shape == "table":
            notes.add("Each row is one event.")
        return rows._replace(y=None)
    if unobserved := int(np.count_nonzero(np.isnan(y))):
        notes.add(f"An empty y is unobserved: {counted(unobserved, 'row')}.")
    return rows


def _cut(dyads: Dyads, settings: Settings, notes: Notes) -> Dyads:
    if dyads.unlisted_missing:
        notes.add("A pair without a row is unobserved.")
    if settings.threshold is None:
        return compact(dyads)
    notes.add(f"A tie is y > {show(settings.threshold)}.")
    return above(dyads, settings.threshold)


def _has_weights(dyads: Dyads) -> bool:
    parts = () if dyads.y.strides == (0,) else (dyads.y[:1000], dyads.y)  # the first may settle it
    return any(((y != 0) & (y != 1) & ~np.isnan(y)).any() for y in parts)
