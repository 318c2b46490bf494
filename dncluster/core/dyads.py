"""A network as plain arrays: what the models see of the data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import team
from .covariates import Covariates

PAD = 16
"""Rows are padded to a multiple of the widest vector."""

TIE_OUT, SEEN_OUT, TIE_IN, SEEN_IN = 1, 2, 4, 8
"""Bits of ``Dyads.codes()[t, i, j]``: i → j is a tie, is observed; j → i is a tie, is observed."""


def padded(n: int) -> int:
    """The length of a padded row of ``n`` partners."""
    return -(-n // PAD) * PAD


@dataclass(frozen=True, eq=False)
class Dyads:
    """A compact edge list, sorted by ``(t, i, j)``, with no repeat and no self-loop.

    An undirected pair is listed once, with ``i < j``. Both ends of a row are present at its
    time. If ``unlisted_missing`` is false, a pair of present actors without a row is an observed
    zero, and the rows hold the non-zero values and, as NaN, the unobserved dyads. If it is true,
    a pair without a row is unobserved, and the rows hold every observed value, zeros too.
    """

    t: NDArray[np.int32]
    i: NDArray[np.int32]
    j: NDArray[np.int32]
    y: NDArray[np.float64]
    present: NDArray[np.bool_]
    directed: bool
    unlisted_missing: bool = False
    covariates: Covariates = field(default_factory=Covariates)
    earlier: "Dyads | None" = None
    """The snapshots just before these. They are not modelled, but terms remember them."""

    @classmethod
    def from_dense(
        cls, values: NDArray[np.floating], directed: bool, present: NDArray[np.bool_] | None = None
    ) -> "Dyads":
        """From a (T, n, n) array with NaN for unobserved dyads; the diagonal is not read."""
        n_times, n, _ = values.shape
        if present is None:
            present = np.ones((n_times, n), dtype=bool)
        pairs = ~np.eye(n, dtype=bool) if directed else ~np.tri(n, dtype=bool)
        keep = (values != 0) & pairs & present[:, :, None] & present[:, None, :]
        t, i, j = (index.astype(np.int32) for index in np.nonzero(keep))
        return cls(t, i, j, values[keep].astype(np.float64), present, directed)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Everything as arrays that ``numpy.savez`` writes without pickling."""
        about, arrays = self.covariates.to_arrays()
        parts: dict[str, Any] = vars(self) | {"covariates": json.dumps(about)}
        if earlier := parts.pop("earlier"):
            arrays |= {f"earlier_{name}": part for name, part in earlier.to_arrays().items()}
        return arrays | {name: np.asarray(part) for name, part in parts.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Dyads":
        """Undo ``to_arrays``."""
        t, i, j, y, present = (arrays[name] for name in (*"tijy", "present"))
        directed, missing = bool(arrays["directed"]), bool(arrays["unlisted_missing"])
        about = json.loads(arrays["covariates"].item())
        covariates = Covariates.from_arrays(about, arrays, present.shape)
        before = {name[8:]: arrays[name] for name in arrays if name.startswith("earlier_")}
        earlier = cls.from_arrays(before) if before else None
        return cls(t, i, j, y, present, directed, missing, covariates, earlier)

    def between(self, first: int, end: int) -> "Dyads":
        """The snapshots from ``first`` to before ``end``, without covariates."""
        rows = slice(self.rows_at(first).start, self.rows_at(end).start)
        listed = self.t[rows] - np.int32(first), self.i[rows], self.j[rows], self.y[rows]
        return Dyads(*listed, self.present[first:end], self.directed, self.unlisted_missing)

    @property
    def n_times(self) -> int:
        return self.present.shape[0]

    @property
    def n_actors(self) -> int:
        return self.present.shape[1]

    @property
    def is_tie(self) -> NDArray[np.bool_]:
        """Which rows are observed and not zero."""
        return (self.y != 0) & ~np.isnan(self.y)

    @property
    def n_ties(self) -> int:
        return int(np.count_nonzero(self.is_tie))

    @property
    def mostly_tied(self) -> bool:
        """Whether most observed dyads are ties, so that the values say more than who is tied."""
        return 2 * self.n_ties > self.n_observed

    @property
    def n_observed(self) -> int:
        """Observed dyads, an undirected pair counted once."""
        if self.unlisted_missing:
            return len(self.y)
        counts = self.present.sum(axis=1, dtype=np.int64)
        pairs = int(counts @ (counts - 1)) // (1 if self.directed else 2)
        return pairs - int(np.count_nonzero(np.isnan(self.y)))

    def levels(self) -> NDArray[np.float64]:
        """The distinct observed values in order: the scale of ordinal ties.

        Zero, which stands for no tie, has its place among them if any dyad is an observed zero.
        """
        levels = np.unique(self.y[self.is_tie])
        return np.union1d(levels, [0.0]) if self.n_ties < self.n_observed else levels

    def active(self) -> NDArray[np.bool_]:
        """(T, n): who has a tie in each snapshot."""
        active, is_tie = np.zeros_like(self.present), self.is_tie
        for t, row in enumerate(active):
            rows = self.rows_at(t)
            row[self.i[rows][is_tie[rows]]] = row[self.j[rows][is_tie[rows]]] = True
        return active

    def rows_at(self, t: int) -> slice:
        """The rows of snapshot ``t``."""
        first, last = np.searchsorted(self.t, np.array([t, t + 1], dtype=self.t.dtype))
        return slice(int(first), int(last))

    def snapshot(self, t: int) -> NDArray[np.float64]:
        """The (n, n) values at ``t``: NaN on the diagonal and where unobserved or absent."""
        values = np.full((self.n_actors,) * 2, np.nan if self.unlisted_missing else 0.0)
        rows = self.rows_at(t)
        values[self.i[rows], self.j[rows]] = self.y[rows]
        if not self.directed:
            values[self.j[rows], self.i[rows]] = self.y[rows]
        absent = ~self.present[t]
        values[absent] = values[:, absent] = np.nan
        np.fill_diagonal(values, np.nan)
        return values

    def codes(self, threads: int = 1) -> NDArray[np.uint8]:
        """Binary ties as a (T, n, padded n) array of the bits above, one byte for a pair.

        An undirected network sets the same bits in both directions.
        """
        n = self.n_actors
        codes = np.zeros((self.n_times, n, padded(n)), dtype=np.uint8)

        def fill(t: int) -> None:
            block = codes[t]
            if not self.unlisted_missing:
                here = self.present[t].astype(np.uint8)
                np.multiply(here[:, None], here * np.uint8(SEEN_OUT | SEEN_IN), out=block[:, :n])
                block[np.arange(n), np.arange(n)] = 0
            rows = self.rows_at(t)
            i, j, y = self.i[rows], self.j[rows], self.y[rows]
            out = np.where(np.isnan(y), 0, SEEN_OUT + TIE_OUT * (y != 0)).astype(np.uint8)
            if self.directed:
                block[i, j] = block[i, j] & (TIE_IN | SEEN_IN) | out
                block[j, i] = block[j, i] & (TIE_OUT | SEEN_OUT) | out << 2
            else:
                block[i, j] = block[j, i] = out | out << 2

        team.spread(fill, range(self.n_times), team.useful_threads(threads, codes.size))
        return codes
