"""The projection model's positions, as the general methods take them."""

from collections.abc import Mapping

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, Start, State
from ..general.geometry import Blocks
from ..general.rows import Rows
from ..terms.design import Design
from . import likelihood
from .general import positions
from .general.evidence import log_evidence
from .general.latents import ProjectionLatents
from .general.layout import DIMS, lay_out
from .general.positions import Positions
from .priors import Priors
from .ties import draw_ties

_LARGE, _LARGE_DIM = 200_000, 8
"""With so many actor-times, the automatic dimension is at most this."""


class ProjectionGeometry:
    """Meets ``general.geometry.Geometry``. ``papers``: whether the model is the paper's."""

    name = "projection"
    methods: tuple[str, ...] = ("vb", "mcmc")
    translates = False
    draws_quickly = True

    def __init__(self, dyads: Dyads, given: Mapping[str, float], papers: bool) -> None:
        self._dyads, self.given, self._papers = dyads, given, papers
        self.intercept_sd: float | None = (
            given.get("intercept_variance", Priors.intercept_variance) ** 0.5
        )
        effects = ["sender_propensity", "precision"] + ["receiver_scaling"] * dyads.directed
        self.axes: Mapping[str, tuple[str, ...]] = {
            **dict.fromkeys(effects, ("actor",)),
            **positions.FACTOR_AXES,
        }

    def predictor(self, state: State, t: Array, i: Array, j: Array) -> Array:
        return likelihood.predictor(state | {"intercept": np.zeros(())}, t, i, j)

    def guess(
        self, rows: Rows, blocks: Blocks, dim: int | None, previous: State | None
    ) -> tuple[State, float]:
        cells, size = rows.cells, len(blocks.effects)
        known = None if previous is None else previous["centres"]
        if known is not None and dim in (None, known.shape[1]) and np.isfinite(known).any():
            dims = [known.shape[1]]
        else:
            most = min(max(size, 2), _LARGE_DIM if len(cells) > _LARGE else DIMS[0])
            dims, known = [dim] if dim else [most, *(p for p in DIMS if p < most)], None
        level, centres = lay_out(blocks, dims, rows.design.activity, known)
        members = np.bincount(cells.labels, minlength=size)
        curvature = 2 * blocks.curvature.sum(axis=1) / members.clip(1)
        factor = Positions(rows, centres.shape[1], self.given, self._papers)
        return factor.guess(centres, curvature), level

    def factor(self, rows: Rows, values: State) -> Positions:
        dim = int(np.flatnonzero(values["directions"].any(axis=0))[-1]) + 1
        return Positions(rows, dim, self.given, self._papers)

    def evidence(self, design: Design, state: State, support: Array) -> Array:
        return log_evidence(design, state)

    def sample(self, factors: State, rng: np.random.Generator) -> State:
        return positions.sample(factors, rng)

    def latents(self, design: Design, start: Start) -> ProjectionLatents:
        return ProjectionLatents(start.state, start.priors)

    def draw_binary(
        self,
        state: State,
        t: int,
        present: Array,
        sending: Array,
        receiving: Array,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        return draw_ties(state, t, present, self._dyads.directed, rng, (sending, receiving))[:2]

    def next_positions(
        self, state: State, positions: Array, labels: Array, rng: np.random.Generator
    ) -> Array:
        centres = state["sender_propensity"][:, None] * state["centres"][labels]
        return centres + rng.standard_normal(centres.shape) / np.sqrt(state["precision"])[:, None]

    def log_emissions(self, state: State) -> Array:
        return likelihood.log_emissions(state)

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        n = self._dyads.n_actors
        chain = (n_communities - 1) * (1 + n_communities * (self._dyads.n_times > 1))
        return n * self._dyads.directed, 2 * n + (dim - 1) * n_communities + chain
