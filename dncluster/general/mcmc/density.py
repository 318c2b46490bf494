"""The joint density of all the continuous unknowns, given the labels, in whitened coordinates.

A *point* is a dict of the unknowns as the sampler holds them: ``x`` and ``phi`` (the geometry's),
``linear`` (the inner coefficients, then the snapshots' activities), ``theta`` (the family's),
``activity`` and ``log_sds`` (the activity term's), and ``labels``.
"""

from functools import cached_property

import numpy as np

from ...core.protocol import Array, State
from ._dyad import Likelihood
from ._paths import Paths
from .activity import ActivityField
from .latents import Implied, Latents
from .packed import PackedRows

BLOCKS = ("x", "activity", "phi", "linear", "theta", "log_sds")
"""The order of the coordinates. The first two blocks have a standard deviation near 1."""


class Density:
    def __init__(self, packed: PackedRows, latents: Latents, start: State) -> None:
        """The change of variables of the coefficients is fixed at the ``start``."""
        self.packed, self.latents, self.design = packed, latents, packed.rows.design
        self.family, self.k = self.design.family, len(self.design.names)
        self.likelihood = Likelihood(packed, start["positions"].shape[2], latents.product)
        self.field: ActivityField | None = None
        self.n_sides = self.design.activity * (1 + packed.rows.directed)
        if self.design.activity:
            shape = (len(start["labels"]), self.n_sides * start["labels"].shape[1])
            self.field = ActivityField(packed, np.zeros((self.k, *shape)), np.ones(shape), start)
        point = self.point(start)
        curvature = self.derivatives(point)[0]
        means, residuals = self._column_means(curvature)
        gram = residuals * curvature @ residuals.T + np.diag(self.design.prior_sd**-2)
        if self.field:
            self.field = ActivityField(packed, means, self.end_precision(curvature), start)
            gram = np.pad(gram, (0, len(point["linear"]) - self.k)) + self.field.linear_precision()
        self.root = np.linalg.cholesky(gram).T
        """``linear`` has the coordinates ``root @ linear``."""
        self.inverse_root = np.linalg.inv(self.root)
        ends = np.cumsum([0, *(point[name].size for name in BLOCKS)])
        self.blocks = dict(zip(BLOCKS, map(slice, ends[:-1], ends[1:]), strict=True))
        self.size = int(ends[-1])

    def point(self, state: State) -> State:
        x, phi = self.latents.pack(state)
        activity, snapshots, log_sds = self.field.pack(state) if self.field else np.zeros((3, 0))
        return {
            "labels": np.array(state["labels"], dtype=np.int32, order="C"),
            "x": np.array(x, dtype=np.float64, order="C"),
            "phi": phi.astype(np.float64),
            "linear": np.concatenate([self.design.inner(state), snapshots], dtype=np.float64),
            "theta": self.family.theta(state),
            "activity": activity,
            "log_sds": log_sds,
        }

    def state(self, point: State) -> State:
        state = self.latents.unpack(point["x"], point["phi"]) | self.family.public(point["theta"])
        state |= self.design.public(point["linear"][: self.k])
        if self.field:
            state |= self.field.unpack(
                point["activity"], point["linear"][self.k :], point["log_sds"]
            )
        return state | {"labels": point["labels"].copy()}

    @cached_property
    def _no_activity(self) -> Array:
        n_times, n = self.design.dyads.present.shape
        return np.zeros((n_times, 0, n))

    def evaluate(
        self, point: State, effects: Array, curvature: Array | None = None
    ) -> tuple[float, Array, Array, Array, Array, Array]:
        """The likelihood, as ``_dyad`` gives it."""
        linear, offsets = point["linear"], self._no_activity
        if self.field:
            offsets = self.field.offsets(point["activity"], linear)
        return self.likelihood(point["x"], effects, offsets, linear, point["theta"], curvature)

    def derivatives(self, point: State) -> tuple[Array, Array, Array]:
        """Each row's curvature, the (T, n) mean precision that this gives a coordinate, and the
        (T, N) gradient in the activities."""
        packed, rows, x = self.packed, self.packed.rows, point["x"]
        effects = self.latents.imply(point["phi"], point["labels"]).effects
        curvature = np.zeros(len(packed.y), dtype=np.float32)
        to_activity = self.evaluate(point, effects, curvature)[3]
        curvature, (t, actor) = curvature[packed.places], (rows.cells.t, rows.cells.actor)
        loads = curvature * (effects[0, actor][rows.sender] + effects[2, actor][rows.receiver]) ** 2
        levers = (x[t, actor] ** 2).sum(axis=1) if self.latents.product else np.ones(len(t))
        precision = packed.by_site(rows.sender, loads * levers[rows.receiver])
        precision += packed.by_site(rows.receiver, loads * levers[rows.sender])
        return curvature, precision / x.shape[2], to_activity.reshape(len(x), -1)

    def end_precision(self, curvature: Array) -> Array:
        """(T, N): what the rows tell of each activity. A ranking tells nothing of its sender's."""
        rows = self.packed.rows
        sent, received = (
            self.packed.by_site(end, curvature) for end in (rows.sender, rows.receiver)
        )
        return (
            np.hstack([sent * (not self.family.by_row), received])
            if rows.directed
            else sent + received
        )

    def _column_means(self, curvature: Array) -> tuple[Array, Array]:
        """The (k, T, N) parts of the columns that activities can stand in for, and the rest."""
        rows, residuals = self.packed.rows, self.packed.row_columns().astype(np.float64)
        (n_times, n), cells = rows.cells.index.shape, rows.cells
        sites, width = cells.t * (self.n_sides or 1) * n + cells.actor, (self.n_sides or 1) * n
        ends = [sites[rows.sender], sites[rows.receiver] + n * rows.directed]
        ends = ends if self.field else ends[: self.family.by_row]
        means = np.zeros((self.k, n_times * width))

        def sums(values: Array) -> Array:
            return np.sum([np.bincount(end, values, n_times * width) for end in ends], axis=0)

        totals = len(ends) * sums(curvature) + 1e-12
        for mean, column in zip(means, residuals, strict=True):
            for _ in range([0, 1, 5][len(ends)]):  # Jacobi's iteration, damped
                mean += (step := sums(curvature * column) / totals)
                column -= sum(step[end] for end in ends)
        return means.reshape(self.k, n_times, width), residuals

    def log_prior(self, point: State, implied: Implied) -> float:
        """Of everything continuous, up to a constant."""
        value = (
            log_paths(point["x"], implied).sum()
            + implied.log_prior
            + self.coefficients_prior(point)[0]
        )
        if self.field:
            value += self.field.log_prior(point["activity"], point["linear"], point["log_sds"])
        return float(value)

    def coefficients_prior(self, point: State) -> tuple[float, Array, Array]:
        """The log prior of the coefficients and of θ, and its gradients."""
        white = (point["linear"][: self.k] - self.design.prior_mean) / self.design.prior_sd
        value, to_theta = self.family.log_prior(point["theta"])
        return value - white @ white / 2, -white / self.design.prior_sd, to_theta


class Coordinates:
    """A change of variables for one trajectory, and the log density under it."""

    def __init__(self, density: Density, labels: Array, paths: Paths, levels: list[Paths]) -> None:
        self.density, self.labels, self.paths, self.levels = density, labels, paths, levels
        self.point: State = {}
        """The last that was evaluated."""

    def of(self, point: State) -> Array:
        density, implied = self.density, self.density.latents.imply(point["phi"], self.labels)
        self.paths.set_prior(implied.mean, implied.variance, implied.keep)
        parts = point | {
            "x": self.paths.whiten(point["x"]),
            "linear": density.root @ point["linear"],
        }
        if density.field:
            own = point["activity"], point["linear"], point["log_sds"]
            parts["activity"] = density.field.whiten(self.levels, *own)
        return np.concatenate([parts[name].ravel() for name in BLOCKS])

    def __call__(self, u: Array) -> tuple[float, Array]:
        density, field, blocks = self.density, self.density.field, self.density.blocks
        self.point = point = {name: u[block] for name, block in blocks.items()}
        point["linear"] = density.inverse_root @ point["linear"]
        implied = density.latents.imply(point["phi"], self.labels)
        self.paths.set_prior(implied.mean, implied.variance, implied.keep)
        point["x"], value = self.paths.place(point["x"].reshape(implied.mean.shape))
        if field:
            own = point["activity"], point["linear"], point["log_sds"]
            point["activity"], more, pull_back = field.place(self.levels, *own)
            value += more
        fit, to_x, to_effects, to_offsets, to_linear, to_theta = density.evaluate(
            point, implied.effects
        )
        prior, to_coefficients, theta_pull = density.coefficients_prior(point)
        to_q, to_mean, to_variance, to_keep = self.paths.pull_back(to_x)
        gradient = np.empty(len(u))
        gradient[blocks["x"]] = to_q.ravel()
        gradient[blocks["phi"]] = implied.pull_back(to_mean, to_variance, to_keep, to_effects)
        gradient[blocks["theta"]] = to_theta + theta_pull
        to_coefficients += to_linear
        to_linear = to_coefficients
        if field:
            gradient[blocks["activity"]], to_linear, gradient[blocks["log_sds"]] = pull_back(
                to_offsets
            )
            to_linear[: density.k] += to_coefficients
        gradient[blocks["linear"]] = to_linear @ density.inverse_root
        return value + fit + prior + implied.log_prior, gradient


def log_paths(x: Array, implied: Implied) -> Array:
    """(T, n): log p(x_t | x_t−1), up to a constant."""
    errors = x - implied.mean
    errors[1:] -= implied.keep * x[:-1]
    squares = np.einsum("tip,tip->ti", errors, errors)
    return -0.5 * (squares / implied.variance + x.shape[2] * np.log(implied.variance))
