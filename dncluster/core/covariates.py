"""Covariates of actors and of pairs, as plain arrays on a network's axes.

Values are float64, with NaN where a row or a cell is missing. A categorical covariate has
``levels``, and its values are positions among them. Each axis may run past the network's: the
snapshots are followed by the ``later`` times, for forecasts, and the actors by the ``others``
whom the tables name, for networks that they join.
"""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Values = NDArray[np.float64]
Levels = tuple[str, ...] | None


@dataclass(frozen=True, eq=False)
class ActorCovariate:
    """``table`` has a row for each time, or one row if not ``timed``, and a column per actor."""

    table: Values
    timed: bool
    levels: Levels = None

    def at(self, t: ArrayLike, i: ArrayLike) -> Values:
        """The values of actors ``i`` at times ``t``, which are broadcast together."""
        t, i = np.broadcast_arrays(t, i)
        return self.table[t if self.timed else 0, i]

    def over(self, n_times: int, n_actors: int) -> Values:
        """A read-only (n_times, n_actors) view of the values."""
        return np.broadcast_to(self.table[:n_times, :n_actors], (n_times, n_actors))

    def at_times(self, times: NDArray[np.intp]) -> "ActorCovariate":
        return replace(self, table=self.table[times]) if self.timed else self


@dataclass(frozen=True, eq=False)
class PairCovariate:
    """The listed pairs, under the sorted ``keys`` ``(t · width + i) · width + j``.

    ``t`` is 0 if not ``timed``. A ``symmetric`` covariate lists a pair once, with ``i < j``.
    """

    keys: NDArray[np.int64]
    values: Values
    width: int
    timed: bool
    symmetric: bool
    levels: Levels = None

    def at(self, t: ArrayLike, i: ArrayLike, j: ArrayLike, fill: float = np.nan) -> Values:
        """The values at these dyads, broadcast together; ``fill`` for a pair without a row."""
        t, i, j = np.broadcast_arrays(t, i, j)
        if self.symmetric:
            i, j = np.minimum(i, j), np.maximum(i, j)
        keys = (t.astype(np.int64) * self.timed * self.width + i) * self.width + j
        if not len(self.keys):
            return np.full(keys.shape, fill, dtype=np.float64)
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.values[places], fill)

    def rows(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
        """``t, i, j`` of each value."""
        rest, j = np.divmod(self.keys, self.width)
        t, i = np.divmod(rest, self.width)
        return t, i, j

    def matrix(self, t: int, n_actors: int, fill: float = np.nan) -> Values:
        """The (n_actors, n_actors) values at ``t``."""
        square = self.width**2
        first, last = np.searchsorted(self.keys, (t * self.timed + np.arange(2)) * square)
        i, j = np.divmod(self.keys[first:last] % square, self.width)
        inside = (i < n_actors) & (j < n_actors)
        i, j, values = i[inside], j[inside], self.values[first:last][inside]
        matrix = np.full((n_actors, n_actors), fill, dtype=np.float64)
        matrix[i, j] = values
        if self.symmetric:
            matrix[j, i] = values
        return matrix

    def at_times(self, times: NDArray[np.intp]) -> "PairCovariate":
        if not self.timed:
            return self
        square = self.width**2
        spans = [slice(*np.searchsorted(self.keys, [t * square, (t + 1) * square])) for t in times]
        keys = [self.keys[span] % square + new * square for new, span in enumerate(spans)]
        values = [self.values[span] for span in spans]
        return replace(self, keys=np.concatenate(keys), values=np.concatenate(values))


Covariate = TypeVar("Covariate", ActorCovariate, PairCovariate)


@dataclass(frozen=True, eq=False)
class Covariates:
    """A network's covariates by column name. It is false if there are none."""

    of_actors: Mapping[str, ActorCovariate] = field(default_factory=dict)
    of_pairs: Mapping[str, PairCovariate] = field(default_factory=dict)
    later: tuple[str, ...] = ()
    """The times after the last snapshot that have values, in order, as text."""
    others: tuple[str, ...] = ()
    """The ids in the tables that are not the network's, as text."""
    actor_ids: Any = None
    time_ids: Any = None
    """The user's own labels for messages, indexed by position. They are not saved."""

    def __bool__(self) -> bool:
        return bool(self.of_actors or self.of_pairs)

    def actor(self, column: str, present: NDArray[np.bool_] | None = None) -> ActorCovariate:
        """An actors' column, which must have a value wherever the (T, n) ``present`` is true."""
        covariate = _column(self.of_actors, column, "actor", self.of_pairs, "dyad")
        if present is not None:
            lacking = present & ~np.isfinite(covariate.over(*present.shape))
            if lacking.any():
                t, i = np.unravel_index(np.argmax(lacking), lacking.shape)
                when = f" at t={self.time_name(int(t))}" if covariate.timed else ""
                count = int(lacking.any(axis=0).sum())
                raise InputError(
                    f"actor_attributes has no {_lack(covariate.at(t, i))} of {column!r} for actor "
                    f"{self.actor_name(int(i))}{when}: its row is missing or its cell is empty "
                    f"({count:,} such actor{'s' * (count > 1)} in all). Give each actor a value, "
                    "with ids spelt as in the edges, or leave the actor out of the network."
                )
        return covariate

    def pair(self, column: str, present: NDArray[np.bool_] | None = None) -> PairCovariate:
        """A pairs' column, which must have a value for every two actors who are ``present``."""
        covariate = _column(self.of_pairs, column, "dyad", self.of_actors, "actor")
        if present is None:
            return covariate
        times, i, j = covariate.rows()
        known = np.isfinite(covariate.values) & (np.maximum(i, j) < present.shape[1])
        times, i, j = times[known], i[known], j[known]
        for t, here in enumerate(present):
            if t and not covariate.timed and (here == present[t - 1]).all():
                continue
            rows = slice(*np.searchsorted(times, t * covariate.timed + np.arange(2)))
            both = here[i[rows]] & here[j[rows]]
            partners = np.bincount(i[rows][both], minlength=len(here))
            if covariate.symmetric:
                partners += np.bincount(j[rows][both], minlength=len(here))
            if (short := here & (partners < here.sum() - 1)).any():
                first = int(np.argmax(short))
                others = np.setdiff1d(np.flatnonzero(here), [first])
                self.pair_values(column, t, first, others)
        return covariate

    def pair_values(self, column: str, t: ArrayLike, i: ArrayLike, j: ArrayLike) -> Values:
        """A pairs' column at these dyads, each of which must have a value."""
        covariate = self.pair(column)
        values = covariate.at(t, i, j)
        if (lacking := ~np.isfinite(values)).any():
            t, i, j = (int(part[lacking][0]) for part in np.broadcast_arrays(t, i, j))
            when = f", t={self.time_name(t)}" if covariate.timed else ""
            raise InputError(
                f"dyad_attributes has no {_lack(values[lacking][0])} of {column!r} for "
                f"i={self.actor_name(i)}, j={self.actor_name(j)}{when}: its row is missing or its "
                "cell is empty. Give each pair a value, zeros too, with ids spelt as in the edges."
            )
        return values

    def actor_name(self, i: int) -> str:
        """An actor's id as its user would type it."""
        return str(i) if self.actor_ids is None else _shown(self.actor_ids[i])

    def time_name(self, t: int) -> str:
        """The label of a snapshot, or of a later time."""
        if self.time_ids is None:
            return str(t)
        n_times = len(self.time_ids)
        return _shown(self.time_ids[t]) if t < n_times else self.later[t - n_times]

    def at_times(self, times: Sequence[int] | NDArray[np.integer]) -> "Covariates":
        """The covariates of these snapshots, or later times, numbered from 0."""
        chosen = np.asarray(times, dtype=np.intp)
        names = None if self.time_ids is None else [self.time_name(int(t)) for t in chosen]
        return replace(
            self,
            of_actors={name: part.at_times(chosen) for name, part in self.of_actors.items()},
            of_pairs={name: part.at_times(chosen) for name, part in self.of_pairs.items()},
            later=(),
            time_ids=names and [_Shown(name) for name in names],
        )

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """A JSON description, and numeric arrays under names that are safe for files."""
        about: dict[str, Any] = {"later": list(self.later), "others": list(self.others)}
        arrays = {}
        for kind, columns in (("actor", self.of_actors), ("pair", self.of_pairs)):
            about[kind] = []
            for k, (name, covariate) in enumerate(columns.items()):
                about[kind].append({"name": name})
                for key, value in vars(covariate).items():
                    if isinstance(value, np.ndarray):
                        arrays[f"{kind}{k}_{key}"] = value
                    else:
                        about[kind][k][key] = list(value) if isinstance(value, tuple) else value
        return about, arrays

    @classmethod
    def from_arrays(
        cls, about: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]], shape: tuple[int, int]
    ) -> "Covariates":
        """Undo ``to_arrays`` for a network of this (T, n) shape; ValueError if they do not fit."""
        later, others = tuple(about["later"]), tuple(about["others"])
        n_times, width = shape[0] + len(later), shape[1] + len(others)
        of_actors, of_pairs = {}, {}
        for k, part in enumerate(about["actor"]):
            table = np.asarray(arrays[f"actor{k}_table"], dtype=np.float64)
            if table.shape != (n_times if part["timed"] else 1, width):
                raise ValueError(f"the covariate {part['name']!r} has the wrong shape")
            of_actors[part["name"]] = ActorCovariate(table, part["timed"], _levels(part, table))
        for k, part in enumerate(about["pair"]):
            keys = np.asarray(arrays[f"pair{k}_keys"], dtype=np.int64)
            values = np.asarray(arrays[f"pair{k}_values"], dtype=np.float64)
            bounds = np.r_[-1, keys.ravel(), (n_times if part["timed"] else 1) * width**2]
            if (keys.ndim, keys.shape, part["width"]) != (1, values.shape, width) or (
                np.diff(bounds) <= 0
            ).any():
                raise ValueError(f"the covariate {part['name']!r} has the wrong pairs")
            of_pairs[part["name"]] = PairCovariate(
                keys, values, width, part["timed"], part["symmetric"], _levels(part, values)
            )
        return cls(of_actors, of_pairs, later, others)


def _levels(part: Mapping[str, Any], values: Values) -> Levels:
    if part["levels"] is None:
        return None
    if ((values < 0) | (values >= len(part["levels"]))).any():
        raise ValueError(f"the covariate {part['name']!r} has an unknown level")
    return tuple(part["levels"])


def _column(
    columns: Mapping[str, Covariate], name: str, kind: str, rest: Mapping[str, Any], other: str
) -> Covariate:
    if str(name) in columns:
        return columns[str(name)]
    if name in rest:
        use = "dyad" if other == "dyad" else "same, difference, sender, receiver or actor"
        raise InputError(
            f"{name!r} is a column of {other}_attributes, not of {kind}_attributes. "
            f"Its terms are {use}."
        )
    if not columns:
        raise InputError(
            f"A term needs the column {name!r}, but the network has no {kind} attributes. "
            f"Read it with read_edges(..., {kind}_attributes=table)."
        )
    folded = {column.casefold(): column for column in columns}
    close = difflib.get_close_matches(str(name).casefold(), folded, 1)
    raise InputError(
        f"{kind}_attributes has no column {name!r}. Its columns are "
        f"{', '.join(map(repr, list(columns)[:30]))}. "
        + (f"Did you mean {folded[close[0]]!r}?" if close else "Name one of them.")
    )


def _lack(value: ArrayLike) -> str:
    return "finite value" if np.isinf(value) else "value"


class _Shown(str):
    """A label that is already as its user would type it."""


def _shown(label: Any) -> str:
    if isinstance(label, str) and not isinstance(label, _Shown):
        return repr(str(label))
    return str(label).removesuffix(" 00:00:00")
