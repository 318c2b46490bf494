"""Between the public state, on the paper's scale, and the point on which the kernels work.

A point has its sites laid out (n, T), its lengths in units of the predictor's slope, roots for
shapes, the initial and transition probabilities stacked as ``chain``, and ``theta`` for the
likelihood's parameters (see ``effects.pxi``).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp

import numpy as np

from ...core.protocol import Array, State
from ..priors import Priors, rescaled

LEVEL, SHARE, NOISE, SLOPE, REACH = range(5)


@dataclass(frozen=True)
class Units:
    ties: str
    reach: bool
    directed: bool
    n_actors: int
    value: float
    """A tie's value over the one that the kernels see."""

    @property
    def scaled(self) -> bool:
        """Whether distances are measured against the reach."""
        return self.reach and self.ties != "rank"

    @property
    def _length(self) -> float:
        return self.n_actors if self.scaled else 1 / self.value

    def stretch(self, theta: Array) -> float:
        """A point's lengths over those on which the kernels' priors are set."""
        size = exp(theta[LEVEL]) * float(np.exp(theta[REACH:]).mean()) if self.scaled else 1.0
        return size * exp(-theta[SLOPE])

    def length(self, theta: Array) -> float:
        """A point's lengths over the public ones."""
        return self._length * self.stretch(theta)

    def inner_priors(self, public: Mapping[str, float]) -> dict[str, float]:
        return rescaled(public, self._length, 1 / self.value)

    def public_priors(self, inner: Priors) -> dict[str, float]:
        unused = {
            "reach_concentration": not self.reach,
            "coefficient_variance": self.ties == "rank",
            "noise_shape": self.ties != "continuous",
            "noise_scale": self.ties != "continuous",
            "blending_mean": "blending_variance" not in inner.by_name(),
        }
        priors = rescaled(inner.by_name(), 1 / self._length, self.value)
        return {name: number for name, number in priors.items() if not unused.get(name)}

    def effects(self, theta: Array) -> State:
        """The likelihood's parameters by their public names."""
        named: dict[str, float | Array] = {}
        if self.scaled:
            total, share = exp(theta[LEVEL]) * self.value, theta[SHARE]
            both = {"beta_in": total * share, "beta_out": total * (1 - share)}
            named = both if self.directed else {"beta": total / 2}
        elif self.ties != "rank":
            named["intercept"] = theta[LEVEL] * self.value
        if self.ties == "continuous":
            named["noise_sd"] = exp(theta[NOISE]) * self.value
        if self.reach:
            weights = np.exp(theta[REACH:])
            named["reach"] = weights / weights.sum()
        return {name: np.asarray(value) for name, value in named.items()}

    def theta(self, state: State) -> Array:
        theta = np.zeros(REACH + self.n_actors)
        theta[SHARE] = 0.5
        if self.scaled:
            total = state["beta_in"] + state["beta_out"] if self.directed else 2 * state["beta"]
            theta[LEVEL] = np.log(total / self.value)
            theta[SHARE] = state["beta_in"] / total if self.directed else 0.5
        elif self.ties != "rank":
            theta[LEVEL] = state["intercept"] / self.value
        if self.ties == "continuous":
            theta[NOISE] = np.log(state["noise_sd"] / self.value)
        if self.reach:
            theta[REACH:] = np.log(state["reach"] * self.n_actors)
        return theta

    def state(self, point: State) -> State:
        length = self.length(point["theta"])
        roots = point["roots"] / length
        return self.effects(point["theta"]) | {
            "labels": point["labels"].T.copy(),
            "positions": np.divide(point["positions"].transpose(1, 0, 2), length, order="C"),
            "centres": point["centres"] / length,
            "shapes": roots @ roots.transpose(0, 2, 1),
            "initial": point["chain"][0].copy(),
            "transitions": point["chain"][1:].copy(),
            "blending": np.array(point["blending"][0]),
        }

    def point(self, state: State) -> State:
        theta = self.theta(state)
        length = self.length(theta)
        return {
            "theta": theta,
            "labels": np.array(state["labels"].T, dtype=np.int32, order="C"),
            "positions": np.multiply(state["positions"].transpose(1, 0, 2), length, order="C"),
            "centres": np.multiply(state["centres"], length, order="C"),
            "roots": np.linalg.cholesky(state["shapes"] * length**2),
            "chain": np.vstack([state["initial"], state["transitions"]]),
            "blending": np.full(1, state["blending"], dtype=np.float64),
        }
