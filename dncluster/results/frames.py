"""Arrays to tidy frames, in the user's own ids and times."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

import numpy as np
import pandas as pd

from ..core import team
from ..core.dyads import Dyads
from ..core.protocol import Array, State
from ..search import census

Axes = Mapping[str, tuple[str, ...]]

_ROWS_AT_ONCE = 2**21
_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def cached_frame(build: Callable[[Any], pd.DataFrame]) -> property:
    """A property that is built once and handed out as a copy, which the caller may change."""

    @wraps(build)
    def get(self: Any) -> pd.DataFrame:
        cache = self.__dict__.setdefault("_frames", {})
        if build.__name__ not in cache:
            cache[build.__name__] = build(self)
        return cache[build.__name__].copy(deep=not _COPY_ON_WRITE)

    return property(get)


@dataclass(frozen=True, eq=False)
class Keys:
    """The ids behind array indices, and the (T, n) mask of who is present when."""

    actors: pd.Index
    times: pd.Index
    present: Array

    @cached_property
    def cells(self) -> tuple[Array, ...]:
        """``t, i`` of every present actor, in the order of the frames' rows."""
        return np.nonzero(self.present)

    def actor(self, i: Array) -> pd.Series:
        return pd.Series(self.actors.take(i), dtype=self.actors.dtype, copy=False)

    def time(self, t: Array) -> pd.Series:
        return pd.Series(self.times.take(t), dtype=self.times.dtype, copy=False)

    def by_actor(self, t: Array, i: Array, /, **columns: Array) -> pd.DataFrame:
        """A frame with the keys ``actor, t``."""
        return pd.DataFrame({"actor": self.actor(i), "t": self.time(t), **columns}, copy=False)

    def by_dyad(self, t: Array, i: Array, j: Array, /, **columns: Array) -> pd.DataFrame:
        """A frame with the keys ``i, j, t``."""
        keys = {"i": self.actor(i), "j": self.actor(j), "t": self.time(t)}
        return pd.DataFrame(keys | columns, copy=False)


def numbered(prefix: str, values: Array) -> dict[str, Array]:
    """The columns of a matrix, named from ``prefix1`` up."""
    return {f"{prefix}{k + 1}": column for k, column in enumerate(values.T)}


def flattened(keys: tuple[str, str], matrices: State) -> pd.DataFrame:
    """Matrices of one shape as columns, after two ``keys`` that number their rows and columns."""
    places = np.indices(next(iter(matrices.values())).shape, dtype=np.int64).reshape(2, -1)
    columns = {name: values.ravel() for name, values in matrices.items()}
    return pd.DataFrame({keys[0]: places[0], keys[1]: places[1], **columns})


def by_block(**matrices: Array) -> pd.DataFrame:
    """(G, G) matrices as columns, with the keys ``from_community, to_community``."""
    return flattened(("from_community", "to_community"), matrices)


def square(matrix: Array) -> pd.DataFrame:
    """A (G, G) matrix with its axes named."""
    index = pd.RangeIndex(len(matrix))
    return pd.DataFrame(
        matrix, index=index.rename("from_community"), columns=index.rename("to_community")
    )


def entries(axes: Axes, state: State, *wanted: str) -> list[str]:
    """The names in ``state`` that run over exactly these axes."""
    return [name for name, own in axes.items() if tuple(own) == wanted and name in state]


def effects(
    keys: Keys, axes: Axes, over: tuple[str, ...], states: Mapping[str, State]
) -> pd.DataFrame:
    """A frame of the entries that run ``over`` actors, times, or both where the actor is present.

    The first of ``states`` has the estimates. The others have their spread, by its suffix, and
    leave a column empty if they lack it.
    """
    places = keys.cells if len(over) == 2 else (np.arange(keys.present.shape[over == ("actor",)]),)
    at = dict(zip(over, places, strict=True))
    columns: dict[str, Any] = {"actor": keys.actor(at["actor"])} if "actor" in at else {}
    columns |= {"t": keys.time(at["time"])} if "time" in at else {}
    (_, estimates), *spreads = states.items()
    names = [name for name in entries(axes, estimates, *over) if name != "labels"]
    columns |= {name: estimates[name][places] for name in names}
    for name in names:
        for suffix, state in spreads:
            columns[f"{name}_{suffix}"] = state[name][places] if name in state else np.nan
    return pd.DataFrame(columns)


def communities(keys: Keys, axes: Axes, state: State) -> pd.DataFrame:
    """``size`` is the mean number of present members in a snapshot."""
    count, dim = state["centres"].shape
    members = census(state["labels"], keys.present, count)
    columns = {
        "community": np.arange(count, dtype=np.int64),
        "size": members.mean(axis=0),
        "initial_probability": state["initial"],
        **numbered("x", state["centres"]),
    }
    for name in entries(axes, state, "community", "dim", "dim"):
        for a, b in zip(*np.triu_indices(dim), strict=True):
            columns[f"{name.removesuffix('s')}_{a + 1}_{b + 1}"] = state[name][:, a, b]
    seen = members > 0
    for name, t in {"first_t": seen.argmax(axis=0), "last_t": ~seen[::-1].argmax(axis=0)}.items():
        columns[name] = pd.Series(keys.times.take(t)).where(seen.any(axis=0))
    return pd.DataFrame(columns)


def block_densities(dyads: Dyads, labels: Array, count: int, values: bool = False) -> State:
    """(G, G): the ``density`` of ties among observed dyads, and with ``values`` their ``mean``."""
    weights: dict[str, Any] = {"ties": lambda y: np.abs(y) > 0, "gaps": np.isnan}
    weights |= {"rows": np.ones_like} if dyads.unlisted_missing else {}
    weights |= {"values": np.nan_to_num} if values else {}
    sums = {name: np.zeros((count, count)) for name in weights}
    for rows in team.blocks(len(dyads.y), _ROWS_AT_ONCE):
        t = dyads.t[rows]
        blocks = labels[t, dyads.i[rows]].astype(np.int64) * count + labels[t, dyads.j[rows]]
        for name, weigh in weights.items():
            sums[name] += np.bincount(blocks, weigh(dyads.y[rows]), count**2).reshape(count, count)
    sums = {name: one if dyads.directed else one + one.T for name, one in sums.items()}
    members = census(labels, dyads.present, count).astype(np.float64)
    seen = sums.get("rows", members.T @ members - np.diag(members.sum(axis=0))) - sums["gaps"]
    seen[seen <= 0] = np.nan
    return {"density": sums["ties"] / seen} | ({"mean": sums["values"] / seen} if values else {})


def names(index: pd.Index) -> list[str]:
    """Ids or times as short text: dates at midnight lose their time of day."""
    if isinstance(index, pd.DatetimeIndex):
        return list(index.tz_localize(None).astype(str))
    return [str(value) for value in index]
