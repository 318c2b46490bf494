"""The rows of a likelihood, laid out for the vectorised pass."""

from functools import cached_property

import numpy as np

from ...core.dyads import PAD
from ...core.protocol import Array
from ...core.simd import aligned
from ...families import Poisson
from ...families._family import FamilyKernel
from ...terms.design import Design
from ..rows import Cells, Rows, sample_size

MOST_DYADS = 2_000_000
"""Beyond so many, the chains see the ties and one weighted sample of the zeros."""


def is_sampled(design: Design) -> bool:
    dyads = design.dyads
    return not design.family.by_row and dyads.n_observed > max(MOST_DYADS, 4 * sample_size(dyads))


class PackedRows:
    """Each sender's dyads are one padded segment. Chains share it; none writes to it.

    If senders have dyads with most actors, a segment runs over neighbouring cells from
    ``firsts`` on, with a weight of 0 for the gaps. Otherwise ``partners`` lists its cells.
    """

    def __init__(self, rows: Rows) -> None:
        self.rows, self.partners = rows, None
        senders, begins, counts = np.unique(rows.sender, return_index=True, return_counts=True)
        self.senders, segment = senders.astype(np.int64), np.repeat(np.arange(len(counts)), counts)
        self.firsts = np.minimum.reduceat(rows.receiver, begins).astype(np.int64)
        self.lengths = np.maximum.reduceat(rows.receiver, begins) + 1 - self.firsts
        within = rows.receiver - self.firsts[segment]
        if gathers := self.lengths.sum() > 3 * len(rows):
            self.lengths, within = counts.astype(np.int64), np.arange(len(rows)) - begins[segment]
        widths = -(-self.lengths // PAD) * PAD
        self.starts = np.append(0, np.cumsum(widths))
        self.places = self.starts[segment] + within
        """Where each of the rows stands."""
        size, columns = int(self.starts[-1]), self.row_columns()
        self.y, self.weight = aligned(2, size)
        self.y[self.places], self.weight[self.places] = rows.y, rows.weight
        if gathers:
            self.partners = np.zeros(size, dtype=np.int32)
            self.partners[self.places] = rows.receiver
        self.columns = aligned(size * len(columns) + 1)
        """For each segment, a (columns, width) table."""
        for k, column in enumerate(columns):
            self.columns[(self.starts[:-1] * len(columns) + k * widths)[segment] + within] = column

    @classmethod
    def of(cls, design: Design) -> "PackedRows":
        present = design.dyads.present
        cells = Cells.of(present, np.zeros(present.shape, dtype=np.int32), 1)
        return cls(Rows.of(design, cells, np.random.default_rng(0) if is_sampled(design) else None))

    @cached_property
    def constant(self) -> float:
        """The part of the log likelihood that the compiled families leave out."""
        rows, family = self.rows, self.rows.design.family
        if family.by_row:
            return 0.0
        y, places = np.unique(rows.y, return_inverse=True)
        weight = np.bincount(places, rows.weight).astype(np.float32)
        eta = np.full(len(y), family.level, dtype=np.float32)
        if isinstance(family, Poisson):  # float32 holds the density only near its peak
            eta = np.log(y + np.float32(0.1))
        whole = family.evaluate(y.astype(float), eta.astype(float), family.start).log_density
        return float(whole @ weight - FamilyKernel(family)(y, eta, family.start, weight)[0])

    def row_columns(self) -> Array:
        """(k, m): the design's columns, the intercept too, in the order of the rows."""
        ones = np.ones((int(self.rows.design.intercept), len(self.rows)), dtype=np.float32)
        return np.vstack([ones, self.rows.columns])

    def by_site(self, ends: Array, values: Array) -> Array:
        """(T, n): the sums of the rows' values, by their ``sender`` or ``receiver`` cells."""
        cells = self.rows.cells
        sums = np.zeros(cells.index.shape)
        sums[cells.t, cells.actor] = np.bincount(ends, values, len(cells))
        return sums
