"""A model's terms on one network: their columns, their priors and their part of the predictor."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Array, State
from ..families import Bernoulli, Family
from . import activity
from .history import History, Pairs
from .memory import NO_HISTORY
from .term import Column, Term

_FEW, _MANY = 4000, 1_000_000
"""Dyads on which to measure the columns, and to look again before one is refused."""
_KEPT_DYADS = 2_000_000


class Design:
    """η_ijt = the geometry's part + Σ_k coefficient_k · column_k(t, i, j) + the activities.

    A state holds each coefficient in the units of the data. The methods fit the *inner*
    coefficients, of the columns over their scales, which are all of order 1. The ``intercept``,
    if the geometry has none of its own, is the first column, with the prior sd given here.
    """

    def __init__(
        self, terms: Sequence[Term], dyads: Dyads, family: Family, intercept_sd: float | None
    ) -> None:
        self.terms, self.dyads, self.family = list(terms), dyads, family
        self.history = History(dyads, family.signal)
        self._kept: dict[object, Pairs] = {}
        self._room = _KEPT_DYADS
        self.earlier: Mapping[str, Sequence[float]] = {}
        """After an update, each coefficient in the first snapshots, as it was when their positions
        and activities were fitted. These take the place of a state's."""
        self.activity = any(term.kind == "activity" for term in terms)
        self.remembers = any(term.remembers for term in terms)
        self.covariates = [term for term in terms if term.is_covariate]
        self.intercept = intercept_sd is not None
        found = [Column("intercept", lambda _: np.ones(()), 1.0, intercept_sd or 0)]
        found = found * self.intercept + [c for t in terms for c in t.columns(dyads, family.unit)]
        found = [c for c in found if isinstance(family, Bernoulli) or not c.binary_only]
        self._columns = list({column.name: column for column in found}.values())
        self.names = [column.name for column in self._columns]
        self.headline = {term.name: term for term in terms if term.name in self.names} | {
            c.name: term for term in self.covariates for c in term.columns(dyads, family.unit)
        }
        """The coefficients that a reader wants, and their terms."""
        self.recalled = {
            c.name for term in terms if term.remembers for c in term.columns(dyads, family.unit)
        }.intersection(self.names) - {NO_HISTORY.name}
        """The coefficients of earlier ties."""
        self.prior_sd = np.array([column.prior_sd for column in self._columns], dtype=float)
        self.prior_mean = np.zeros(len(self.names))
        # Continuous values may lie any number of standard deviations from 0.
        self.prior_mean[: self.intercept] = family.level if family.unit != 1 else 0

    @property
    def axes(self) -> dict[str, tuple[str, ...]]:
        """The entries that the terms add to a state."""
        return dict.fromkeys(self.names, ()) | (activity.axes(self.dyads) if self.activity else {})

    @cached_property
    def scales(self) -> Array:
        """(k,)."""
        if all(column.scale for column in self._columns):
            return np.array([column.scale for column in self._columns], dtype=float)
        pairs = self.pairs(*some_dyads(self.dyads, _FEW))
        return np.array([c.scale or _spread(c.values(pairs)) or 1.0 for c in self._columns])

    def pairs(self, t: Array, i: Array, j: Array) -> Pairs:
        return Pairs(self.history, t, i, j)

    def kept_pairs(self, t: Array, i: Array, j: Array) -> Pairs:
        """As ``pairs``, for dyads that will be asked about under many states."""
        if not self.remembers:
            return self.pairs(t, i, j)
        key = tuple((np.shape(x), np.asarray(x, dtype=np.int32).tobytes()) for x in (t, i, j))
        pairs = self._kept.get(key) or self.pairs(t, i, j)
        if key not in self._kept and (size := int(np.prod(pairs.shape)) + 100) <= _KEPT_DYADS:
            if size > self._room:
                self._kept, self._room = {}, _KEPT_DYADS
            self._kept[key], self._room = pairs, self._room - size
        return pairs

    def columns(self, t: Array, i: Array, j: Array) -> Array:
        """(k, ...) float32: each column over its scale, for index arrays that broadcast."""
        pairs = self.pairs(t, i, j)
        table = np.empty((len(self.names), *pairs.shape), dtype=np.float32)
        for k, (column, scale) in enumerate(zip(self._columns, self.scales, strict=True)):
            table[k] = column.values(pairs) if scale == 1 else column.values(pairs) / scale
        return table

    def inner(self, state: State) -> Array:
        """(k,): the inner coefficients of a state."""
        return np.array([state[name] for name in self.names]) * self.scales / self.family.unit

    def public(self, inner: Array) -> State:
        """The inverse of ``inner``. It also serves for standard deviations."""
        values = inner * self.family.unit / self.scales
        return {name: np.array(value) for name, value in zip(self.names, values, strict=True)}

    def predictor(self, state: State, pairs: Pairs, ahead: int = 0) -> Array:
        """The terms' part of η. ``ahead`` counts steps into the future, for which the state's last
        snapshot stands.
        """
        t = np.array(self.dyads.n_times - 1) if ahead else pairs.t
        total = np.add(*activity.ends(state, t, pairs.i, pairs.j)) if self.activity else 0.0
        for column in self._columns:
            term = self.headline.get(column.name)
            if ahead and term and term.is_covariate:
                values = self._latest(column, int(t) + ahead, pairs)
            else:
                values = column.values(pairs)
            total = total + self._coefficient(state, column.name, t) / self.family.unit * values
        return np.asarray(total)

    def _coefficient(self, state: State, name: str, t: Array | int) -> Array | float:
        value, earlier = float(state.get(name, 0)), self.earlier.get(name)
        return np.append(earlier, value).take(t, mode="clip") if earlier else value

    def _latest(self, column: Column, t: int, pairs: Pairs) -> Array:
        """A covariate's values at ``t`` or, where there are none, at the last time before it."""
        t = min(t, self.dyads.n_times + len(self.dyads.covariates.later) - 1)
        i, j = np.broadcast_arrays(pairs.i, pairs.j)
        values = column.values(self.pairs(np.array(t), pairs.i, pairs.j)) + np.zeros(i.shape)
        while t and (missing := np.isnan(values) & (i != j)).any():
            t -= 1
            values[missing] = column.values(self.pairs(np.array(t), i[missing], j[missing]))
        return values

    @property
    def bounded(self) -> bool:
        """Whether ``ceiling`` holds."""
        return all(term.kind in ("activity", "memory", "reciprocity") for term in self.terms)

    def ceiling(self, state: State, t: int) -> tuple[Array, Array]:
        """a and b, with a_i + b_j no less than the terms' part of η outside ``History.linked``."""
        level, unseen = (float(self._coefficient(state, k, t)) for k in ("intercept", "no_history"))
        n = self.dyads.n_actors
        a, b = (
            activity.ends(state, t, np.arange(n), np.arange(n))
            if self.activity
            else [np.zeros(n)] * 2
        )
        return a + (level + max(unseen, 0)), b

    def remembering(self, dyads: Dyads) -> "Design":
        """The same design, with the earlier ties of another network on the same actors."""
        other = copy(self)
        other.history, other._kept = History(dyads, self.family.signal), {}
        return other


def check(terms: Sequence[Term], dyads: Dyads, by_row: bool = False) -> None:
    """Raise ``InputError`` unless each term has its values, and its coefficient can be told apart.

    With ``by_row``, only differences among one sender's partners count, as for ranks.
    """
    for term in terms:
        term.check(dyads)
    columns = [c for term in terms if term.is_covariate for c in term.columns(dyads, 1.0)]
    doubtful = columns and _dependence(columns, dyads, _FEW, by_row)
    if doubtful and (problem := _dependence(columns, dyads, _MANY, by_row)):
        raise InputError(problem)


def _dependence(columns: list[Column], dyads: Dyads, count: int, by_row: bool) -> str | None:
    """What is wrong with the first column that a constant and the earlier ones determine."""
    t, i, j = some_dyads(dyads, count)
    pairs = Pairs(History(dyads, np.sign), t, i, j)
    groups = np.unique((t * np.int64(dyads.n_actors) + i) * by_row, return_inverse=True)[1]
    earlier = np.empty((len(t), 0))
    for column in columns:
        x = np.broadcast_to(column.values(pairs), t.shape)
        x = x / (np.abs(x).max(initial=0) or 1)
        x = x - (np.bincount(groups, x) / np.bincount(groups))[groups]
        if np.abs(x).max(initial=0) < 1e-9:
            among = "all the partners that an actor ranks" if by_row else "every observed pair"
            return (
                f"{column.name} is constant: it has the same value for {among}, so its effect "
                "cannot be estimated. Leave the term out, or check the column."
            )
        x /= np.linalg.norm(x)
        weights = np.linalg.lstsq(earlier, x)[0]
        if np.linalg.norm(x - earlier @ weights) < 1e-5:
            others = [c.name for c, w in zip(columns, weights, strict=False) if abs(w) > 1e-4]
            return (
                f"{column.name} is collinear with {' and '.join(others)}: one follows from the "
                "rest, so their effects cannot be told apart. Leave one of these terms out."
            )
        earlier = np.column_stack([earlier, x])
    return None


def some_dyads(dyads: Dyads, count: int) -> tuple[Array, Array, Array]:
    """``t, i, j`` of all pairs present if they are few, or else of some ties and random pairs."""
    step = max(1, 2 * len(dyads.y) // count)
    listed = [end[::step][~np.isnan(dyads.y[::step])] for end in (dyads.t, dyads.i, dyads.j)]
    if dyads.unlisted_missing:
        return listed[0], listed[1], listed[2]
    t, i, j = random_pairs(dyads, count, np.random.default_rng(0))
    return np.r_[listed[0], t], np.r_[listed[1], i], np.r_[listed[2], j]


def random_pairs(dyads: Dyads, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """``t, i, j`` of ``count`` pairs of present actors, drawn evenly; of all, if they are fewer."""
    sizes = dyads.present.sum(axis=1, dtype=np.int64)
    ends, actors = np.cumsum(sizes * (sizes - 1)), np.nonzero(dyads.present)[1]
    picks = np.arange(ends[-1]) if ends[-1] <= count else rng.integers(ends[-1], size=count)
    t = np.searchsorted(ends, picks, side="right")
    first, step = np.divmod(ends[t] - 1 - picks, sizes[t] - 1)
    before = (np.cumsum(sizes) - sizes)[t]
    i, j = actors[before + first], actors[before + (first + 1 + step) % sizes[t]]
    return (t, i, j) if dyads.directed else (t, np.minimum(i, j), np.maximum(i, j))


def _spread(values: Array) -> float:
    largest = float(np.abs(values).max(initial=0))
    return largest and largest * float(np.std(values / largest))
