"""The distance model's unknowns, as the general methods take them.

The methods work on positions x in the unit of the predictor, whose part of η is

    −|x_i − x_j| (ρ / r_j + (1 − ρ) / r_i)    with reach,
    log r_j − |x_i − x_j|                     with reach, for ranks, and
    −|x_i − x_j|                              without.

A community is a sphere in which each coordinate has the variance σ_g². A path begins with that
variance, and its steps have Σ_g = λ (2 − λ) σ_g² I, which keeps it. So a community can be wide and
its members slow, and it is a cloud around its centre however small λ is. Each σ_g² has the prior
InverseGamma(1, γ / 2), as a diagonal entry of the paper's Σ has. γ and τ² are integrated out.
"""

from math import exp, log

import numpy as np

from ...core.dyads import Dyads
from ...core.protocol import Array, State
from ...families import Family
from ...general.mcmc.latents import Implied, sum_by_label
from ..priors import Priors

_SHARE_CONCENTRATION = 2.0
"""ρ ~ Beta(2, 2)."""


class DistanceLatents:
    """Meets ``general.mcmc.latents.Latents``. ``priors`` are in the unit of the predictor.

    φ is the centres, log σ², logit λ, and then, if the model has them, log r and logit ρ.
    """

    product = False

    def __init__(
        self, dyads: Dyads, family: Family, reach: bool, priors: Priors, shape: tuple[int, ...]
    ) -> None:
        """``shape`` is that of the centres."""
        self.present, self.unit, self.priors, self.shape = dyads.present, family.unit, priors, shape
        self.reach, self.scaled = reach, reach and not family.by_row
        self.shared = self.scaled and dyads.directed
        ends = np.cumsum([0, shape[0] * shape[1], shape[0], 1, reach * dyads.n_actors, self.shared])
        self.blocks = list(map(slice, ends[:-1], ends[1:]))
        numbers = np.repeat(np.arange(5), np.diff(ends))
        self.anchors, self.spreads = numbers == 0, (numbers == 1) | (numbers == 2)

    def join(self, centres: Array, *parts: Array | float) -> Array:
        """A vector like φ from its five parts. Those that the model lacks are passed over."""
        joined = np.empty(len(self.spreads))
        for block, part in zip(self.blocks, (centres.ravel(), *parts), strict=True):
            if block.start < block.stop:
                joined[block] = part
        return joined

    def split(self, phi: Array) -> tuple[Array, Array, float, Array, float]:
        """μ, σ², λ, r and ρ."""
        centres, variances, blending, reach, share = self.blocks
        r = np.exp(phi[reach]) if self.reach else np.ones(self.present.shape[1])
        rho = _logistic(phi[share.start]) if self.shared else 0.5
        mu = phi[centres].reshape(self.shape)
        return mu, np.exp(phi[variances]), _logistic(phi[blending.start]), r, rho

    def pack(self, state: State) -> tuple[Array, Array]:
        n, length, share = self.present.shape[1], 1 / self.unit, 0.5
        if self.scaled:
            total = state["beta_in"] + state["beta_out"] if self.shared else 2 * state["beta"]
            length, share = n * length * total, state["beta_in"] / total if self.shared else 0.5
        variances = np.trace(state["shapes"], axis1=1, axis2=2) / self.shape[1] * length**2
        reach = np.log(n * state["reach"]) if self.reach else 0.0
        variances /= max(state["blending"] * (2 - state["blending"]), 1e-12)
        odds = [p / (1 - p) for p in np.clip([state["blending"], share], 1e-3, 1 - 1e-3)]
        parts = state["centres"] * length, np.log(variances), log(odds[0]), reach, log(odds[1])
        return state["positions"] * length, self.join(*parts)

    def length(self, x: Array) -> float:
        """A length in x over the same in a state.

        With an intercept, the βs and the scale of the space are one unknown. So with reach, a
        state's positions lie at a root mean square distance of 1 / n from their mean.
        """
        spread = np.sqrt(x[self.present].var(axis=0).sum()) + 1e-12
        return float(x.shape[1] * spread) if self.scaled else 1 / self.unit

    def unpack(self, x: Array, phi: Array) -> State:
        (centres, variances, blending, r, share), length = self.split(phi), self.length(x)
        steps = blending * (2 - blending) * variances / length**2
        state = {
            "positions": x / length,
            "centres": centres / length,
            "shapes": steps[:, None, None] * np.eye(self.shape[1]),
            "blending": blending,
        }
        if self.reach:
            state["reach"] = r / r.sum()
        if self.scaled:
            total = self.unit * length / r.sum()
            both = {"beta_in": total * share, "beta_out": total * (1 - share)}
            state |= both if self.shared else {"beta": total / 2}
        return {name: np.asarray(value) for name, value in state.items()}

    def stretch(self, x: Array, phi: Array, rng: np.random.Generator) -> None:
        """A Metropolis step that multiplies x, μ, σ and r alike. The Jacobian in x cancels the
        change in the paths' prior, which leaves that in μ."""
        if not self.scaled:
            return
        step = rng.normal(0, 2.4 / np.sqrt(1 + self.priors.reach_concentration * x.shape[1]))
        moved = phi + self.join(self.split(phi)[0] * np.expm1(step), 2 * step, 0, step, 0)
        before, after = (self._log_prior(one, *self.split(one))[0] for one in (phi, moved))
        if -rng.standard_exponential() < after - before + self.blocks[0].stop * step:
            phi[...] = moved
            x *= exp(step)

    def anchor(self, phi: Array, labels: Array) -> Array:
        return self.split(phi)[0].take(labels, axis=0)

    def imply(self, phi: Array, labels: Array) -> Implied:
        centres, variances, blending, r, share = parts = self.split(phi)
        own, variance = centres.take(labels, axis=0), variances.take(labels)
        mean, effects = blending * own, np.zeros((3, len(r)))
        mean[0] = own[0]
        variance[1:] *= blending * (2 - blending)
        if self.scaled:
            effects[0], effects[2] = (1 - share) / r, share / r
        else:
            effects[1], effects[2] = phi[self.blocks[3]] if self.reach else 0, 1
        log_prior, to_prior = self._log_prior(phi, *parts)

        def pull_back(
            to_mean: Array, to_variance: Array, to_keep: float, to_effects: Array
        ) -> Array:
            to_reach, to_share, to_own = to_effects[1], 0.0, blending * to_mean
            to_own[0] = to_mean[0]
            if self.scaled:
                sent, _, received = to_effects * effects
                to_reach = -sent - received
                to_share = (1 - share) * received.sum() - share * sent.sum()
            to_blending = float(np.vdot(to_mean[1:], own[1:])) - to_keep
            to_blending += float(to_variance[1:].sum()) * (1 / blending - 1 / (2 - blending))
            return to_prior + self.join(
                sum_by_label(to_own, labels, len(centres)),
                np.bincount(labels.ravel(), to_variance.ravel(), len(centres)),
                to_blending * blending * (1 - blending),
                to_reach,
                to_share,
            )

        return Implied(mean, variance, 1 - blending, effects, log_prior, pull_back)

    def _log_prior(
        self, phi: Array, centres: Array, variances: Array, blending: float, r: Array, share: float
    ) -> tuple[float, Array]:
        """Of φ, with the Jacobians of its logs and logits, and its gradient."""
        priors, kappa, tight = self.priors, self.priors.reach_concentration, 0.5 / variances
        # The posterior shapes and rates of 1 / τ² and of γ.
        a, b = (
            priors.spread_shape + centres.size / 2,
            priors.spread_scale + float(np.vdot(centres, centres)) / 2,
        )
        c, d = priors.shape_concentration + len(centres), priors.shape_rate + float(tight.sum())
        strain = (blending - priors.blending_mean) / priors.blending_variance
        value = -a * log(b) - c * log(d) - float(phi[self.blocks[1]].sum())
        value += log(blending * (1 - blending)) - strain * (blending - priors.blending_mean) / 2
        value += _SHARE_CONCENTRATION * log(share * (1 - share))
        if self.reach:
            value += kappa * (float((phi[self.blocks[3]] - r).sum()) + len(r))
        return value, self.join(
            -a / b * centres,
            c / d * tight - 1,
            1 - 2 * blending - strain * blending * (1 - blending),
            kappa - kappa * r,
            _SHARE_CONCENTRATION * (1 - 2 * share),
        )


def _logistic(x: float) -> float:
    """Never 0 or 1, whose logs are taken."""
    return 1 / (1 + exp(min(max(-float(x), -30.0), 30.0)))
