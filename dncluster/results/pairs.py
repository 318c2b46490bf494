"""The dyads that a call asks about: named one by one, or all of them among some actors."""

import reprlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Array
from .frames import Keys, names

MAX_ROWS = 25_000_000
"""A call that would list more pairs than this asks which ones are wanted."""
CHUNK = 2**16

PairsLike: TypeAlias = pd.DataFrame | Iterable[tuple[Any, ...]]
DyadFunction = Callable[[Any, Array, Array], Array]
"""A function of index arrays ``t, i, j`` that broadcast."""


@dataclass(frozen=True, eq=False)
class Listed:
    """Dyads in the caller's own order."""

    t: Array
    i: Array
    j: Array

    def __len__(self) -> int:
        return len(self.t)

    def indices(self) -> tuple[Array, Array, Array]:
        return self.t, self.i, self.j

    def add(self, function: DyadFunction, total: Array) -> None:
        """Add the function's value at each dyad to the last axis of ``total``."""
        for first in range(0, len(self), CHUNK):
            part = slice(first, first + CHUNK)
            total[..., part] += function(self.t[part], self.i[part], self.j[part])


@dataclass(frozen=True, eq=False)
class Grid:
    """Every pair among ``members[t]``, sorted by ``t, i, j``; one way only unless ``ordered``."""

    members: dict[int, Array]
    ordered: bool

    def __len__(self) -> int:
        pairs = sum(len(who) * (len(who) - 1) for who in self.members.values())
        return pairs if self.ordered else pairs // 2

    def indices(self) -> tuple[Array, Array, Array]:
        t, i, j = np.zeros((3, len(self)), dtype=np.int32)
        self.add(lambda t, i, j: t, t)
        self.add(lambda t, i, j: i, i)
        self.add(lambda t, i, j: j, j)
        return t, i, j

    def add(self, function: DyadFunction, total: Array) -> None:
        """Add the function's value at each dyad to the last axis of ``total``."""
        first = 0
        for t, i, j in self._blocks():
            wanted = i != j if self.ordered else i < j
            values = np.broadcast_to(function(t, i, j), total.shape[:-1] + wanted.shape)
            count = int(np.count_nonzero(wanted))
            for place in np.ndindex(total.shape[:-1]):
                total[place][first : first + count] += values[place][wanted]
            first += count

    def _blocks(self) -> Iterator[tuple[int, Array, Array]]:
        for t, who in self.members.items():
            step = max(1, CHUNK // max(len(who), 1))
            for first in range(0, len(who), step):
                columns = who if self.ordered else who[first:]
                yield t, who[first : first + step, None], columns[None, :]


Pairs = Listed | Grid


def in_snapshots(
    keys: Keys, pairs: PairsLike | None, actors: Iterable[Any] | None, ordered: bool
) -> Pairs:
    """Pairs without a time are asked about in each snapshot where both actors are present."""
    if pairs is None:
        return among(keys, range(len(keys.times)), actors, ordered, "pairs= or actors=")
    table, i, j = _named(keys, pairs, actors)
    if "t" in table:
        try:
            return Listed(locate(keys.times, table["t"], "snapshot"), i, j)
        except InputError as error:
            raise InputError(f"{error} For later ones, use forecast(pairs=...).") from None
    t, row = np.nonzero(keys.present[:, i] & keys.present[:, j])
    return Listed(t, i[row], j[row])


def in_future(
    keys: Keys, pairs: PairsLike | None, actors: Iterable[Any] | None, ordered: bool, steps: int
) -> Pairs:
    """Pairs of any actors, present of late or not, indexed at the last snapshot."""
    last = len(keys.times) - 1
    if pairs is None:
        grid = Grid({last: np.flatnonzero(chosen(keys, actors))}, ordered)
        limit(len(grid) * steps, "Every pair", "pairs= or actors=")
        return grid
    _, i, j = _named(keys, pairs, actors)
    return Listed(np.full(len(i), last), i, j)


def among(
    keys: Keys, times: Iterable[int], actors: Iterable[Any] | None, ordered: bool, ways: str
) -> Grid:
    """All pairs of the given actors (by default everyone) who are present at each time."""
    wanted = chosen(keys, actors)
    grid = Grid({t: np.flatnonzero(wanted & keys.present[t]) for t in times}, ordered)
    limit(len(grid), "Every pair", ways)
    return grid


def locate(index: pd.Index, values: Iterable[Any], what: str) -> Array:
    """The places of ``values`` in ``index``. Dates may be given as text."""
    is_array = isinstance(values, pd.Series | pd.Index | np.ndarray)
    wanted = pd.Index(values if is_array else list(values), tupleize_cols=False)
    try:
        places = index.get_indexer(wanted)
    except TypeError:  # A list stands where one id should.
        got = reprlib.repr(wanted[0])
        raise InputError(f"Give one {what} here, as it stands in the frames; got {got}.") from None
    if (places < 0).any() and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        places = index.get_indexer(_as_dtype(wanted, index.dtype))
    if (places < 0).any():
        unknown = wanted[places < 0].unique()
        more = f" (nor {len(unknown) - 1:,} more of those given)" if len(unknown) > 1 else ""
        known = (
            _spelt(index) if len(index) <= 5 else f"{_spelt(index[:3])}, …, {_spelt(index[-1:])}"
        )
        raise InputError(
            f"This network has no {what} {_spelt(unknown[:1])}{more}. "
            f"Its {what.replace('ity', 'itie')}s are {known}."
        )
    return places


def _spelt(index: pd.Index) -> str:
    """Ids or times as a caller would type them: dates as text."""
    dates = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    return ", ".join(map(repr, names(index) if dates else index.tolist()))


def observed(dyads: Dyads, t: Array, i: Array, j: Array) -> Array:
    """The modelled value of each dyad: NaN where it is unobserved or an actor is absent."""
    if not dyads.directed:
        i, j = np.minimum(i, j), np.maximum(i, j)
    n = np.int64(dyads.n_actors)
    listed, wanted = (dyads.t * n + dyads.i) * n + dyads.j, (t * n + i) * n + j
    values = np.full(len(wanted), np.nan if dyads.unlisted_missing else 0.0)
    values[~(dyads.present[t, i] & dyads.present[t, j])] = np.nan
    if len(listed):
        rows = np.searchsorted(listed, wanted).clip(max=len(listed) - 1)
        found = listed[rows] == wanted
        values[found] = dyads.y[rows[found]]
    return values


def _as_dtype(values: pd.Index, dtype: Any) -> pd.Index:
    try:
        return values.astype(dtype) if values.inferred_type in ("string", "date") else values
    except (TypeError, ValueError):
        return values


def chosen(keys: Keys, actors: Iterable[Any] | None) -> Array:
    """A mask of these actors; by default, of all."""
    mask = np.full(len(keys.actors), actors is None)
    if actors is not None:
        if isinstance(actors, str | pd.DataFrame) or not isinstance(actors, Iterable):
            raise InputError("actors must be a list of actors' ids.")
        mask[locate(keys.actors, actors, "actor")] = True
    return mask


def _named(
    keys: Keys, pairs: PairsLike, actors: Iterable[Any] | None
) -> tuple[pd.DataFrame, Array, Array]:
    if actors is not None:
        raise InputError("Give pairs or actors, not both.")
    advice = "pairs must be a DataFrame with the columns i, j and optionally t, or such tuples."
    table = pairs if isinstance(pairs, pd.DataFrame) else _from_tuples(pairs, advice)
    if not {"i", "j"} <= set(table.columns):
        raise InputError(f"{advice} Its columns are {list(table.columns)}.")
    i, j = (locate(keys.actors, table[end], "actor") for end in "ij")
    if (i == j).any():
        raise InputError(
            f"pairs joins actor {table['i'].iloc[np.argmax(i == j)]} to itself, and the models "
            "have no self-loops. Drop the rows where i equals j."
        )
    return table, i, j


def _from_tuples(pairs: Any, advice: str) -> pd.DataFrame:
    rows = list(pairs) if isinstance(pairs, Iterable) else [pairs]
    widths = {len(row) if isinstance(row, tuple | list | np.ndarray) else 0 for row in rows} or {2}
    if widths not in ({2}, {3}):
        raise InputError(advice)
    return pd.DataFrame(rows, columns=["i", "j", "t"][: widths.pop()])


def limit(rows: int, what: str, ways: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{what} would make {rows:,} rows, and the limit is {MAX_ROWS:,}. "
            f"Say which you want, with {ways}."
        )
