"""The dyads that a likelihood sums over, as a weighted list: all of them, or a sample.

The sample holds every listed dyad, and a stratified sample of the unlisted zeros, each weighted
by one over its chance. So its weighted sums are unbiased for the sums over all dyads.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import team
from ..core.dyads import Dyads
from ..core.protocol import Array
from ..terms.design import Design
from . import _rows

SPAN = 16384
"""Rows at a time, so that the work on them stays in the cache."""

_INSIDE, _BETWEEN = 1.0, 4.0
"""Zeros drawn for each tie inside a community, and for each between two."""
_FEWEST = 12_000
"""Zeros drawn from a small network."""
_HUGE = 2_000_000
"""Ties."""
_LAPSED = 1.0
"""Pairs once tied that are drawn for each tie."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The present actor-times, in order of time, then community, then actor."""

    t: Array
    actor: Array
    labels: Array
    index: Array
    """(T, n) int32: each actor-time's cell, or −1 if absent."""
    n_communities: int
    all_labels: Array
    """(T, n): those of the absent too."""

    @classmethod
    def of(cls, present: Array, labels: Array, n_communities: int) -> "Cells":
        t, actor = np.nonzero(present)
        groups = (t * n_communities + labels[present]).astype(
            np.min_scalar_type(len(present) * n_communities)
        )
        order = np.argsort(groups, kind="stable")
        t, actor = t[order], actor[order]
        index = np.full(present.shape, -1, dtype=np.int32)
        index[t, actor] = np.arange(len(t))
        return cls(t, actor, labels[t, actor].astype(np.intp), index, n_communities, labels)

    def __len__(self) -> int:
        return len(self.t)

    @cached_property
    def visits(self) -> Array:
        """(n,) float32: each actor's number of cells."""
        return (self.index >= 0).sum(axis=0).astype(np.float32)

    def by_actor(self, values: Array) -> Array:
        """(n,) float32: the sums over each actor's cells."""
        return np.bincount(self.actor, values, self.index.shape[1]).astype(np.float32)

    def spread(self, values: Array, absent: Array) -> Array:
        """(T, n, ...) float32: the cells' values, and ``absent``, broadcast, for the rest."""
        table = np.empty((*self.index.shape, *values.shape[1:]), dtype=np.float32)
        if len(self) < self.index.size:
            table[...] = absent
        table[self.t, self.actor] = values
        return table


@dataclass(frozen=True, eq=False)
class Rows:
    """Observed dyads in order of their senders' cells. An undirected pair stands once."""

    cells: Cells
    sender: Array
    """(m,) int32 cells, like ``receiver``."""
    receiver: Array
    y: Array
    """(m,) float32, encoded by the family."""
    weight: Array
    """(m,) float32."""
    design: Design
    noise: float = 0.0
    """The variance that sampling adds to a degree, for the cell at the end of a random tie."""

    @classmethod
    def of(cls, design: Design, cells: Cells, rng: np.random.Generator | None = None) -> "Rows":
        """Every observed dyad or, with a generator, the sample."""
        parts = list(zip(*_snapshots(design, cells, rng), strict=True))
        noise = sum(parts.pop()) / max(2 * design.dyads.n_ties, 1)
        sender, receiver, y, weight = (np.concatenate(parts.pop(0)) for _ in range(4))
        return cls(cells, sender, receiver, y, weight, design, noise)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def directed(self) -> bool:
        return self.design.dyads.directed

    @cached_property
    def spans(self) -> list[slice]:
        """Slices of about ``SPAN`` rows, none of which parts a sender's."""
        edges = np.unique(np.searchsorted(self.sender, self.sender[::SPAN]))
        return [slice(a, b) for a, b in zip(edges, [*edges[1:], len(self)], strict=True)]

    @cached_property
    def columns(self) -> Array:
        """(k, m) float32: the design's columns, but for the intercept."""
        design, cells = self.design, self.cells
        table = np.empty((len(design.names) - design.intercept, len(self)), dtype=np.float32)
        for span in team.blocks(len(self) if len(table) else 0, 4 * SPAN):
            i, j = self.sender[span], self.receiver[span]
            found = design.columns(cells.t[i], cells.actor[i], cells.actor[j])
            table[:, span] = found[design.intercept :]
        return table

    def subset(self, keep: Array | slice, weight: Array | float = 1.0) -> "Rows":
        """Some of the rows, with their weights multiplied."""
        i, j, y = (np.ascontiguousarray(x[keep]) for x in (self.sender, self.receiver, self.y))
        rows = Rows(self.cells, i, j, y, (self.weight[keep] * weight).astype("f4"), self.design)
        vars(rows)["columns"] = np.ascontiguousarray(self.columns[:, keep])
        return rows


def sample_size(dyads: Dyads) -> int:
    """About how many rows the sample has."""
    ties, cells = dyads.n_ties, int(dyads.present.sum())
    return ties + int(_boost(ties, cells) * (2 * ties + cells))


def _boost(ties: int, cells: int) -> float:
    """The factor on the usual number of zeros: more for a small network, half for a huge one."""
    return _FEWEST / (2 * ties + cells) + max(0.5, 1 - ties / (2 * _HUGE))


def _snapshots(
    design: Design, cells: Cells, rng: np.random.Generator | None
) -> Iterator[tuple[Array, Array, Array, Array, float]]:
    dyads, family = design.dyads, design.family
    boost = _boost(dyads.n_ties, len(cells))
    bounds = np.searchsorted(cells.t, np.arange(dyads.n_times + 1))
    for t, index in enumerate(cells.index):
        first, here = int(bounds[t]), slice(bounds[t], bounds[t + 1])
        if family.by_row:
            y = family.encode(dyads.snapshot(t)[np.ix_(cells.actor[here], cells.actor[here])])
            i, j = (end.astype(np.int32) + first for end in np.nonzero(~np.isnan(y)))
            yield i, j, y[~np.isnan(y)].astype(np.float32), np.ones(len(i), dtype=np.float32), 0
            continue
        listed = dyads.rows_at(t)
        local, labels = index - first, cells.labels[here]
        i, j = local.take(dyads.i[listed]), local.take(dyads.j[listed])
        y = family.encode(dyads.y[listed]).astype(np.float32)
        weight = np.ones(len(y), dtype=np.float32)
        blocks = np.cumsum(np.diff(labels, prepend=-1) != 0, dtype=np.int32) - 1
        sizes, noise = np.ones(len(labels), dtype=np.int32), 0.0
        steps = np.full((len(np.bincount(blocks)), 2), np.inf if dyads.unlisted_missing else 1.0)
        if rng is not None and not dyads.unlisted_missing and len(labels) > 1:
            sizes, steps, noise = _strata(blocks, i, j, y, dyads.directed, boost)
            if design.remembers:
                a, b, chances = _once_tied(design, t, boost * _LAPSED * len(y) + 100)
                kept = (rng.random(len(a)) < chances) / chances
                i, j = np.r_[i, local.take(a)], np.r_[j, local.take(b)]
                y, weight = np.r_[y, np.zeros(len(a), "f4")], np.r_[weight, kept.astype("f4")]
        shift = rng.random() if rng else 0.0
        plan = blocks, sizes, steps, dyads.directed, shift, first
        yield *_rows.snapshot(i, j, y, weight, *plan), noise


def _strata(
    blocks: Array, i: Array, j: Array, y: Array, directed: bool, boost: float
) -> tuple[Array, Array, float]:
    """Each cell's size, a power of 2 near its degree; each community's two steps; Σ degree · noise.

    A zero i → j is drawn with the chance size_i · size_j / step, at most 1, where the step is
    the first of i's community if j is in it too, and otherwise the second.
    """
    degrees, inside = _rows.degrees(i, j, y, blocks)
    sizes = np.exp2(np.round(np.log2(1 + 2 * degrees / (degrees.mean() + 0.5)))).astype(np.int32)
    members, mass = np.bincount(blocks), np.bincount(blocks, sizes)
    # Each tie has two ends, and only half of the ordered pairs are undirected dyads.
    ends = np.bincount(blocks, inside)
    wanted = boost * (_INSIDE * ends + members) / (1 + directed)
    between = min(_BETWEEN * (degrees.sum() - ends.sum()), 2 * degrees.sum()) + len(blocks)
    outer = (mass.sum() ** 2 - mass @ mass) / (boost * between / (1 + directed))
    steps = np.column_stack([mass**2 / wanted, np.full(len(mass), outer)]).clip(min=1)
    # A zero of weight w and tie probability p adds about (w − 1) p² to the variance.
    inner_noise = ends / wanted * np.maximum(1 - wanted / members**2, 0) / (1 + directed)
    outer_noise = (degrees.sum() - ends.sum()) / (boost * between)
    noise = degrees @ (inside * inner_noise[blocks] + (degrees - inside) * outer_noise)
    return sizes, steps, float(noise)


def _once_tied(design: Design, t: int, wanted: float) -> tuple[Array, Array, Array]:
    """``i, j`` of the dyads at t that had a tie before, either way round, and their chances."""
    dyads, (i, j) = design.dyads, design.history.once_tied(t)
    if len(i) <= wanted:
        return i, j, np.ones(len(i))
    past = design.history.before(np.array(t), i, j)
    recent = np.abs(past.frequency) / (np.abs(past.frequency).max() or 1) + past.tied
    shares = 0.1 + (recent + np.roll(recent, len(i) // 2) / 2 if dyads.directed else recent)
    return i, j, np.minimum(shares * (2 * wanted / shares.sum()), 1)
