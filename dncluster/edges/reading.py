"""``read_edges``: from a table to a ``Network``."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from . import limits
from .arrays import dyad_name
from .bulk import HUGE_TABLE, give_back
from .columns import Column, Wanted
from .ids import read_ids
from .merging import Merger, Rows
from .network import Network, check_directed
from .notes import Notes, counted, show
from .presence import mark, restrict
from .sources import Options, is_path, open_table
from .ties import above, compact
from .times import Timeline
from .values import all_ones, only_ones, read_values


def read_edges(
    source: Any,
    *,
    i: Hashable = "i",
    j: Hashable = "j",
    t: Hashable | None = "t",
    y: Hashable | None = ...,
    directed: bool | None = None,
    freq: Any = None,
    threshold: float | None = None,
    presence: Any = "all",
    unlisted: Literal["zero", "missing"] = "zero",
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a table with a row for each tie or event.

    Parameters
    ----------
    source
        A DataFrame; an Arrow table, dataset or stream (Polars, DuckDB); the path of a Parquet,
        Feather or text file; or a folder, pattern or list of such files.
    i, j, t
        The columns of the two actors and of the time, by name or by position from 0. Usual names
        such as source, target and date are recognised. ``t=None`` reads a single snapshot.
    y
        The column of values. By default ``y`` or a usual name such as weight, if there is one;
        otherwise, or with ``y=None``, each row is one event. An empty value is an unobserved dyad.
    directed
        By default, undirected if the table is symmetric, else directed. If next to no pair is
        listed both ways: undirected, with a warning.
    freq
        Bins the times into snapshots: a pandas frequency for dates, or a width for numbers
        (``t // freq``). The rows of a bin add up. Bins without a row are dropped.
    threshold
        Makes the network binary: a tie is ``y > threshold``, after events have been added up.
    presence
        ``"all"``; ``"active"`` (present where it appears in a row); or a table with the columns
        ``actor`` and ``t``, which may also name actors who have no tie.
    unlisted
        Whether a pair without a row is ``"zero"`` or ``"missing"``.
    date_format, decimal, encoding
        Settle text that can be read in two ways: a ``strptime`` format such as ``"%d/%m/%Y"``,
        the decimal mark, and a text file's code page.

    Raises
    ------
    InputError
        If the table cannot be read, or can be read in several ways.
    """
    wanted = {"i": i, "j": j, "t": t, "y": y}
    _check_arguments(wanted, directed, threshold, presence, unlisted, decimal, date_format)
    notes, options = Notes(), Options(decimal, encoding)
    table = open_table(source, wanted, options, notes)
    rows = len(table["i"].values)
    if "t" not in table:
        if freq is not None:
            raise InputError("freq= bins a column of times, so it cannot be used with t=None.")
        table["t"] = Column("t", pd.Series(np.zeros(rows, dtype=np.int64)), str)
    # Each column is let go as soon as it has been coded, which keeps the peak of memory low.
    values = _read_weights(table.pop("y", None), notes)
    give_back(rows, HUGE_TABLE)
    timeline = Timeline(table.pop("t"), freq, date_format, notes)
    give_back(rows, HUGE_TABLE)
    rule = presence if isinstance(presence, str) and presence in ("all", "active") else "listed"
    id_columns = [table.pop("i"), table.pop("j")]
    if rule == "listed":
        roster, roster_times = _read_roster(presence, t is not None, timeline, options, notes)
        id_columns.append(roster)
    actors, (first, second, *listed) = read_ids(id_columns, notes)
    times, when = timeline.labels, timeline.codes
    if freq is None:
        limits.check_raw_times(rows, len(actors), len(times))
    limits.check_size(len(actors), len(times))
    del id_columns
    give_back(rows)

    shape, name = (len(times), len(actors)), partial(dyad_name, actors, times)
    present = mark(shape, when, first, second) if rule == "active" else np.ones(shape, dtype=bool)
    if (loops := first == second).any():
        _report_loops(loops, actors[first[loops].min()], notes)
    if values is None or _all_one_but(values, loops):
        values = None
        notes.add("Each row is one event.")
    elif unobserved := np.count_nonzero(np.isnan(values)):
        notes.add(f"An empty y is unobserved: {counted(int(unobserved), 'row')}.")
    missing, additive = unlisted == "missing", values is None or freq is not None
    merger = Merger(len(actors), len(times), additive, np.nan if missing else 0.0, name, notes)
    when, first, second, sums, directed = merger.merge(
        Rows(when, first, second, values), None if directed is None else bool(directed)
    )
    if only_ones(sums):
        sums = np.broadcast_to(1.0, len(sums))  # takes no memory
    dyads = Dyads(when, first, second, sums, present, directed, missing)
    dyads = compact(dyads) if threshold is None else above(dyads, threshold)
    if threshold is not None:
        notes.add(f"A tie is y > {show(threshold)}.")
    if missing:
        notes.add("A pair without a row is unobserved.")
    if rule == "listed":
        dyads = restrict(dyads, mark(shape, roster_times, listed[0]), name, notes)
    elif rule == "active":
        notes.add("An actor is present where it appears in a row.")
    give_back(rows)
    network = Network._from_parts(dyads, actors, times, notes.publish())
    network._events = values is None
    return network


def as_network(data: Any) -> Network:
    """A ``Network`` as it is; an array or a table with the default settings."""
    if isinstance(data, Network):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names is None:
        return Network(data)
    if isinstance(data, list | tuple) and data and all(isinstance(a, np.ndarray) for a in data):
        return Network(data)
    return read_edges(data)


def _check_arguments(
    wanted: Wanted,
    directed: Any,
    threshold: Any,
    presence: Any,
    unlisted: Any,
    decimal: Any,
    date_format: Any,
) -> None:
    check_directed(directed)
    for role, request in wanted.items():
        if not isinstance(request, Hashable) or (request is None and role in "ij"):
            raise InputError(
                f"{role}= must be one column's name or position, not a {type(request).__name__}."
            )
    if not isinstance(unlisted, str) or unlisted not in ("zero", "missing"):
        raise InputError(f"unlisted must be 'zero' or 'missing', not {unlisted!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if date_format is not None and "%" not in str(date_format):
        raise InputError(f"date_format must be a format such as '%d/%m/%Y', not {date_format!r}.")
    misspelt = isinstance(presence, str) and presence not in ("all", "active")
    if (misspelt and not is_path(presence)) or isinstance(presence, bool | np.ndarray | None):
        raise InputError(
            "presence must be 'all', 'active', or a table or file with the columns actor and t, "
            f"not {show(presence)}."
        )
    if threshold is None:
        return
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise InputError(f"threshold must be a finite number, not {threshold!r}.")
    if threshold < 0 and unlisted == "zero":
        raise InputError(
            f"threshold={threshold!r} is negative, so every pair without a row would be a tie. "
            "Pass unlisted='missing', or a threshold of 0 or more."
        )


def _read_weights(column: Column | None, notes: Notes) -> NDArray[np.float64] | None:
    return None if column is None or all_ones(column) else read_values(column, notes)


def _all_one_but(values: NDArray[np.float64], loops: NDArray[np.bool_]) -> bool:
    """Whether every row but the self-loops holds 1. The first row usually settles it."""
    return bool((values[0] == 1 or loops[0]) and ((values == 1) | loops).all())


def _read_roster(
    presence: Any, timed: bool, timeline: Timeline, options: Options, notes: Notes
) -> tuple[Column, NDArray[np.intp]]:
    """The actors that ``presence`` lists in the table's snapshots, and the snapshot of each."""
    wanted = {"actor": "actor", "t": "t" if timed else None}
    table = open_table(presence, wanted, options, Notes(), "presence")
    roster = table["actor"]
    found = timeline.find(table["t"]) if timed else np.zeros(len(roster.values), dtype=np.intp)
    kept = np.flatnonzero(found >= 0)
    if len(kept) == len(found):
        return roster, found
    example = show(table["t"].values.iloc[int(np.argmin(found))])
    if not len(kept):
        raise InputError(
            f"No time in presence, such as {example}, is a snapshot of the table, such as "
            f"{show(timeline.labels[0])}. Give both in the same type and unit."
        )
    notes.warn(
        f"Left out {counted(len(found) - len(kept), 'row')} of presence at times when the table "
        f"has no row, such as {example}."
    )
    inside = replace(
        roster, values=roster.values.iloc[kept], locate=lambda k: roster.locate(kept[k])
    )
    return inside, found[kept]


def _report_loops(loops: NDArray[np.bool_], example: Any, notes: Notes) -> None:
    if loops.all():
        raise InputError(
            "Every row is a self-loop, so the network has no ties. Check that i= and j= name "
            "the two ends of a tie."
        )
    notes.warn(
        f"Dropped {counted(int(loops.sum()), 'self-loop')} (i equal to j), such as that of "
        f"{show(example)}."
    )
