"""The projection model's unknowns, as the general sampler takes them."""

from collections.abc import Mapping

import numpy as np

from ...core.protocol import Array, State
from ...general.mcmc.latents import Implied, sum_by_label

_NORM_PRECISION = 100.0


class ProjectionLatents:
    """Meets ``general.mcmc.latents.Latents``. φ is the centres, then log r, log τ and log s.

    X_it ~ N(r_i u_z, I / τ_i), and τ, r and s have gamma priors. A direction u is v / |v|, and
    the prior that keeps |v| near 1 leaves u uniform.
    """

    product = True

    def __init__(self, state: State, priors: Mapping[str, float]) -> None:
        self.priors, self.shape = priors, state["centres"].shape
        self.names = [
            n for n in ("sender_propensity", "precision", "receiver_scaling") if n in state
        ]
        sizes = [state["centres"].size, *(len(state[name]) for name in self.names)]
        blocks = np.repeat(np.arange(len(sizes)), sizes)
        self.anchors, self.spreads = blocks < 2, blocks == 2

    def pack(self, state: State) -> tuple[Array, Array]:
        logs = np.log([state[name] for name in self.names])
        return state["positions"], np.append(state["centres"], logs)

    def _split(self, phi: Array) -> tuple[Array, Array, Array]:
        """u, |v| and the logs."""
        first = self.shape[0] * self.shape[1]
        v = phi[:first].reshape(self.shape)
        norms = np.sqrt((v * v).sum(axis=1, keepdims=True))
        return v / norms, norms, phi[first:].reshape(len(self.names), -1)

    def unpack(self, x: Array, phi: Array) -> State:
        u, _, logs = self._split(phi)
        return {"positions": x.copy(), "centres": u} | dict(
            zip(self.names, np.exp(logs), strict=True)
        )

    def stretch(self, x: Array, phi: Array, rng: np.random.Generator) -> None:
        """The mean of s is held near 1 by its prior, so the trajectories set the scale."""

    def anchor(self, phi: Array, labels: Array) -> Array:
        return self.imply(phi, labels).mean

    def imply(self, phi: Array, labels: Array) -> Implied:
        (u, norms, logs), priors = self._split(phi), self.priors
        values, tied = np.exp(logs), "propensity_mean" not in priors
        # Each of r, τ and s, over its prior mean, is Gamma(shape, rate shape).
        shapes = np.array(
            [[priors[f"{name}_shape"]] for name in ("propensity", "precision", "scaling")]
        )
        means = (
            priors.get("propensity_mean", priors["propensity_scale"]),
            priors["precision_scale"] * shapes[1, 0],
            1,
        )
        shapes, ratios = shapes[: len(logs)], logs - np.log(means)[: len(logs), None]
        ratios[0] += tied * logs[1]
        excess = np.expm1(ratios)
        log_prior = (shapes * (ratios - excess)).sum() - _NORM_PRECISION * (
            (norms - 1) ** 2
        ).sum() / 2
        mean, effects = u.take(labels, axis=0) * values[0, :, None], np.zeros((3, labels.shape[1]))
        effects[2] = values[2] if len(values) == 3 else 1

        def pull_back(to_mean: Array, to_variance: Array, _: float, to_effects: Array) -> Array:
            to_u = sum_by_label(to_mean * values[0, :, None], labels, len(u))
            to_v = (to_u - u * (to_u * u).sum(axis=1, keepdims=True)) / norms
            to_logs = -shapes * excess
            to_logs[1] += tied * to_logs[0] - to_variance.sum(axis=0)
            to_logs[0] += np.einsum("tip,tip->i", to_mean, mean)
            to_logs[2:] += to_effects[2] * values[2:]
            return np.append(to_v - _NORM_PRECISION * (norms - 1) * u, to_logs)

        variance = np.repeat(1 / values[1:2], len(labels), axis=0)
        return Implied(mean, variance, 0.0, effects, log_prior, pull_back)
