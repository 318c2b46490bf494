"""The variational factor of the positions. μ, σ², λ and the reaches are taken at their mode.

Each actor's path is normal, with free means x and the precision Q + diag(h): the prior's, and a
free one for each time. This is the best normal form (Opper and Archambeau 2009), and its
variances V follow σ² and λ without a parameter having to move.
"""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ...core.protocol import Array, State
from ...general.mcmc._paths import Paths
from ...general.rows import Rows
from ...general.vb.factor import Marginals
from ...general.vb.levels import DAMPING
from . import _gaps
from .latents import DistanceLatents

_NUDGE = 1e-6
_SAMPLED = {
    "positions": ("time", "actor", "dim"),
    "centres": ("community", "dim"),
    "shapes": ("community", "dim", "dim"),
    "reach": ("actor",),
}
FACTOR_AXES = {f"factor:{name}": ("parameter", *axes) for name, axes in _SAMPLED.items()}
_SCALARS = ("blending", "beta", "beta_in", "beta_out")


class PathVariances:
    """(T, n): the variances V of one coordinate of each path, by the recursions of ``_paths``."""

    def __init__(self, precision: Array, variance: Array, keep: float) -> None:
        self.h, self.v, self.keep = precision, variance, keep
        self.w, self.passed, self.V = np.zeros((3, len(precision) + 1, precision.shape[1]))
        for t in reversed(range(len(precision))):
            seen = precision[t] + keep**2 * self.passed[t + 1]
            self.w[t] = 1 / (1 + variance[t] * seen)
            self.passed[t] = seen * self.w[t]
        for t in range(len(precision)):
            self.V[t] = self.w[t] * (variance[t] + self.w[t] * keep**2 * self.V[t - 1])
        self.w, self.passed, self.V = self.w[:-1], self.passed[:-1], self.V[:-1]

    def divergence(self) -> float:
        """Kullback and Leibler's from the prior, were the means the same."""
        return float(-(self.h * self.V + np.log(self.w)).sum() / 2)

    def pull_back(self, to_V: Array) -> tuple[Array, Array, float]:
        """The gradients in h, log v and k of Σ to_V · V, less the divergence."""
        w, v, keep, passed = self.w, self.v, self.keep, self.passed
        to_V, to_seen = to_V + self.h / 2, np.zeros((len(w) + 1, w.shape[1]))
        for t in reversed(range(len(w) - 1)):
            to_V[t] += (keep * w[t + 1]) ** 2 * to_V[t + 1]
        carried = to_V * (self.V - v * w)
        to_log_w = 0.5 + to_V * v * w + 2 * carried
        for t in range(len(w)):
            to_log_w[t] += keep**2 * to_seen[t - 1] * passed[t]
            to_seen[t] = w[t] * (keep**2 * to_seen[t - 1] - to_log_w[t] * v[t])
        to_keep = 2 * keep * (to_V[1:] * w[1:] ** 2 * self.V[:-1] + to_seen[:-2] * passed[1:]).sum()
        return to_seen[:-1] + self.V / 2, to_V * v * w - to_log_w * (1 - w), to_keep


class Positions:
    """Meets ``general.geometry.Positions``. Its parameters are x, arsinh √h and φ."""

    def __init__(
        self, rows: Rows, latents: DistanceLatents, labels: Array, priors: dict[str, float]
    ) -> None:
        self._rows, self._latents, self._labels, self._priors = rows, latents, labels, priors
        self._sites, self._dim = (rows.cells.t, rows.cells.actor), latents.shape[1]

    def place(self, values: State, gradient: State) -> None:
        self._x, self._phi = values["x"].astype(float), values["phi"].astype(float)
        self._gradient, self._implied = gradient, self._latents.imply(self._phi, self._labels)
        self._angle = values["information"].astype(float)
        precision = np.sinh(self._angle) ** 2
        self._variances = PathVariances(precision, self._implied.variance, self._implied.keep)
        effects = self._implied.effects.T[self._sites[1]]
        own = effects, self._variances.V[self._sites][:, None], self._x[self._sites]
        self._table = np.hstack(own, dtype=np.float32)
        self._sums = np.zeros((len(effects), self._table.shape[1] + 2), dtype=np.float32)

    def add(self, span: slice, mean: Array, variance: Array) -> None:
        _gaps.add(self._rows.sender[span], self._rows.receiver[span], self._table, mean, variance)

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        ends = self._rows.sender[span], self._rows.receiver[span]
        _gaps.collect(*ends, self._table, gradient, curvature, self._sums)

    def finish(self) -> float:
        implied, variances, p, x = self._implied, self._variances, self._dim, self._x
        sums = np.zeros((*self._labels.shape, self._sums.shape[1]))
        sums[self._sites] = self._sums
        to_effects, to_V, self._to_x, load, stretch = np.split(sums, [3, 4, -2, -1], axis=2)
        self._load = load[:, :, 0] / p + 1e-9
        # Each end has about half of a pair's scale. A rank's reach is a shift of η.
        self._stretch = (stretch / 4 if self._latents.scaled else load / 2).sum(axis=(0, 2))
        errors = x - implied.mean
        errors[1:] -= implied.keep * x[:-1]
        forces = errors / implied.variance[:, :, None]
        strain = 0.5 * (errors * forces).sum(axis=2)
        to_x = self._to_x - forces
        to_x[:-1] += implied.keep * forces[1:]
        self._to_h, to_variance, to_keep = (
            p * part for part in variances.pull_back(to_V[:, :, 0] / p)
        )
        to_keep += np.vdot(forces[1:], x[:-1])
        self._gradient["x"][:] = to_x
        self._gradient["information"][:] = self._to_h * np.sinh(2 * self._angle)
        self._gradient["phi"][:] = implied.pull_back(
            forces, strain + to_variance, to_keep, to_effects.sum(axis=0).T
        )
        return float(implied.log_prior - strain.sum() - p * variances.divergence())

    def _information(self) -> Array:
        """The curvature in each entry of φ, with the positions left free."""
        latents, labels, p = self._latents, self._labels, self._dim
        centres, _, blending, r, share = latents.split(self._phi)
        seen = PathVariances(self._load, self._implied.variance, self._implied.keep)
        pulls = np.where(np.arange(len(labels)) > 0, blending, 1)[:, None]
        loads = seen.passed * pulls**2
        on_log = 2 * (1 - blending) / (blending * (2 - blending))
        gaps = ((centres[labels[1:]] - self._x[:-1]) ** 2).sum(axis=2)
        on_blending = (
            np.vdot(seen.passed[1:], gaps) + p / 2 * ((1 - seen.w[1:]) ** 2).sum() * on_log**2
        )
        return latents.join(
            np.bincount(labels.ravel(), loads.ravel(), len(centres)).repeat(p)
            + 1 / (centres**2).mean().clip(1),
            np.bincount(labels.ravel(), p / 2 * (1 - seen.w.ravel()) ** 2, len(centres)) + 1,
            (on_blending + 1 / latents.priors.blending_variance) * (blending * (1 - blending)) ** 2
            + 0.5,
            self._stretch + latents.priors.reach_concentration * r,
            self._stretch @ np.log(r) ** 2 * (2 * share * (1 - share)) ** 2 + 1,
        )

    def precondition(self, gradient: State, step: State) -> None:
        """A Newton step in the coordinates of ``_paths``, in which the positions follow φ."""
        implied, precision = self._implied, self._load
        paths = Paths(precision, self._x + self._to_x / precision[:, :, None])
        paths.set_prior(implied.mean, implied.variance, implied.keep)
        q = paths.whiten(self._x)
        paths.place(q)
        still = np.zeros_like(implied.effects)
        # Each pull-back is affine, and only its linear part is wanted.
        with_, without = (paths.pull_back(x) for x in (gradient["x"], np.zeros_like(q)))
        on_phi = (
            gradient["phi"]
            + implied.pull_back(*with_[1:], still)
            - implied.pull_back(*without[1:], still)
        )
        step["phi"][:] = move = DAMPING * on_phi / self._information()
        nudged = self._latents.imply(self._phi + _NUDGE * move, self._labels)
        paths.set_prior(nudged.mean, nudged.variance, nudged.keep)
        moved = paths.place(q + _NUDGE * DAMPING * (with_[0] - without[0]))[0]
        step["x"][:] = (moved - self._x) / _NUDGE
        curvature = self._dim / 2 * (self._variances.V * np.sinh(2 * self._angle)) ** 2
        curvature += 2 * np.abs(self._to_h) * np.cosh(2 * self._angle) + 0.05
        step["information"][:] = gradient["information"] / curvature

    def aligned(self) -> Array:
        """x, with each snapshot turned or reflected to follow the last. No distance changes."""
        x, implied, present = self._x.copy(), self._implied, self._latents.present
        for t in range(1, len(x)):
            expected, here = implied.mean[t] + implied.keep * x[t - 1], present[t]
            if here.sum() > self._dim:
                middle = x[t, here].mean(axis=0)
                turn = orthogonal_procrustes(x[t, here] - middle, expected[here] - middle)[0]
                x[t] = middle + (x[t] - middle) @ turn
        return x

    def priors(self) -> dict[str, float]:
        return self._priors

    def marginals(self, labels: Array) -> Marginals:
        latents, found = self._latents, Marginals()
        state, length = latents.unpack(self._x, self._phi), latents.length(self._x)
        scales = self._information() ** -0.5
        centres, variances, blending, reach, share = (scales[block] for block in latents.blocks)
        found.mean["positions"] = state["positions"]
        found.sd["positions"] = (
            np.sqrt(self._variances.V)[:, :, None].repeat(self._dim, axis=2) / length
        )
        found.normal("centres", state["centres"], centres.reshape(latents.shape) / length)
        found.normal(
            "shapes", state["shapes"], state["shapes"] * variances.clip(max=0.5)[:, None, None]
        )
        found.proportion(
            "blending",
            float(state["blending"]),
            blending[0] * float(state["blending"] * (1 - state["blending"])),
        )
        if latents.reach:
            found.log_normal("reach", np.log(state["reach"]) - reach**2 / 2, reach)
        # The βs are the spread of the positions, of which each actor is one observation.
        spread = (
            self._dim
            * self._variances.V[self._sites].mean()
            / self._x[self._sites].var(axis=0).sum()
        )
        relative = np.sqrt(4 / self._stretch.sum() + spread / self._dim / labels.shape[1])
        rho = latents.split(self._phi)[4]
        for name, other in {"beta": 0, "beta_in": 1 - rho, "beta_out": rho}.items():
            if name in state:
                found.log_normal(name, np.log(state[name]), np.hypot(relative, other * share.sum()))
                found.mean[name] = state[name]
        found.factors = {name: np.array([found.mean[name], found.sd[name]]) for name in found.mean}
        return found


def sample(factors: State, rng: np.random.Generator) -> State:
    """One draw of the geometry's entries. The shapes and the βs stay at their estimates."""
    state = {
        name: np.asarray(factors[name][0]) for name in (*_SAMPLED, *_SCALARS) if name in factors
    }
    state |= {name: np.asarray(rng.normal(*factors[name])) for name in ("positions", "centres")}
    if "reach" in state:
        scale = factors["reach"][1] / state["reach"]
        state["reach"] = state["reach"] * np.exp(rng.normal(0, np.sqrt(np.log1p(scale**2))))
    return state | {"blending": np.asarray(np.clip(rng.normal(*factors["blending"]), 0, 1))}
