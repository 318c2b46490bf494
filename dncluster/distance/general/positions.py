"""The variational factor of the positions. μ, σ², λ and the reaches are taken at their mode.

Each actor's path is normal, with free means x and the precision Q + diag(h): the prior's, and a
free one for each time. This is the best normal form (Opper and Archambeau 2009), and its
variances V follow σ² and λ without a parameter having to move.
"""

import numpy as np

from ...core.protocol import Array, State
from ...general.mcmc._paths import Paths
from ...general.rows import Rows
from ...general.vb.factor import Marginals
from ...general.vb.levels import DAMPING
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
        """The gradients in log h, log v and k of Σ to_V · V, less the divergence."""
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
        return self.h * (to_seen[:-1] + self.V / 2), to_V * v * w - to_log_w * (1 - w), to_keep


class Positions:
    """Meets ``general.geometry.Positions``. Its parameters are x, log h and φ.

    A gap that is N(m, U I) has the mean square S = |m|² + p U. Its length is given the variance
    U (1 − p U / 2S), which is right when the ends are far apart and nearly so when they coincide.
    """

    def __init__(
        self, rows: Rows, latents: DistanceLatents, labels: Array, priors: dict[str, float]
    ) -> None:
        self._rows, self._latents, self._labels, self._priors = rows, latents, labels, priors
        self._sites, self._dim = (rows.cells.t, rows.cells.actor), latents.shape[1]

    def place(self, values: State, gradient: State) -> None:
        self._x, self._phi = values["x"].astype(float), values["phi"].astype(float)
        self._gradient, self._implied = gradient, self._latents.imply(self._phi, self._labels)
        precision = np.exp(values["log_precision"], dtype=float)
        self._variances = PathVariances(precision, self._implied.variance, self._implied.keep)
        own = (
            self._implied.effects[:, self._sites[1]],
            self._variances.V[self._sites],
            self._x[self._sites].T,
        )
        self._table = np.vstack(own, dtype=np.float32)
        self._sums = np.zeros((len(self._table) + 2, self._table.shape[1]))

    def add(self, span: slice, mean: Array, variance: Array) -> None:
        self._ends = (
            self._rows.sender[span].astype(np.intp),
            self._rows.receiver[span].astype(np.intp),
        )
        sender, receiver = (self._table.take(end, axis=1) for end in self._ends)
        gaps, doubt, scale = (
            sender[4:] - receiver[4:],
            sender[3] + receiver[3],
            sender[0] + receiver[2],
        )
        square = np.einsum("pm,pm->m", gaps, gaps) + self._dim * doubt + 1e-12
        share = self._dim * doubt / (2 * square)
        spread = doubt * (1 - share)
        distance = np.sqrt(square - spread)
        mean += receiver[1] - scale * distance
        variance += scale * scale * spread
        self._span = gaps, scale, share, spread, distance

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        (gaps, scale, share, spread, distance), p = self._span, self._dim
        force, load = gradient * scale / (2 * distance), curvature * scale * scale
        to_spread = force - load / 2
        to_square = to_spread * (2 / p) * share * share - force
        to_doubt = to_spread * (1 - 2 * share) + p * to_square
        to_scale, pull = -gradient * distance - curvature * scale * spread, 2 * to_square * gaps
        stretch = load * distance * distance / 4 if self._latents.scaled else curvature / 2
        sent = to_scale, None, None, to_doubt, *pull, load, stretch
        received = None, gradient, to_scale, to_doubt, *-pull, load, stretch
        for end, parts in zip(self._ends, (sent, received), strict=True):
            for sums, part in zip(self._sums, parts, strict=True):
                if part is not None:
                    sums += np.bincount(end, part, len(sums))

    def finish(self) -> float:
        implied, variances, p, x = self._implied, self._variances, self._dim, self._x
        sums = np.zeros((len(self._sums), *self._labels.shape))
        sums[:, *self._sites] = self._sums
        errors = x - implied.mean
        errors[1:] -= implied.keep * x[:-1]
        forces = errors / implied.variance[:, :, None]
        strain = 0.5 * (errors * forces).sum(axis=2)
        self._to_x, self._load, self._stretch = (
            np.moveaxis(sums[4:-2], 0, 2),
            sums[-2] / p,
            sums[-1].sum(axis=0),
        )
        to_x = self._to_x - forces
        to_x[:-1] += implied.keep * forces[1:]
        to_precision, to_variance, to_keep = (p * part for part in variances.pull_back(sums[3] / p))
        to_keep += np.vdot(forces[1:], x[:-1])
        self._gradient["x"][:], self._gradient["log_precision"][:] = to_x, to_precision
        self._gradient["phi"][:] = implied.pull_back(
            forces, strain + to_variance, to_keep, sums[:3].sum(axis=1)
        )
        return float(implied.log_prior - strain.sum() - p * variances.divergence())

    def _information(self) -> Array:
        """The curvature in each entry of φ, with the positions left free."""
        latents, labels, p = self._latents, self._labels, self._dim
        centres, _, blending, r, share = latents.split(self._phi)
        seen = PathVariances(self._load + 1e-9, self._implied.variance, self._implied.keep)
        pulls = np.where(np.arange(len(labels)) > 0, blending, 1)[:, None]
        loads = seen.passed * pulls**2
        gaps = ((centres[labels[1:]] - self._x[:-1]) ** 2).sum(axis=2)
        on_blending = np.vdot(seen.passed[1:], gaps)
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
        implied, precision = self._implied, self._load + 1e-9
        paths = Paths(precision, self._x + self._to_x / precision[:, :, None], False)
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
        learned = self._variances.h * self._variances.V
        flatness = self._dim / 2 * learned**2 + np.abs(self._gradient["log_precision"]) + 1e-3
        step["log_precision"][:] = gradient["log_precision"] / flatness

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
    state |= {name: rng.normal(*factors[name]) for name in ("positions", "centres")}
    if "reach" in state:
        scale = factors["reach"][1] / state["reach"]
        state["reach"] = state["reach"] * np.exp(rng.normal(0, np.sqrt(np.log1p(scale**2))))
    return state | {"blending": np.asarray(np.clip(rng.normal(*factors["blending"]), 0, 1))}
