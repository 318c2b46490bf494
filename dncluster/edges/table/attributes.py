"""Read the tables of actors' and pairs' attributes onto a network's axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core import memory
from ...core.covariates import ActorCovariate, Covariates, Levels, PairCovariate, Values
from ...core.errors import InputError
from ..cells.columns import USUAL, Column, MissingColumnError, Table, choose, plain
from ..cells.ids import sort_order, spelled, whole_numbers
from ..cells.levels import code, decoded, index, is_text
from ..cells.values import EMPTY, to_numbers
from ..notes import Notes, counted, listing, show
from .timeline import Timeline

Places = NDArray[np.integer]


@dataclass
class Entries:
    """One attribute as rows. ``t`` is None if it is fixed, and ``j`` if it is an actor's."""

    t: Places | None
    i: Places
    j: Places | None
    values: Values
    levels: Levels
    symmetric: bool = False

    def take(self, rows: Any) -> "Entries":
        t, j = (None if part is None else part[rows] for part in (self.t, self.j))
        return replace(self, t=t, i=self.i[rows], j=j, values=self.values[rows])

    def keys(self, width: int) -> NDArray[np.int64]:
        keys = self.i.astype(np.int64)
        keys = keys if self.t is None else keys + self.t.astype(np.int64) * width
        return keys if self.j is None else keys * width + self.j


@dataclass
class Attributes:
    """Collects the attributes of one network, and the actors and times beyond its own."""

    actors: pd.Index
    times: pd.Index
    directed: bool
    notes: Notes
    later: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    of_actors: dict[str, Entries] = field(default_factory=dict)
    of_pairs: dict[str, Entries] = field(default_factory=dict)
    categorical: set[str] = field(default_factory=set)
    """Columns that an earlier table showed to be categories, even where they look like numbers."""

    def add_nodes(self, table: Table, t: Places | None, rows: Any, who: Places) -> None:
        """The attributes of a graph's nodes, of which ``rows`` are actors ``who`` at times ``t``.

        Nobody asked for them, so one that cannot be a covariate is only noted.
        """
        for role, column in table.items():
            if not role.startswith("="):
                continue
            try:
                values, levels = _values(column, role[1:] in self.categorical, Notes())
                entries = Entries(t, who, None, values[rows], levels)
                entries = entries.take(~np.isnan(entries.values))
                fixed, clash = self._distinct(replace(entries, t=None))
                entries, clash = (fixed, None) if clash is None else self._distinct(entries)
            except InputError:
                clash = ""
            if clash is not None:
                self.notes.add(f"The nodes' attribute {role[1:]!r} is not one value; left out.")
            elif len(entries.values):
                self.of_actors[role[1:]] = entries

    def add_table(self, table: Table, what: str, timeline: Timeline, names: dict[str, Any]) -> None:
        """The user's own table. ``names`` are those of the edges' columns."""
        pairs = what == "dyad_attributes"
        ends = [self._who(column, what) for column in _pop_ids(table, what, names, self.actors)]
        when = _pop_times(table, ends, names, self.notes)
        if not table:
            raise InputError(f"{what} has no column beside its keys. Add the attributes.")
        t = None if when is None else self._when(when, what, timeline)
        rows = np.ones(len(ends[0]), dtype=bool) if t is None else t >= 0
        if pairs:
            rows &= ends[0] != ends[1]
        for role, column in table.items():
            values, levels = _values(column, role[1:] in self.categorical, self.notes)
            entries = Entries(t, ends[0], ends[1] if pairs else None, values, levels).take(rows)
            entries, clash = self._distinct(entries)
            if clash is not None:
                raise InputError(
                    f"{what} has several values of {role[1:]!r} for {clash}. Keep one row for each "
                    f"{'pair' if pairs else 'actor'}, or for each snapshot under a column t."
                )
            if pairs:
                self.of_pairs[role[1:]] = self._folded(entries, role[1:])
            else:
                self.of_actors[role[1:]] = entries
        kind = "fixed" if t is None else f"changing by {show(when.name)}"  # type: ignore[union-attr]
        self.notes.add(f"{what}, {kind}: {listing((role[1:] for role in table), 12)}.")
        unnamed = np.setdiff1d(np.arange(len(self.actors)), np.concatenate(ends))
        if len(unnamed) and not timeline.clock.settings.continued:
            self.notes.add(
                f"{what} has no row for {counted(len(unnamed), 'actor')}, such as "
                f"{show(self.actors[unnamed[0]])}."
            )

    def covariates(self) -> Covariates:
        n_times, width = len(self.times) + len(self.later), self.width
        of_actors, of_pairs = {}, {}
        for name, entries in self.of_actors.items():
            shape = (1 if entries.t is None else n_times, width)
            memory.require(8 * shape[0] * width, f"The attribute {name!r}", "Drop that column.")
            table = np.full(shape, np.nan)
            table.reshape(-1)[entries.keys(width)] = entries.values
            of_actors[name] = ActorCovariate(table, entries.t is not None, entries.levels)
        for name, entries in self.of_pairs.items():
            keys = entries.keys(width)
            order, timed = np.argsort(keys, kind="stable"), entries.t is not None
            of_pairs[name] = PairCovariate(
                keys[order], entries.values[order], width, timed, entries.symmetric, entries.levels
            )
        return Covariates(of_actors, of_pairs, tuple(self.later), tuple(self.others))

    @property
    def width(self) -> int:
        return len(self.actors) + len(self.others)

    def places(self, ids: pd.Index) -> Places:
        """The positions of ids as text. Those that are not the network's join ``others``."""
        places = spelled(self.actors).append(index(self.others, str)).get_indexer(ids)
        ranks, new = pd.factorize(ids[places < 0], sort=True)
        places[places < 0] = self.width + ranks
        self.others += new.tolist()
        return places

    def _who(self, column: Column, what: str) -> Places:
        coded = code(column, "id")
        ids = decoded(coded.levels)
        if is_text(ids) and not is_text(decoded(self.actors)):
            ids = ids if (numbers := whole_numbers(ids)) is None else numbers
        places = self.places(spelled(ids))
        if (places >= len(self.actors)).all():
            raise InputError(
                f"No id in column {show(column.name)} of {what}, such as {show(ids[0])}, is an "
                f"actor of the network, such as {show(self.actors[0])}. Spell them alike."
            )
        return places[coded.codes]

    def _when(self, column: Column, what: str, timeline: Timeline) -> Places:
        found, later = timeline.place(column, later=True)
        n_times = len(timeline.labels)
        if not ((found >= 0) & (found < n_times)).any():
            raise InputError(
                f"No time in {what}, such as {show(column.values.iloc[0])}, is a snapshot of the "
                f"table, such as {show(timeline.labels[0])}. Give both in the same type and unit, "
                f"or drop the column {show(column.name)} if the attributes are fixed."
            )
        if (unknown := int((found < 0).sum())) and not timeline.clock.settings.continued:
            self.notes.add(f"Left out {counted(unknown, 'row')} of {what} outside the snapshots.")
        # The timeline's snapshots are the last of the network's.
        own = np.arange(len(self.times) - n_times, len(self.times))
        return np.r_[own, self.later_places(later), -1][found]

    def later_places(self, labels: Sequence[str]) -> Places:
        self.later += [label for label in labels if label not in self.later]
        return len(self.times) + index(self.later, str).get_indexer(index(labels, str))

    def _distinct(self, entries: Entries) -> tuple[Entries, str | None]:
        """Each key once, with a value if it has any; and a key with two values, in words."""
        keys = entries.keys(self.width)
        order = np.lexsort((entries.values, keys))
        entries, again = entries.take(order), np.diff(keys[order], prepend=-1) == 0
        values = entries.values
        differs = again & (values != np.roll(values, 1)) & ~np.isnan(values)
        clash = self._name(entries, int(np.argmax(differs))) if differs.any() else None
        return entries.take(~again), clash

    def _name(self, entries: Entries, row: int) -> str:
        def label(position: Any, own: pd.Index, more: list[str]) -> str:
            return show(own[position]) if position < len(own) else more[position - len(own)]

        ends = [part[row] for part in (entries.i, entries.j) if part is not None]
        who = " and ".join(label(end, self.actors, self.others) for end in ends)
        when = "" if entries.t is None else f" at t={label(entries.t[row], self.times, self.later)}"
        return who + when

    def _folded(self, entries: Entries, name: str) -> Entries:
        """A pair once, if the network or the table has no direction."""
        assert entries.j is not None
        low, high = np.minimum(entries.i, entries.j), np.maximum(entries.i, entries.j)
        both_ways = replace(entries, i=low, j=high, symmetric=True)
        folded, clash = self._distinct(both_ways)
        one_way = len(folded.values) == len(entries.values)
        if self.directed and not one_way:
            symmetric = clash is None and 2 * len(folded.values) == len(entries.values)
            return folded if symmetric and not np.isnan(entries.values).any() else entries
        if self.directed:
            named, times = (
                len(np.union1d(low, high)),
                1 if entries.t is None else len(set(entries.t)),
            )
            full = len(low) >= 0.25 * named * (named - 1) * times
            (self.notes.add if full else self.notes.warn)(
                "dyad_attributes lists each pair one way, so its values hold in both directions. "
                "If they do not, add the rows of the other direction."
            )
        if clash is None:
            return folded
        if entries.levels is not None:
            raise InputError(
                f"The network is undirected, but {name!r} in dyad_attributes differs between the "
                f"two directions of {clash}. Give each pair one value."
            )
        self.notes.warn(
            f"The network is undirected, but {name!r} in dyad_attributes differs between the two "
            f"directions of some pairs, such as {clash}. Their mean is used."
        )
        means = pd.Series(entries.values).groupby(both_ways.keys(self.width)).mean()
        return replace(folded, values=means.to_numpy())


def with_index(source: Any) -> Any:
    """A frame whose index holds the ids, with that index as columns."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame) or any(source.index.names):
        return source
    if {*map(plain, source.columns)} & {"actor", "id", "node", *USUAL["i"]}:
        return source
    keys = {1: ["index"], 2: ["i", "j"], 3: ["i", "j", "t"]}.get(source.index.nlevels)
    return source if isinstance(source.index, pd.RangeIndex) else source.rename_axis(keys)


def _pop_ids(table: Table, what: str, names: dict[str, Any], actors: pd.Index) -> list[Column]:
    """Take the columns of the keys out of the table."""
    roles = [role for role in table if role != "t"]
    own = [table[role].name for role in roles]
    if what == "dyad_attributes":
        like_edges = {role: names[role] for role in "ij" if isinstance(names.get(role), str)}
        for wanted in ({"i": "i", "j": "j"} | like_edges, {"i": "i", "j": "j"}):
            try:
                return [table.pop(roles[k]) for k in choose(own, wanted, what).values()]
            except MissingColumnError:
                continue
        raise InputError(
            f"dyad_attributes needs the two actors of each pair, under the names i and j or under "
            f"those of the edges. Its columns are {listing(own)}."
        )
    usual = [k for name in USUAL["actor"] for k in range(len(own)) if plain(own[k]) == name]
    if usual and plain(own[usual[0]]) == "actor":
        return [table.pop(roles[usual[0]])]
    ids = set(spelled(actors))

    def matches(k: int) -> int:
        return len(ids.intersection(spelled(index(table[roles[k]].values.dropna())).str.strip()))

    # Any column of small numbers matches numbered actors, so only the first is tried.
    indexes = [k for k, name in enumerate(own) if name in ("index", "")]
    tried = range(len(own)) if is_text(decoded(actors)) else [0, len(own) - 1][: 1 + bool(indexes)]
    best = max([*usual, *indexes, *tried], key=matches)
    if not usual and 2 * matches(best) < min(len(ids), table[roles[best]].values.nunique() + 1):
        raise InputError(
            f"actor_attributes has no column of the actors' ids, such as {show(actors[0])}. Its "
            f"columns are {listing(own)}. Name that column actor."
        )
    return [
        table.pop(roles[best if not usual or not matches(usual[0]) else max(usual, key=matches)])
    ]


def _pop_times(
    table: Table, ends: list[Places], names: dict[str, Any], notes: Notes
) -> Column | None:
    """Take the column of times out. A year may be an attribute, unless keys repeat without it."""
    label = table.pop("t", None)
    if "=t" in table:
        return table.pop("=t")
    repeats = pd.MultiIndex.from_arrays(ends).has_duplicates
    like_edges = [role for role in table if plain(role) == plain(names.get("t"))]
    usual = [role for role in table if plain(role) in USUAL["t"]]
    for role in [*like_edges, *usual]:
        if repeats or (role in like_edges and table[role].values.nunique() == 1):
            return table.pop(role)
    return label


def _values(column: Column, categorical: bool, notes: Notes) -> tuple[Values, Levels]:
    """Numbers, or positions among the levels of a category. An empty cell is NaN."""
    values = column.values
    if values.dtype.kind in "iubf" and not categorical:
        return values.to_numpy(dtype=np.float64, na_value=np.nan), None
    try:
        codes, levels = pd.factorize(values)
    except (TypeError, NotImplementedError):
        remedy = "Give each row a single value, or drop the column."
        raise column.refuse(values.notna().to_numpy(), "nested values", remedy) from None
    cells = decoded(index(levels))
    if any(isinstance(cell, tuple) for cell in cells[:10]):
        raise column.refuse(codes >= 0, "nested values", "Give each row a single value.")
    text = spelled(cells).str.strip()
    # "NA" is a region among names, but among numbers it is an empty cell.
    void = np.asarray(text.isin(("", "#N/A")))
    typed = not column.untyped and (is_text(cells) or isinstance(values.dtype, pd.CategoricalDtype))
    if not categorical and not typed:
        numbers, bad = to_numbers(cells, column, notes)
        if not bad.any():
            return np.append(numbers, np.nan)[codes], None
        if bad.sum() < np.isfinite(numbers).sum():
            notes.warn(
                f"The attribute {show(column.name)} is read as a category, as it holds "
                f"{show(text[bad][0])} among its numbers. Correct that cell, or leave it empty."
            )
    if column.untyped and (empty := text[text.str.lower().isin(EMPTY) & ~void]).size:
        notes.warn(
            f"In the attribute {show(column.name)}, {show(empty[0])} is read as a category. If it "
            "stands for no value, leave such cells empty."
        )
    order = np.argsort(levels.codes) if getattr(levels, "ordered", False) else sort_order(cells)
    names = text[order][~void[order]].unique()
    looks = index([normalize("NFKC", name).casefold().rstrip(".") for name in names[:1000]])
    if looks.has_duplicates:
        first, second = names[:1000][looks == looks[looks.duplicated()][0]][:2]
        notes.warn(
            f"The attribute {show(column.name)} has the categories {first!a} and {second!a}. If "
            "they are the same, spell them alike."
        )
    places = np.where(void, np.nan, names.get_indexer(text))
    return np.append(places, np.nan)[codes], tuple(names)
