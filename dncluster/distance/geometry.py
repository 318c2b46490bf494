"""The distance model's positions: their part of the predictor, their prior and their factor."""

from collections.abc import Mapping

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, Start, State
from ..families import Family
from ..general.geometry import Blocks
from ..general.rows import Rows
from ..terms.design import Design
from .general import layout, positions
from .general.evidence import log_evidence
from .general.latents import DistanceLatents
from .general.positions import Positions
from .previous import completed
from .priors import Priors, rescaled

_WEAK_PRIORS = {"spread_shape": 1.0, "shape_concentration": 1.0, "shape_rate": 0.5}
_REACH_CONCENTRATION = {False: 10.0, True: 50.0}
"""Without and with the activity term, which leaves the reach little to explain."""


class DistanceGeometry:
    """Meets ``general.geometry.Geometry``.

    In the paper's model (``papers``) the predictor's level is part of the geometry. Otherwise it
    is the design's ``intercept``, which with reach takes the place of β_in + β_out.
    """

    name = "distance"
    methods: tuple[str, ...] = ("mcmc", "vb")
    translates = True
    draws_quickly = False

    def __init__(
        self, dyads: Dyads, family: Family, reach: bool, given: Mapping[str, float], papers: bool
    ) -> None:
        self._dyads, self._family, self._papers = dyads, family, papers
        self.reach, self.given, self._scaled = reach, given, reach and not family.by_row
        self._length = dyads.n_actors if self._scaled else 1 / family.unit
        variance = given.get("coefficient_variance", Priors.coefficient_variance * family.unit**2)
        self.intercept_sd = None if papers or family.by_row else variance**0.5 / family.unit
        betas = ["beta_in", "beta_out"] if dyads.directed else ["beta"]
        level = betas if reach else ["intercept"] * papers
        self._coefficients = [] if family.by_row else level
        self.axes: Mapping[str, tuple[str, ...]] = {
            "shapes": ("community", "dim", "dim"),
            **dict.fromkeys(["blending", *self._coefficients], ()),
            **({"reach": ("actor",)} if reach else {}),
            **({} if papers else positions.FACTOR_AXES),
        }

    def predictor(self, state: State, t: Array, i: Array, j: Array) -> Array:
        squares = np.zeros(np.broadcast_shapes(*map(np.shape, (t, i, j))))
        for coordinate in np.moveaxis(state["positions"], 2, 0):
            squares += (coordinate[t, i] - coordinate[t, j]) ** 2
        eta, level = -np.sqrt(squares), state.get("intercept", 0.0)
        if self._scaled:
            reach = state["reach"].astype(np.float64)
            beta_in, beta_out = (
                float(state[k if k in state else "beta"]) for k in ("beta_in", "beta_out")
            )
            eta, level = eta * ((beta_in / reach)[j] + (beta_out / reach)[i]), beta_in + beta_out
        elif self.reach:
            eta = eta + np.log(state["reach"].astype(np.float64))[j]
        return (eta + self._papers * level) / self._family.unit

    def _priors(self, design: Design) -> Priors:
        """In the unit of the predictor."""
        automatic = _WEAK_PRIORS | {"reach_concentration": _REACH_CONCENTRATION[design.activity]}
        return Priors(**automatic | rescaled(self.given, self._length, 1 / self._family.unit))

    def _latents(self, design: Design, shape: tuple[int, ...]) -> DistanceLatents:
        return DistanceLatents(self._dyads, self._family, self.reach, self._priors(design), shape)

    def latents(self, design: Design, start: Start) -> DistanceLatents:
        return self._latents(design, start.state["centres"].shape)

    def guess(
        self, rows: Rows, blocks: Blocks, dim: int | None, previous: State | None
    ) -> tuple[State, float]:
        labels, count = rows.cells.all_labels, rows.cells.n_communities
        if previous is not None and dim in (None, previous["centres"].shape[1]):
            latents = self._latents(rows.design, previous["centres"].shape)
            x, phi = latents.pack(completed(previous, labels))
            level = layout.level_of(rows, blocks, x)
        else:
            level, centres = layout.lay_out(blocks, dim or 2)
            x, latents = (
                layout.scatter(rows, labels, centres),
                self._latents(rows.design, centres.shape),
            )
            phi = latents.join(centres, np.full(count, np.log(layout.SPREAD**2)), 0.0, 0.0, 0.0)
        members = np.bincount(rows.cells.labels, minlength=count).clip(1)
        precision = (2 * blocks.curvature.sum(axis=1) / members)[labels] / x.shape[2]
        information = np.arcsinh(np.sqrt(precision)) * self._dyads.present
        return {"x": x, "information": information, "phi": phi}, level

    def factor(self, rows: Rows, values: State) -> Positions:
        latents = self._latents(rows.design, (rows.cells.n_communities, values["x"].shape[2]))
        priors = rescaled(latents.priors.by_name(), 1 / self._length, self._family.unit)
        unused = {
            "reach_concentration": not self.reach,
            "coefficient_variance": self._family.by_row,
            "blending_mean": "blending_variance" not in priors,
        } | dict.fromkeys(["noise_shape", "noise_scale"], not hasattr(self._family, "noise_shape"))
        priors = {name: value for name, value in priors.items() if not unused.get(name)}
        return Positions(rows, latents, rows.cells.all_labels, priors)

    def evidence(self, design: Design, state: State, support: Array) -> Array:
        return log_evidence(design, self._latents(design, state["centres"].shape), state)

    def sample(self, factors: State, rng: np.random.Generator) -> State:
        return positions.sample(factors, rng)

    def draw_binary(self, *arguments: object) -> tuple[Array, Array]:
        raise NotImplementedError

    def next_positions(
        self, state: State, positions: Array, labels: Array, rng: np.random.Generator
    ) -> Array:
        variances, axes = np.linalg.eigh(state["shapes"].astype(np.float64))
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None]
        noise = np.einsum("ipq,iq->ip", roots[labels], rng.standard_normal(positions.shape))
        blending = state["blending"]
        return blending * state["centres"][labels] + (1 - blending) * positions + noise

    def log_emissions(self, state: State) -> Array:
        positions, blending = state["positions"].astype(np.float64), state["blending"]
        residuals = positions[:, :, None] - state["centres"]
        residuals[1:] -= (1 - blending) * residuals[:-1]
        roots = np.linalg.cholesky(state["shapes"].astype(np.float64))
        white = np.einsum("gab,tigb->tiga", np.linalg.inv(roots), residuals)
        log_dets = np.log(np.sqrt(2 * np.pi) * np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        squares, first = (white**2).sum(axis=3), 1 if self._papers else blending * (2 - blending)
        squares[0] = first * squares[0] - white.shape[3] * np.log(first)
        return -0.5 * squares - log_dets

    def count_parameters(self, n_communities: int, dim: int) -> tuple[int, int]:
        of_ties = len(self._coefficients) + self.reach * (self._dyads.n_actors - 1)
        shape = dim * (dim + 1) // 2 if self._papers else 1
        moves = (1 + n_communities * (n_communities - 1)) * (self._dyads.n_times > 1)
        return of_ties, n_communities * (dim + shape) + n_communities - 1 + moves
