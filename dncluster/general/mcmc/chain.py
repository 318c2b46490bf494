"""One Markov chain, for any geometry, family and terms.

A sweep moves the labels, and then runs one trajectory of Hamiltonian Monte Carlo on all that is
continuous. The positions are whitened as in ``_paths``, so they follow their prior's parameters as
far as the data leave them free to. Sweeps take turns in what they hold still:

- the spreads and the blending, so that communities move with their members;
- the centres, around which the positions then draw together or apart with the spreads.
"""

from math import ceil

import numpy as np

from ...core._hamiltonian import DiagonalHamiltonian
from ...core._labels import draw_transitions, sample_paths
from ...core._variates import restore_generator, save_generator
from ...core.priors import ChainPriors
from ...core.protocol import Array, Start, State
from . import labels, symmetries
from ._paths import Paths
from .density import Coordinates, Density
from .latents import Latents
from .packed import PackedRows

_LENGTHS = (3.5, 6.0)
"""Of the two trajectories, in conditional standard deviations."""
_PERSISTENCE, _ACCEPTANCE = 0.85, 0.9
"""Lasting momentum carries slow parameters on. Rejections reverse it, so they are kept rare."""
_MOST_STEPS = 48
_LEARN_EVERY = 5
_JUMPS = 8
"""About so many are tried in a sweep. Each costs a pass over the dyads."""
_TEMPERING = 0.6
"""Proposals of labels are bolder than the start's own probabilities."""
_STRIDE = 1.5
"""The few parameters can take longer steps than the many positions."""


class GeneralChain:
    """Meets ``core.protocol.Chain``.

    If the start's labels are *held*, the rest is drawn given the most probable ones, and the
    labels that a draw reports come from the start's own probabilities.
    """

    def __init__(
        self, packed: PackedRows, latents: Latents, start: Start, seed: np.random.SeedSequence
    ) -> None:
        self.rng, self.density = np.random.default_rng(seed), Density(packed, latents, start.state)
        density, extras, count = self.density, start.extras, len(start.state["initial"])
        names = vars(ChainPriors()).keys() & start.priors.keys()
        self.prior_counts = ChainPriors(**{k: start.priors[k] for k in names}).chain_counts(count)
        self.held = bool(extras["held"])
        self.scores = np.full((*start.state["labels"].shape, count), -1e4)
        np.put_along_axis(
            self.scores,
            extras["partition:support"][None],
            extras["partition:log_emissions"],
            axis=2,
        )
        self.weights = extras["partition:initial"], extras["partition:transitions"]
        self.samplers = [
            DiagonalHamiltonian(density.size, _PERSISTENCE, _ACCEPTANCE) for _ in range(2)
        ]
        self.first = density.blocks["phi"].start
        """The coordinates from here on have scales that warm-up learns."""
        curvature = np.full(density.size, 4.0 * start.state["labels"].size)
        curvature[density.blocks["linear"]] = 1
        curvature[density.blocks["theta"]] = len(packed.rows)
        self.point = point = density.point(start.state)
        point |= {
            "chain": np.vstack([start.state["initial"], start.state["transitions"]], dtype=float),
            "reported": point["labels"].copy(),
            "sweeps": np.zeros(1, dtype=np.int64),
            "curvature": np.tile(curvature[self.first :], (2, 1)),
            "precision": np.zeros(point["labels"].shape),
            "seen": np.zeros((2, *point["activity"].shape)),
            "offers": np.full(1, float(point["labels"].shape[1])),
            **{f"momentum_{k}": sampler.memory for k, sampler in enumerate(self.samplers)},
        }
        self._learn(1.0)
        self._disperse()

    def _disperse(self) -> None:
        """Move from posterior means to something like a draw, but with wider errors."""
        density, rng = self.density, self.rng
        self.point["phi"] += (
            0.3 * density.latents.spreads * rng.normal(size=self.point["phi"].shape)
        )
        coordinates = self._coordinates(0)
        u = coordinates.of(self.point)
        u[: self.first] += rng.standard_normal(self.first)
        u[density.blocks["linear"]] += rng.normal(0, 2, len(self.point["linear"]))
        coordinates(u)
        self._take(coordinates.point)

    def advance(self, sweeps: int, warmup: int) -> None:
        point = self.point
        for _ in range(sweeps):
            done = int(point["sweeps"][0])
            rate = max(4 / (8 + done), 0.05) if done < warmup else 0.0
            if rate and done % _LEARN_EVERY == _LEARN_EVERY - 1:
                self._learn(min(_LEARN_EVERY * rate, 0.5))
            self._move_labels(rate)
            self._move_unseen()
            with np.errstate(all="ignore"):  # a trajectory that flies off is rejected
                self._trajectory(done % 2, rate)
            point["sweeps"] += 1

    def _move_labels(self, rate: float) -> None:
        point, rng = self.point, self.rng
        if self.held:
            point["reported"][...] = sample_paths(self.scores, *self.weights, rng)
        elif len(self.prior_counts) > 2:
            share = _JUMPS / (point["offers"][0] + 1)
            offers = labels.jump(self.density, point, _TEMPERING * self.scores, share, rng)
            point["offers"] += rate * (offers - point["offers"])
            point["labels"][...] = labels.draw_given_positions(self.density, point, rng)
            point["reported"][...] = point["labels"]
        point["chain"][...] = draw_transitions(rng, point["reported"], self.prior_counts)

    def _move_unseen(self) -> None:
        x, phi, latents = self.point["x"], self.point["phi"], self.density.latents
        latents.stretch(x, phi, self.rng)
        prior = latents.imply(phi, self.point["labels"])
        symmetries.turn(x, prior, latents.product, self.rng)
        if not latents.product:
            symmetries.shift(x, prior, self.rng)

    def _coordinates(self, kind: int) -> Coordinates:
        point, density = self.point, self.density
        anchor = kind * density.latents.anchor(point["phi"], point["labels"])
        levels = density.field.levels(point["seen"]) if density.field else []
        return Coordinates(density, point["labels"], Paths(point["precision"], anchor), levels)

    def _trajectory(self, kind: int, rate: float) -> None:
        """``rate`` is that at which the scales learn; 0 after warm-up."""
        density, sampler = self.density, self.samplers[kind]
        coordinates, curvature = self._coordinates(kind), self.point["curvature"][kind]
        scales = np.append(np.ones(self.first), _STRIDE * curvature**-0.5)
        scales[density.blocks["phi"]][(density.latents.spreads, density.latents.anchors)[kind]] = 0
        visited: list[tuple[Array, Array]] = []

        def recorded(u: Array) -> tuple[float, Array]:
            value, gradient = coordinates(u)
            visited.append((u[: min(self.first, 256)], gradient[self.first :]))
            return value, gradient

        steps, u = min(ceil(_LENGTHS[kind] / sampler.step), _MOST_STEPS), coordinates.of(self.point)
        function = recorded if rate else coordinates
        if sampler.advance(self.rng, u, function, scales, steps, rate > 0) is not u:
            self._take(coordinates.point)
        if len(visited) > 1:
            # How fast a coordinate's gradient changes is the norm of its row of the Hessian.
            moves, changes = (np.diff(part, axis=0) for part in zip(*visited, strict=True))
            found = np.mean(changes**2 / np.mean(moves**2, axis=1, keepdims=True), axis=0)
            curvature += rate * (np.fmin(found, 10 * curvature) - curvature)

    def _take(self, moved: State) -> None:
        for name, values in moved.items():
            self.point[name][...] = values.reshape(self.point[name].shape)

    def _learn(self, rate: float) -> None:
        """Blend what the likelihood says at this draw into what the coordinates rest on."""
        point, density = self.point, self.density
        curvature, precision, to_activity = density.derivatives(point)
        point["precision"] += rate * (precision - point["precision"])
        if density.field:
            own = point["activity"], point["linear"], point["log_sds"]
            seen = density.field.observe(density.end_precision(curvature), to_activity, *own)
            point["seen"] += rate * (seen - point["seen"])

    def state(self) -> State:
        point, density, chain = self.point, self.density, self.point["chain"]
        implied, z = density.latents.imply(point["phi"], point["labels"]), point["reported"]
        likelihood = density.evaluate(point, implied.effects)[0] + density.packed.constant
        logs = np.log(np.maximum(chain, 1e-300))
        prior = density.log_prior(point, implied) + np.vdot(self.prior_counts - 1, logs)
        prior += logs[0, z[0]].sum() + logs[1 + z[:-1], z[1:]].sum()
        return density.state(point) | {
            "labels": z.copy(),
            "initial": chain[0].copy(),
            "transitions": chain[1:].copy(),
            "log_likelihood": np.array(likelihood),
            "log_posterior": np.array(likelihood + prior),
        }

    def snapshot(self) -> State:
        arrays = {name: array.copy() for name, array in self.point.items()}
        return arrays | {"generator": save_generator(self.rng)}

    def restore(self, snapshot: State) -> None:
        for name, array in self.point.items():
            array[...] = snapshot[name]
        restore_generator(self.rng, snapshot["generator"])
