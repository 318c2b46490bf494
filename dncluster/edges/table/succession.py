"""Check that new snapshots can follow a network's: their ids, direction, times and values."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.dyads import Dyads
from ...core.errors import InputError
from ..cells.columns import Column
from ..cells.levels import decoded, index, is_text
from ..cells.times import check_spacing, native, order_is_plain
from ..notes import Notes, listing, show
from .timeline import Timeline, family, in_zone

_CHANCE = 10
"""So many pairs, expected and not found, are no accident."""


def check_ids(old: pd.Index, everyone: pd.Index, columns: list[Column]) -> None:
    """``everyone`` is the old ids and those of the new ``columns``, in their common type."""
    was, now = _kinds(old), _kinds(everyone)
    for column in columns:
        if not column.untyped:
            now |= _kinds(index(column.values.iloc[:1]))
    if decoded(old).dtype.kind in "iu" and decoded(everyone).dtype.kind == "f":
        now.add("fractions")
    if now - was:
        raise InputError(
            f"The fit's ids are {' and '.join(sorted(was))}, such as {show(old[0])}, and the new "
            f"ones are of another type: {' and '.join(sorted(now - was))}. Convert them, so that "
            "an actor keeps its id."
        )


def _kinds(ids: pd.Index) -> set[str]:
    ids = decoded(ids)
    types = {type(value) for value in (ids if ids.dtype == object else ids[:1])}
    words = {Real: "numbers", str: "text"}
    return {
        next((w for t, w in words.items() if issubclass(own, t)), own.__name__) for own in types
    }


def check_direction(old: Dyads, new: Dyads, asked: bool, declared: bool | None) -> None:
    """``asked`` says that the user has stated the new direction; ``declared`` is the source's."""
    word = "directed" if old.directed else "undirected"
    differs = new.directed != old.directed or declared not in (None, old.directed)
    if old.directed and not differs and not asked:
        last = old.rows_at(old.n_times - 1)
        before = _mutual_share(old.t[last], old.i[last], old.j[last], old.y[last], old.n_actors)
        now = _mutual_share(new.t, new.i, new.j, new.y, new.n_actors)
        # An undirected table lists every pair both ways, or none.
        differs = now in (0, 1) and abs(now - before) * new.n_ties > 4 * _CHANCE
    if differs:
        raise InputError(
            f"The fit's network is {word}, and the new snapshots have another direction. If they "
            f"are {word} too, read them with directed={old.directed}; if not, start a new fit."
        )


def _mutual_share(t: NDArray, i: NDArray, j: NDArray, y: NDArray, n: int) -> float:
    tied = np.nan_to_num(y) != 0
    base, i, j = t[tied].astype(np.int64) * n, i[tied], j[tied]
    return float(np.isin((base + j) * n + i, (base + i) * n + j).mean()) if len(i) else 0.5


def joined_times(old: pd.Index, timeline: Timeline, notes: Notes) -> pd.Index:
    """The old snapshots and then the new ones, which must all be later."""
    new, binned = timeline.labels, timeline.grid is not None
    ours, theirs = native(decoded(old)), native(decoded(new))
    if is_text(ours) != is_text(theirs) or not is_text(ours):
        ours, theirs = (_keys(part, timeline, part.dtype == object) for part in (ours, theirs))
        if family(ours) != family(theirs):
            raise InputError(
                f"The fit's times are such as {show(old[-1])}, and the new ones such as "
                f"{show(new[0])}. Give them in the same type and unit."
            )
        theirs = in_zone(theirs, ours)
        new = (
            theirs
            if theirs.dtype.kind == "M" == old.dtype.kind or isinstance(ours, pd.PeriodIndex)
            else new
        )
    again, early = theirs.isin(ours), np.zeros(len(new), dtype=bool)
    if getattr(old.dtype, "ordered", False) and theirs.isin(old.categories).all():
        early = old.categories.get_indexer(decoded(new)) < old.codes[-1]
    elif not again.any():
        both = ours.append(theirs)
        keys = _keys(both, timeline, is_text(both))
        plain = not is_text(keys) or order_is_plain(both.tolist())
        if plain and keys[: len(old)].is_monotonic_increasing:
            early = np.asarray(keys[len(old) :] <= keys[len(old) - 1])
            tail = slice(max(0, len(old) - 2), None)
            check_spacing(keys[tail], both[tail], notes)
    if again.any() and binned:
        raise InputError(
            f"The new table has rows in the bin {show(new[again][0])}, which is already fitted. "
            f"Drop the rows up to the end of the bin {show(old[-1])}. If that bin was incomplete, "
            "update the fit from before it, or start a new one."
        )
    if (bad := again | early).any():
        raise InputError(
            f"New snapshots must be later than the fit's last, {show(old[-1])}, but the table has "
            f"{listing(new[bad], 4)}. Drop those rows, or start a new fit on the whole table."
        )
    return _appended(old, new)


def _keys(labels: pd.Index, timeline: Timeline, parse: bool) -> pd.Index:
    if not parse:
        return labels
    coded, keys = timeline.clock.read(Column("t", pd.Series(labels), str), Notes(), coded=True)
    return keys if coded is None else keys[coded.codes]


def _appended(old: pd.Index, new: pd.Index) -> pd.Index:
    """In the old dtype, if that holds the new labels."""
    dtype, new = old.dtype, decoded(new)
    if isinstance(dtype, pd.CategoricalDtype):
        levels = dtype.categories.append(new[~new.isin(dtype.categories)])
        return index(decoded(old).append(new), pd.CategoricalDtype(levels, dtype.ordered))
    try:
        if (cast := new.astype(dtype)).astype(new.dtype).equals(new):
            new = cast
    except (TypeError, ValueError, OverflowError):
        pass
    return index(old.append(new))


def check_kind(
    old: Dyads,
    new: Dyads,
    ties: str,
    first: dict[str, Any],
    reading: dict[str, Any],
    name_dyad: Callable[[int, int, int], str],
) -> None:
    """The new values must be of the kind that was fitted; ``first`` says how those were read."""

    def refuse(bad: NDArray[np.bool_], problem: str, remedy: str) -> None:
        if bad.any():
            k = int(np.argmax(bad))
            dyad = name_dyad(int(new.t[k]), int(new.i[k]), int(new.j[k]))
            raise InputError(
                f"The new snapshots have another kind of tie: {problem}, but {dyad} has "
                f"{show(new.y[k])}. {remedy}"
            )

    had_weights = first.get("weighted", False)
    if ties == "binary" and not had_weights and not reading["events"]:
        remedy = "Cut the values with threshold=, or start a new fit with ties=."
        refuse(new.is_tie & (new.y != 1), "the fit is of binary ties", remedy)
    if ties != "binary" and had_weights and "y" not in reading["columns"] and new.n_ties:
        raise InputError(
            f"The new snapshots have another kind of tie: the fit is of {ties} values, and they "
            "have no column of values. Add it, or name it with y=."
        )
    if ties == "ordinal":
        levels = old.levels()
        problem = f"the fit's scale is {listing(levels, 12)}"
        refuse(new.is_tie & ~np.isin(new.y, levels), problem, "Correct it, or start a new fit.")
    if (
        ties == "continuous"
        and (new.y < 0).any()
        and old.n_ties < old.n_observed
        and not (old.y < 0).any()
    ):
        refuse(new.y < 0, "the fit's values start at 0", "Correct it, or start a new fit.")
