"""A network's ties as sparse matrices, made once and shared by every start and candidate."""

from functools import cached_property

import numpy as np
from scipy import sparse

from . import _sparse, team
from .dyads import Dyads
from .protocol import Array

Snapshots = list[sparse.csr_array]


def product(snapshots: Snapshots, values: Array, threads: int = 1) -> Array:
    """(T, n, k) float32: each snapshot times its own (n, k) values."""
    out = np.empty(values.shape, dtype=np.float32)

    def multiply(t: int) -> None:
        _sparse.multiply(snapshots[t], values[t], out[t])

    work = sum(snapshot.nnz for snapshot in snapshots) * values.shape[2]
    team.spread(multiply, range(len(snapshots)), team.useful_threads(threads, work // 8))
    return out


def _both_ways(graph: sparse.csr_array) -> sparse.csr_array:
    return (graph + graph.T).copy()  # the sum holds room for both terms, and the copy does not


class Graphs:
    def __init__(self, dyads: Dyads) -> None:
        self.dyads = dyads
        self.n_ties = dyads.n_ties

    def _snapshots(self, keep: Array) -> Snapshots:
        dyads, n = self.dyads, self.dyads.n_actors
        spans = list(map(dyads.rows_at, range(dyads.n_times)))
        ones = np.ones(max(np.count_nonzero(keep[rows]) for rows in spans), dtype=np.float32)
        snapshots = []
        for rows in spans:
            kept = slice(None) if keep[rows].all() else keep[rows]
            i, j = dyads.i[rows][kept], dyads.j[rows][kept]
            graph = sparse.csr_array((n, n), dtype=np.float32)
            # The constructor would copy these views, which cost nothing as they are.
            graph.data, graph.indices = ones[: len(j)], np.ascontiguousarray(j)
            graph.indptr = np.searchsorted(i, np.arange(n + 1, dtype=i.dtype)).astype(j.dtype)
            snapshots.append(graph if dyads.directed else _both_ways(graph))
        return snapshots

    @cached_property
    def ties(self) -> Snapshots:
        """0/1 matrices. Undirected pairs stand both ways."""
        return self._snapshots(self.dyads.is_tie)

    @cached_property
    def others(self) -> Snapshots:
        """The same for the rows that are not ties."""
        return self._snapshots(~self.dyads.is_tie)

    def symmetric(self, threads: int = 1) -> Snapshots:
        """The ties, whichever way they point. It is not kept, as only the starts need it."""
        threads = team.useful_threads(threads, self.n_ties)
        return team.spread(_both_ways, self.ties, threads) if self.dyads.directed else self.ties

    @cached_property
    def listed_rows(self) -> Array:
        """The rows that are exceptions: observed if unlisted pairs are not, else unobserved."""
        return np.flatnonzero(np.isnan(self.dyads.y) | self.dyads.unlisted_missing)

    @cached_property
    def _reversed(self) -> Snapshots:
        return [graph.T for graph in self.ties]

    def product(self, values: Array, incoming: bool, threads: int) -> Array:
        """Sums of (T, n, k) values over each actor's outgoing, or incoming, ties."""
        return product(self._reversed if incoming else self.ties, values, threads)
