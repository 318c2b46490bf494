"""The variational factor of the positions, the centres, and the actors' r, τ and s.

Given r_i, a position is normal around (r_i / E r_i) μ, where μ = E r_i · u + e. Its precision is
(I + z μμ') / v: an actor's partners mostly lie its own way, so the data say most about a position's
length. Then E XX' = v I + k μμ', and η's moments need only one inner product for each dyad:

    E η = E s_j · μ_i'μ_j,
    E η² = E s_j² · (p v_i v_j + v_i k_j |μ_j|² + v_j k_i |μ_i|² + k_i k_j (μ_i'μ_j)²).
"""

from collections.abc import Mapping
from math import exp, log

import numpy as np

from ...core import simd
from ...core.protocol import Array, State
from ...general.rows import Rows
from ...general.vb.factor import Marginals
from ...general.vb.levels import DAMPING, GammaLevel, total
from ..priors import Priors
from . import _products

FACTOR_AXES = {
    "factor:means": ("time", "actor", "dim"),
    "factor:across": ("time", "actor"),
    "factor:along": ("time", "actor"),
    "factor:centres": ("community", "dim"),
    "factor:concentrations": ("community",),
    "factor:sender_propensity": ("parameter", "actor"),
    "factor:precision": ("parameter", "actor"),
    "factor:receiver_scaling": ("parameter", "actor"),
}

_FIRST_SPREAD = 0.05
"""Of the lengths and the scalings."""
_STABLE = 6.0
"""With sampled zeros, the mean of τ is at least this many roots of ``Rows.noise``.

The sample's errors form a random matrix, whose eigenvalues reach two such roots, and more around
hubs. With a weaker prior, positions would follow its eigenvectors and hide in the sample's gaps.
"""


class Positions:
    """Its parameters are the shifts e, log(v τ), log z, the centres' directions, and three levels.

    ``papers``: whether r_i and s_j have the paper's exponential priors. Otherwise their priors are
    gamma, with shapes that are estimated, so that they need not vary where the activities do.
    """

    def __init__(self, rows: Rows, dim: int, given: Mapping[str, float], papers: bool) -> None:
        self._cells, self._dim, self._given = rows.cells, dim, given
        scaled = "propensity_scale" in given and "propensity_mean" not in given
        self._tied = scaled or (papers and "propensity_mean" not in given)
        fixed_length = scaled or "propensity_mean" in given
        fixed_precision = scaled or "precision_scale" in given
        self._shapes = dict.fromkeys(("propensity_shape", "scaling_shape"), 1.0) if papers else {}
        self._shapes |= {name: value for name, value in given.items() if name.endswith("_shape")}
        self._r = GammaLevel(
            "length", "propensity_shape" not in self._shapes, None if fixed_length else (0.0, 2.0)
        )
        self._tau = GammaLevel("precision", False, None if fixed_precision else (3.0, 3.0), 1.0)
        if rows.noise and not fixed_precision:
            self._tau.floor = log(_STABLE * rows.noise**0.5)
        self._s = (
            GammaLevel("scaling", "scaling_shape" not in self._shapes) if rows.directed else None
        )
        self._width = -(-dim // 4) * 4
        self._means = simd.aligned(len(self._cells), self._width)
        self._tables = np.ones((2, len(self._cells), 4), dtype=np.float32)
        products = np.empty(max(span.stop - span.start for span in rows.spans), dtype=np.float32)
        tables = self._means, self._tables, products
        self._products = _products.Products(rows.sender, rows.receiver, *tables)

    def guess(self, centres: Array, curvature: Array) -> State:
        """Every cell at its community's centre.

        ``curvature`` (G,) is that of a member's η. τ never starts from an earlier fit's: the bound
        is nearly flat where τ is large, so over many updates it would only rise.
        """
        cells, given = self._cells, self._given
        radii = np.linalg.norm(centres, axis=1)
        visits = cells.visits
        length = float(radii[cells.labels].mean())
        r = np.where(visits > 0, cells.by_actor(radii[cells.labels]) / visits.clip(1), length)
        shape = given.get("precision_shape", Priors.precision_shape)
        own = curvature[cells.labels].astype(np.float32)
        tau = _STABLE * (1 + float(own.mean())) ** 0.5
        tau = given.get("precision_scale", tau / shape) * shape
        free, tau = log(tau), tau + exp(self._tau.floor)
        mean = given["propensity_scale"] / tau if "propensity_scale" in given else length
        centre = log(given.get("propensity_mean", mean))
        on_logs, zeros = cells.by_actor(own) * r**4, np.zeros(len(r))
        r_sd = (
            self._shapes.get("propensity_shape", 1 / (np.log(r).var() + _FIRST_SPREAD**2)) ** -0.5
        )
        values = {
            "directions": np.pad(centres / radii[:, None], ((0, 0), (0, self._width - self._dim))),
            "shifts": np.zeros((len(cells), self._width), dtype=np.float32),
            "across": -np.log1p(own * (1 / tau + length**2 / 10 / self._dim) / tau),
            "along": np.log(own / tau + 1e-3),
            **self._r.values(np.log(r) - centre, on_logs + 10, r_sd, centre),
            **self._tau.values(zeros, self._dim * visits / 2, shape**-0.5, free),
        }
        if self._s:
            values |= self._s.values(
                zeros,
                on_logs / 2 + 10,
                self._shapes.get("scaling_shape", _FIRST_SPREAD**-2) ** -0.5,
            )
        return values

    def place(self, values: State, gradient: State) -> None:
        self._values, self._gradient, actor = values, gradient, self._cells.actor
        for level in (self._r, self._tau, self._s):
            if level:
                level.place(values, gradient)
        self._norms = np.linalg.norm(values["directions"], axis=1, keepdims=True)
        self._u = values["directions"] / self._norms
        length = np.exp(self._r.mean).take(actor)
        self._frame = self._cells.labels, self._u, length, values["shifts"], self._means
        self._square, self._shift_square = _products.place(*self._frame)
        self._precision = np.exp(self._tau.mean).take(actor)
        self._excess = np.exp(self._r.variance).take(actor)
        self._share, self._z = np.exp(values["across"]), np.exp(values["along"])
        self._v = v = self._share / self._precision
        self._rho = 1 / (1 + self._z * self._square)
        self._k = k = self._excess - v * self._z * self._rho
        sending, receiving = self._tables.transpose(0, 2, 1)
        s = self._s2 = np.ones((), dtype=np.float32)
        if self._s:
            s = np.exp(self._s.mean).take(actor)
            self._s2 = np.exp(2 * self._s.mean + self._s.variance).take(actor)
        sending[0], sending[1], sending[2] = v, (spike := k * self._square), k
        receiving[0], receiving[1] = self._s2 * (self._dim * v + spike), self._s2 * v
        receiving[2], receiving[3] = self._s2 * k, s
        self._to_tables = np.zeros_like(self._tables)

    def add(self, span: slice, mean: Array, variance: Array) -> None:
        self._products.add(span.start, mean, variance)

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        self._products.collect(gradient, curvature, self._gradient["shifts"], self._to_tables)

    def finish(self) -> float:
        p, by_actor, gradient = self._dim, self._cells.by_actor, self._gradient
        v, k, z, rho, share, square = (
            self._v,
            self._k,
            self._z,
            self._rho,
            self._share,
            self._square,
        )
        sent, received = self._to_tables.transpose(0, 2, 1)
        to_spike = sent[1] + self._s2 * received[0]
        to_v = sent[0] + self._s2 * (p * received[0] + received[1])
        to_k = sent[2] + self._s2 * received[2] + square * to_spike
        below = self._weigh(-2 * to_v, -2 * to_k / (square + 1e-12))

        # E log p(X | r, τ, u) − E log q(X | r), but for the part in Var(log τ).
        pull = self._precision * self._excess
        strain, spread = pull * self._shift_square, share * (p - 1 + rho)
        value = 0.5 * total(p * (1 + self._values["across"]) + np.log(rho) - strain - spread)
        to_log_v = v * (to_v - z * rho * to_k)
        to_rho = 0.5 * (1 - share * rho) * rho
        to_z = -(rho * rho * v * to_k + square * to_rho)
        gradient["across"][:], gradient["along"][:] = to_log_v + 0.5 * (p - spread), z * to_z
        to_square = k * to_spike + z * (v * z * rho * rho * to_k - to_rho)
        to_u = np.zeros_like(self._u)
        to_r = _products.finish(*self._frame, to_square, pull, gradient["shifts"], to_u)
        gradient["directions"][:] = self._tangent(to_u)

        self._r.tilt = self._tau.shift if self._tied else 0.0
        to_excess = by_actor(self._excess * to_k - 0.5 * strain)
        value += self._r.finish(by_actor(to_r), to_excess, by_actor(below[0]))
        to_tau = by_actor(-to_log_v - 0.5 * strain)
        to_doubt = -p / 4 * self._cells.visits - 0.5 * self._tied
        value += total(to_doubt * self._tau.variance)
        value += self._tau.finish(to_tau, to_doubt, by_actor(below[1]))
        self._tau.gradient[0] += self._tied * self._tau.sd * self._r.pull
        if self._s:
            parts = self._tables[1] * self._to_tables[1]
            to_s2 = by_actor(parts[:, 0] + parts[:, 1] + parts[:, 2])
            value += self._s.finish(2 * to_s2 + by_actor(parts[:, 3]), to_s2, -2 * to_s2)
        return value

    def _tangent(self, vectors: Array) -> Array:
        """The derivative of the centres in their directions, which is symmetric, times these."""
        return (vectors - self._u * (vectors * self._u).sum(axis=1, keepdims=True)) / self._norms

    def _weigh(self, trace: Array, along: Array) -> tuple[Array, Array]:
        """Keep the prior's share of each position's precision, along μ and across it.

        Returns each cell's curvature in log r and in log τ, with its position left free.
        """
        tau, length, labels = self._precision, self._frame[2], self._cells.labels
        along = np.maximum(along, 0)
        across = np.maximum(trace - along, 0) / (self._dim - 1) if self._dim > 1 else along
        self._across, lengthwise = tau / (tau + across), tau / (tau + along)
        self._along = (lengthwise - self._across) / (self._square + 1e-12)
        turning = length * length * across * self._across
        self._concentration = 1 + np.bincount(labels, turning, len(self._u))[:, None]
        tightening = (self._dim - 1) * (1 - self._across) ** 2 + (1 - lengthwise) ** 2
        return length * length * along * lengthwise, 0.5 * tightening

    def precondition(self, gradient: State, step: State) -> None:
        by_actor, actor, across = self._cells.by_actor, self._cells.actor, self._across
        frame = *self._frame, across, self._along, gradient["shifts"]
        on_u = np.zeros_like(self._u)
        on_r, on_tau = _products.push_up(*frame, on_u)
        on_tau += (1 - across) * gradient["across"] - across * gradient["along"]
        turn = (gradient["directions"] + self._tangent(on_u)) * self._norms**2
        step["directions"][:] = DAMPING * turn / self._concentration
        stretch = self._r.precondition(gradient, step, by_actor(on_r)).take(actor)
        tighten = self._tau.precondition(gradient, step, by_actor(on_tau)).take(actor)
        moves = self._tangent(step["directions"]), stretch, tighten
        _products.follow(*frame, DAMPING / self._precision, *moves, step["shifts"])
        own = self._gradient
        step["across"][:] = gradient["across"] / (self._dim / 2 + np.maximum(-own["across"], 0))
        step["across"] += (1 - across) * tighten
        flatness = 0.5 * (1 - self._rho) ** 2 + np.abs(own["along"]) + 0.01
        step["along"][:] = gradient["along"] / flatness - across * tighten
        if self._s:
            self._s.precondition(gradient, step)

    def priors(self) -> dict[str, float]:
        shape, tau, length = self._tau.sd**-2, exp(self._tau.centre), exp(self._r.centre)
        found = {
            "propensity_scale": length * tau,
            "precision_scale": tau / shape,
            "precision_shape": self._given.get("precision_shape", Priors.precision_shape),
            "intercept_variance": Priors.intercept_variance,
            "propensity_shape": self._r.sd**-2,
            "scaling_shape": self._s.sd**-2 if self._s else 1.0,
        }
        return found | ({} if self._tied else {"propensity_mean": length}) | dict(self._given)

    def marginals(self, labels: Array) -> Marginals:
        found, spread, p = Marginals(), self._cells.spread, self._dim
        levels = {"sender_propensity": self._r, "precision": self._tau, "receiver_scaling": self._s}
        for name, level in levels.items():
            if level:
                found.factors[name] = level.log_moments
                found.log_normal(name, *found.factors[name])
        u = self._u[:, :p].astype(float)
        u /= np.linalg.norm(u, axis=1, keepdims=True)
        found.normal("centres", u, np.sqrt(np.maximum(1 - u * u, 0) / self._concentration))
        for ends in (found.lower, found.upper):
            ends["centres"] = ends["centres"].clip(-1, 1)
        means = self._u[:, :p].take(labels, axis=0) * np.exp(self._r.mean)[:, None]
        means[self._cells.t, self._cells.actor] = self._means[:, :p]
        across = spread(self._v, np.exp(-self._tau.mean))
        variances = means * means
        variances *= spread(self._k - 1, np.expm1(self._r.variance))[:, :, None]
        variances += across[:, :, None]
        found.mean["positions"] = means
        found.sd["positions"] = np.sqrt(np.abs(variances, out=variances), out=variances)
        found.factors |= {"means": means, "across": across, "along": spread(self._rho, np.ones(()))}
        found.factors |= {"centres": u, "concentrations": self._concentration[:, 0]}
        return found


def sample(factors: State, rng: np.random.Generator) -> State:
    """One draw of the geometry's entries."""
    names = [n for n in ("sender_propensity", "precision", "receiver_scaling") if n in factors]
    state: State = {name: np.exp(rng.normal(*factors[name])) for name in names}
    location, scale = factors["sender_propensity"]
    means = factors["means"]
    noise = rng.standard_normal(means.shape, dtype=np.float32)
    sd = np.sqrt(factors["across"])
    squeeze = np.einsum("tip,tip->ti", noise, means) * (np.sqrt(factors["along"]) - 1) * sd
    squeeze /= np.einsum("tip,tip->ti", means, means) + 1e-12
    stretch = (state["sender_propensity"] / np.exp(location + scale**2 / 2)).astype(np.float32)
    state["positions"] = means * (stretch + squeeze)[:, :, None] + noise * sd[:, :, None]
    centres = rng.normal(factors["centres"], factors["concentrations"][:, None] ** -0.5)
    return state | {"centres": centres / np.linalg.norm(centres, axis=1, keepdims=True)}
