"""A geometry, a kind of tie and some terms, bound to one network."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import cast

import numpy as np

from ..core import memory, team
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.logistic import logistic
from ..core.protocol import COMMON_AXES, Array, Chain, Partition, Posterior, Start, State, Tick
from ..families import Family, Ranks
from ..terms.design import Design
from ..terms.term import Term
from .geometry import Geometry
from .mcmc.chain import GeneralChain
from .mcmc.packed import PackedRows, is_sampled
from .rows import Cells, Rows, sample_size
from .vb.method import VariationalBayes

MAX_DIM = 32
_DYADS_AT_ONCE = 2**18
_LARGEST_DRAWN = 1000
"""Actors, up to whom every dyad is drawn in turn."""
_LARGEST_SUMMED = 2_000_000
"""Dyads. Beyond so many, a sparse fit's log-likelihood is estimated from a sample."""


class GeneralModel:
    """Meets ``core.protocol.Model``."""

    def __init__(
        self,
        dyads: Dyads,
        geometry: Geometry,
        family: Family,
        terms: Sequence[Term],
        ties: str,
        sparse: bool,
    ) -> None:
        self.dyads, self.geometry, self.family = dyads, geometry, family
        self.ties, self.sparse = ties, sparse
        self.name, self.methods = geometry.name, geometry.methods
        self.translates = geometry.translates
        self.design = Design(terms, dyads, family, geometry.intercept_sd)
        self._vb = VariationalBayes(geometry, self.design, sparse)
        self.axes: Mapping[str, tuple[str, ...]] = {
            **COMMON_AXES,
            **self.design.axes,
            **geometry.axes,
            **dict.fromkeys(family.public(family.start), ()),
            **self._vb.axes,
        }
        self.next_positions = geometry.next_positions
        self.log_emissions = geometry.log_emissions

    def check(self, n_communities: int, dim: int | None, method: str, copies: int) -> None:
        dyads = self.dyads
        if dim is not None and dim > MAX_DIM:
            raise InputError(f"dim={dim} is too large: the most is {MAX_DIM}. Try dim='auto'.")
        sampled = self.sparse if method == "vb" else is_sampled(self.design)
        rows = min(sample_size(dyads), dyads.n_observed) if sampled else dyads.n_observed
        p = dim or min(n_communities + 2, 8)
        size = rows * 4 * (4 + len(self.design.names)) + dyads.present.size * 16 * p
        memory.require(
            copies * (size + int(dyads.present.sum()) * 40 * (p + 8)),
            f"A fit of {dyads.n_actors:,} actors over {dyads.n_times:,} snapshots",
            "Use fewer actors, snapshots or dimensions."
            if sampled
            else "Use the sparse path, method=dn.VB(sparse=True), or fewer actors or snapshots.",
        )

    def start(
        self,
        partition: Partition,
        dim: int | None,
        seed: np.random.SeedSequence,
        threads: int,
        tick: Tick,
        previous: State | None = None,
    ) -> Start:
        return self._vb.start(partition, dim, seed, tick, previous)

    def approximate(
        self, start: Start, max_iter: int, tol: float, threads: int, tick: Tick
    ) -> Posterior:
        return self._vb.approximate(start, max_iter, tol, tick)

    def sample(self, posterior: Posterior, rng: np.random.Generator) -> State:
        return self._vb.sample(posterior, rng)

    def chain(self, start: Start, seed: np.random.SeedSequence, threads: int) -> Chain:
        return GeneralChain(self._packed, self.geometry.latents(self.design, start), start, seed)

    @cached_property
    def _packed(self) -> PackedRows:
        return PackedRows.of(self.design)

    def predictor(self, state: State, t: Array, i: Array, j: Array) -> Array:
        """η, for index arrays that broadcast."""
        terms = self.design.predictor(state, self.design.kept_pairs(t, i, j))
        return np.asarray(self.geometry.predictor(state, t, i, j) + terms, dtype=float)

    def remembering(self, dyads: Dyads) -> "GeneralModel":
        """The same model, whose terms read the earlier ties of another network."""
        other = copy(self)
        other.design = self.design.remembering(dyads)
        return other

    def _square(self, state: State, t: int, senders: Array, here: Array) -> Array:
        """η from each sender to each of ``here``, and −∞ to itself."""
        eta = self.predictor(state, np.array(t), senders[:, None], here[None])
        return np.where(senders[:, None] == here, -np.inf, eta)

    def expected(self, state: State, t: Array, i: Array, j: Array) -> Array:
        theta = self.family.theta(state)
        if not self.family.by_row:
            return self.family.mean(self.predictor(state, t, i, j), theta)
        t, i, j = np.broadcast_arrays(t, i, j)
        found = np.zeros(t.shape)
        for time in np.unique(t):
            now = t == time
            here = np.union1d(np.flatnonzero(self.dyads.present[time]), np.r_[i[now], j[now]])
            means = self.family.mean(self._square(state, time, here, here), theta)
            found[now] = means[np.searchsorted(here, i[now]), np.searchsorted(here, j[now])]
        return found

    def draw_ties(
        self, state: State, t: int, present: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        here, theta = np.flatnonzero(present), self.family.theta(state)
        many = len(here) > max(_LARGEST_DRAWN, 70 * len(state["centres"]))
        if many and self.ties == "binary" and self.design.bounded and self.geometry.draws_quickly:
            return self._draw_rare_ties(state, t, present, rng)
        found = [(here[:0], here[:0], np.zeros(0))]
        for block in team.blocks(len(here), max(1, _DYADS_AT_ONCE // max(len(here), 1))):
            senders = here[block, None]
            wanted = senders != here if self.dyads.directed else senders < here
            y = self.family.draw(self._square(state, t, here[block], here), theta, rng)
            if self.family.by_row and len(self.dyads.y):
                y = cast(Ranks, self.family).shortened(y, self._named(t)[senders])
            i, j = np.nonzero(wanted & (y != 0))
            found.append((here[block][i], here[j], y[i, j]))
        i, j, y = map(np.concatenate, zip(*found, strict=True))
        return i.astype(np.int32), j.astype(np.int32), y

    def _named(self, t: int) -> Array:
        """How many partners each actor ranked at t or, after the data, in their last snapshot."""
        rows = self.dyads.rows_at(min(t, self.dyads.n_times - 1))
        return np.bincount(
            self.dyads.i[rows][self.dyads.y[rows] > 0], minlength=self.dyads.n_actors
        )

    def _observed(self, state: State) -> Iterator[tuple[Array, Array, Array]]:
        """The encoded values, η and whether each dyad counts, for a few senders at a time."""
        for t, present in enumerate(self.dyads.present):
            here, values = np.flatnonzero(present), self.dyads.snapshot(t)
            for block in team.blocks(len(here), max(1, _DYADS_AT_ONCE // max(len(here), 1))):
                y = self.family.encode(values[np.ix_(here[block], here)])
                seen = ~np.isnan(y) & (self.dyads.directed | (here[block, None] < here))
                yield np.nan_to_num(y), self._square(state, t, here[block], here), seen

    def _draw_rare_ties(
        self, state: State, t: int, present: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Draw each pair that has a history, and thin a denser network for the rest."""
        n, design, now = np.int64(len(present)), self.design, np.array(t)
        sending, receiving = design.ceiling(state, t)
        i, j = self.geometry.draw_binary(state, t, present, sending, receiving, rng)
        ceiling = logistic(self.geometry.predictor(state, now, i, j) + sending[i] + receiving[j])
        if design.remembers:
            a, b = design.history.linked(t)
            new = ~np.isin(i * n + j, a * n + b)
            i, j, ceiling = np.r_[i[new], a], np.r_[j[new], b], np.r_[ceiling[new], np.ones(len(a))]
        kept = rng.random(len(i)) * ceiling < logistic(self.predictor(state, now, i, j))
        return i[kept], j[kept], np.ones(np.count_nonzero(kept))

    def log_likelihood(self, state: State) -> float:
        dyads, family, theta = self.dyads, self.family, self.family.theta(state)
        total = 0.0
        if not self.sparse or dyads.n_observed <= _LARGEST_SUMMED:
            for y, eta, seen in self._observed(state):
                own = (y, np.where(seen, eta, -np.inf)) if family.by_row else (y[seen], eta[seen])
                total += family.evaluate(*own, theta).log_density.sum()
            return float(total)
        cells = Cells.of(dyads.present, state["labels"], len(state["centres"]))
        rows = Rows.of(self.design, cells, np.random.default_rng(0))
        for span in rows.spans:
            i, j, y = rows.sender[span], rows.receiver[span], rows.y[span].astype(float)
            eta = self.predictor(state, cells.t[i], cells.actor[i], cells.actor[j])
            total += family.evaluate(y, eta, theta).log_density @ rows.weight[span]
        return float(total)

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        of_ties, of_positions = self.geometry.count_parameters(n_communities, dim)
        actors = sum(own == ("actor",) for own in self.design.axes.values()) * self.dyads.n_actors
        return of_ties + len(self.design.names) + self.family.size + actors, of_positions

    def statistics(self, state: State) -> dict[str, float]:
        """For ranks, McKelvey and Zavoina's pseudo-R², with the variance π²/6 of a Gumbel error."""
        if not self.family.by_row:
            return {}
        variance = np.concatenate([eta[seen] for _, eta, seen in self._observed(state)]).var()
        return {"pseudo_r2": float(variance / (variance + np.pi**2 / 6))}
