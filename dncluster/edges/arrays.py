"""Read a (T, n, n) array."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from . import limits
from .columns import Column
from .ids import read_ids
from .levels import decoded, index, is_text
from .notes import Notes, counted, show
from .presence import mark, restrict
from .sources import Options, open_table
from .times import Timeline


def dyad_name(actors: pd.Index, times: pd.Index, t: int, i: int, j: int) -> str:
    return f"i={show(actors[i])}, j={show(actors[j])}, t={show(times[t])}"


def read_array(
    array: Any, actors: Any, times: Any, directed: bool | None, presence: Any, notes: Notes
) -> tuple[Dyads, pd.Index, pd.Index]:
    """The dyads, with the actors and the times in sorted order."""
    values = _checked(array)
    n_times, n, _ = values.shape
    limits.check_size(n, n_times)
    actors, (actor_ranks,) = read_ids([_labels(actors, n, "actors")], notes)
    times, time_ranks = _read_times(_labels(times, n_times, "times"), notes)
    if len(actors) < n or len(times) < n_times:
        raise InputError(f"{'actors' if len(actors) < n else 'times'}= must not repeat a label.")
    by_actor, by_time = np.argsort(actor_ranks), np.argsort(time_ranks)

    def name(t: int, i: int, j: int) -> str:
        return dyad_name(actors, times, t, i, j)

    rows, loops, one_way = [], 0, None
    for k, source in enumerate(by_time):
        snapshot = np.ma.filled(values[source][np.ix_(by_actor, by_actor)].astype(float), np.nan)
        loops += int(np.count_nonzero(np.nan_to_num(snapshot.diagonal())))
        np.fill_diagonal(snapshot, 0)
        if np.isinf(snapshot).any():
            where = name(k, *np.argwhere(np.isinf(snapshot))[0])
            raise InputError(
                f"The array has an infinite value at {where}. "
                "Give a finite one, or NaN if the dyad is unobserved."
            )
        if one_way is None and not directed:
            differs = ~np.isclose(snapshot, snapshot.T, rtol=1e-12, atol=0, equal_nan=True)
            one_way = name(k, *np.argwhere(differs)[0]) if differs.any() else None
        i, j = (part.astype(np.int32) for part in np.nonzero(snapshot))
        rows.append((np.full(len(i), k, dtype=np.int32), i, j, snapshot[i, j]))
    t, i, j, y = map(np.concatenate, zip(*rows, strict=True))
    if one_way and directed is False:
        raise InputError(
            f"directed=False needs a symmetric array, but {one_way} differs from its mirror. Pass "
            "directed=True, or symmetrise it: numpy.maximum(array, array.transpose(0, 2, 1))."
        )
    if loops:
        notes.warn(f"Dropped {counted(loops, 'self-loop')} on the diagonal.")
    if directed is None:
        directed = one_way is not None
        notes.add(f"The array is {'not ' * directed}symmetric, so {'un' * (not directed)}directed.")
        tied = ~np.isnan(y)
        if directed and len(np.unique(by_actor[i[tied]] < by_actor[j[tied]])) == 1:
            notes.warn(
                "The array is triangular and is read as directed. Pass directed=True to confirm "
                "it; if it is undirected, add its transpose."
            )
    keep = slice(None) if directed else i < j
    everyone = np.ones((n_times, n), dtype=bool)
    dyads = Dyads(t[keep], i[keep], j[keep], y[keep], everyone, bool(directed))
    if isinstance(presence, str) and presence == "all":
        return dyads, actors, times
    if isinstance(presence, str) and presence == "active":
        tie = dyads.is_tie
        present = mark((n_times, n), dyads.t[tie], dyads.i[tie], dyads.j[tie])
    elif isinstance(presence, pd.DataFrame):
        present = _listed(presence, actors, times)
    else:
        present = _mask(presence, (n_times, n))[np.ix_(by_time, by_actor)]
    return restrict(dyads, present, name, notes), actors, times


def _checked(array: Any) -> NDArray:
    remedy = "Give numbers of shape (snapshots, actors, actors); for a table, use read_edges."
    if isinstance(array, pd.DataFrame):
        raise InputError(f"Network takes an array, not a DataFrame. {remedy}")
    try:
        values = np.asanyarray(array)
        if values.dtype == object:
            values = values.astype(np.float64)
    except (ValueError, TypeError):
        raise InputError(f"The array is ragged or holds more than numbers. {remedy}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"The array holds {values.dtype} values. {remedy}")
    shape = values.shape
    if isinstance(values, np.matrix):
        values = np.asarray(values)
    if values.ndim == 2:
        values = values[None]
    if values.ndim != 3 or values.shape[1] != values.shape[2]:
        if len(shape) == 3 and shape[0] == shape[1]:
            remedy = "Time must be the first axis: use numpy.moveaxis(array, 2, 0)."
        raise InputError(f"The array has shape {shape}. {remedy}")
    if len(values) < 1 or values.shape[1] < 2:
        raise InputError(f"The array has shape {shape}; a network needs a snapshot of two actors.")
    return values


def _labels(labels: Any, count: int, name: str) -> Column:
    if labels is None:
        labels = np.arange(count)
    if not pd.api.types.is_list_like(labels) or len(labels) != count:
        raise InputError(f"{name}= must be a list of {count:,} labels, to match the array.")
    return Column(name, pd.Series(index(labels)), lambda k: f"position {k}")


def _read_times(column: Column, notes: Notes) -> tuple[pd.Index, NDArray[np.integer]]:
    """Text keeps the array's own order; numbers and dates are sorted."""
    labels = index(column.values)
    if is_text(decoded(labels)):
        return labels.unique(), np.arange(len(labels))
    timeline = Timeline(column, None, None, notes)
    return timeline.labels, timeline.codes


def _listed(frame: pd.DataFrame, actors: pd.Index, times: pd.Index) -> NDArray[np.bool_]:
    table = open_table(frame, {"actor": "actor", "t": "t"}, Options(), Notes(), "presence")
    found = {}
    for role, labels in (("t", times), ("actor", actors)):
        found[role] = decoded(labels).get_indexer(decoded(index(table[role].values)))
        if (unknown := found[role] < 0).any():
            raise table[role].refuse(unknown, "a label that the array lacks", "Drop such rows.")
    return mark((len(times), len(actors)), found["t"], found["actor"])


def _mask(presence: Any, shape: tuple[int, int]) -> NDArray[np.bool_]:
    mask = np.asarray(presence)
    if mask.shape != shape or not np.isin(mask, (0, 1)).all():
        raise InputError(
            "presence must be 'all', 'active', a frame with the columns actor and t, or a boolean "
            f"array of shape {shape}."
        )
    return mask.astype(bool)
