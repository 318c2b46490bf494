"""What a latent geometry supplies to the general methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.protocol import Array, Start, State
from ..terms.design import Design
from .mcmc.latents import Latents
from .rows import Rows
from .vb.factor import Factor, Marginals


@dataclass(frozen=True)
class Blocks:
    """How η differs among pairs of communities, given the terms. All (G, G) and symmetric."""

    effects: Array
    """What each pair of communities adds to η."""
    gradient: Array
    """The log-likelihood's derivative in each effect: not 0 where the effect was held back."""
    curvature: Array
    """Minus its second derivative. A sum over both triangles counts every dyad once."""
    growth: Array
    """The derivative of log curvature: 1 where ties are rare, and 0 for normal values."""


class Positions(Factor, Protocol):
    """The factor of the positions, and of all else that belongs to the geometry.

    The labels are ``rows.cells.labels``. The factor takes them as known.
    """

    def priors(self) -> dict[str, float]:
        """The priors by name, with those that were estimated."""

    def marginals(self, labels: Array) -> Marginals:
        """Its entries for all (T, n) actor-times, the absent too, who have these labels."""


class Geometry(Protocol):
    """A model's positions: their prior, and their part of the predictor η."""

    name: str
    methods: tuple[str, ...]
    """The methods that it offers, its default first."""
    translates: bool
    axes: Mapping[str, tuple[str, ...]]
    """Its entries in a state, besides the common ones, and its factors as ``factor:name``."""
    intercept_sd: float | None
    """The prior sd of the ``intercept`` that the design is to add; None for no such column."""
    draws_quickly: bool
    """Whether it has ``draw_binary``."""
    given: Mapping[str, float]
    """The priors that the user gave."""

    def predictor(self, state: State, t: Array, i: Array, j: Array) -> Array:
        """Its part of η, for index arrays that broadcast."""

    def guess(
        self, rows: Rows, blocks: Blocks, dim: int | None, previous: State | None
    ) -> tuple[State, float]:
        """First values of its factor's parameters, and what to add to the intercept.

        They should reproduce ``blocks.effects``. With ``dim=None`` it chooses the dimension.
        """

    def factor(self, rows: Rows, values: State) -> Positions:
        """Its factor, for parameters of the shapes that ``guess`` gave."""

    def evidence(self, design: Design, state: State, support: Array) -> Array:
        """(T, n, G): the log-likelihood of each label, with the position integrated out.

        It is asked for only where the labels are free and the network is small.
        """

    def sample(self, factors: State, rng: np.random.Generator) -> State:
        """One draw of its entries, from the ``factors`` of its ``Marginals``."""

    def latents(self, design: Design, start: Start) -> Latents:
        """Its unknowns as the sampler takes them, with the start's shapes and priors."""

    def draw_binary(
        self,
        state: State,
        t: int,
        present: Array,
        sending: Array,
        receiving: Array,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """``i, j`` of logistic ties with η = its part + sending_i + receiving_j, in time that grows
        with their number."""

    def next_positions(
        self, state: State, positions: Array, labels: Array, rng: np.random.Generator
    ) -> Array:
        """As in ``Model``, like the next two."""

    def log_emissions(self, state: State) -> Array: ...

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        """Without the design's and the family's."""
