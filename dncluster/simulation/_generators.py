"""The generative half of each model."""

from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from ..core.protocol import Array, State
from ..projection.ties import draw_ties


class Generator:
    def __init__(self, name: str, ties: str, directed: bool, state: State) -> None:
        self.name, self.ties, self.directed = name, ties, directed
        self.axes = {name: () for name, value in state.items() if value.ndim == 0}

    def _bind(self, dyads: Any) -> Any:
        self.dyads = dyads
        return self

    def eta(self, s: State, t: Any, i: Array, j: Array) -> Array:
        x = s["positions"]
        if self.name == "projection":
            scaling = s["receiver_scaling"][j] if self.directed else 1
            return s["intercept"] + scaling * (x[t, i] * x[t, j]).sum(-1)
        d = np.linalg.norm(x[t, i] - x[t, j], axis=-1)
        if self.ties == "rank":
            return np.log(s["reach"][j]) - d if "reach" in s else -d
        if "reach" not in s:
            return s["intercept"] - d
        b_in, b_out = (s["beta_in"], s["beta_out"]) if self.directed else (s["beta"],) * 2
        return b_in * (1 - d / s["reach"][j]) + b_out * (1 - d / s["reach"][i])

    def expected(self, s: State, t: Any, i: Array, j: Array) -> Array:
        eta = self.eta(s, t, i, j)
        if self.ties == "continuous":
            z = eta / s["noise_sd"]
            return eta * ndtr(z) + s["noise_sd"] * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        return {"binary": expit, "count": np.exp}[self.ties](eta)

    def draw_ties(self, s: State, t: int, present: Array, rng: Any) -> tuple[Array, Array, Array]:
        if self.name == "projection":
            return draw_ties(s, t, present, self.directed, rng)
        n = len(present)
        i, j = np.nonzero(~np.eye(n, dtype=bool) if self.directed else ~np.tri(n, dtype=bool))
        eta = self.eta(s, t, i, j)
        if self.ties == "rank":
            y = (-rng.gumbel(eta)).reshape(n, -1).argsort(1).argsort(1).ravel() + 1
        elif self.ties == "continuous":
            y = np.maximum(0, rng.normal(eta, s["noise_sd"]))
        else:
            y = rng.poisson(np.exp(eta)) if self.ties == "count" else rng.logistic(eta) > 0
        return i[y > 0], j[y > 0], y[y > 0].astype(float)

    def next_positions(self, s: State, x: Array, z: Array, rng: Any) -> Array:
        noise = rng.standard_normal(x.shape)
        if self.name == "projection":
            sd = s["precision"][:, None] ** -0.5
            return s["sender_propensity"][:, None] * s["centres"][z] + sd * noise
        noise = np.einsum("ipq,iq->ip", np.linalg.cholesky(s["shapes"])[z], noise)
        return s["blending"] * s["centres"][z] + (1 - s["blending"]) * x + noise
