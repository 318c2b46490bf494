"""The block model in which each community keeps the same share of its ties inside.

A small community must then be denser than a large one. So the odds of a tie inside a community
that holds the share s of all degrees are ``outside + excess / s``.
"""

from dataclasses import dataclass

import numpy as np

from ..core.protocol import Array
from .score import Likelihood, Planted

_STEPS = 12


@dataclass(frozen=True)
class BySize:
    """The fitted odds. Communities are given by the weight of ``ties`` inside them, the weight
    that degrees alone have ``expected`` there, and the sum of their ``degrees``."""

    model: Likelihood
    outside: float
    excess: float
    log_ratio: float
    """The log-likelihood ratio against one community."""

    @classmethod
    def fit(cls, model: Likelihood, ties: Array, expected: Array, degrees: Array) -> "BySize":
        """By Fisher scoring on the log of the excess."""
        rho, ties_out = model.density, max(model.total - ties.sum(), 0)
        trials_out = max((model.total - expected.sum()) / rho, ties_out)
        # One tie's worth of prior keeps the odds off 0.
        outside = (ties_out + model.dispersion) / (
            trials_out - ties_out + model.dispersion * (1 / rho - 1)
        )
        trials, smallness = np.maximum(expected / rho, ties), 1 / share(expected, degrees)
        excess = (ties.sum() - outside * (trials - ties).sum()) / (trials @ smallness + 1e-12)
        if len(ties) == 1 or excess <= 1e-9 * rho:
            return cls(model, outside, 0.0, -np.inf)
        for _ in range(_STEPS):
            odds = outside + (extra := excess * smallness)
            part, means = extra / odds, trials * odds / (1 + odds)
            step = part @ (ties - means) / ((part * part) @ (means / (1 + odds)) + 1)
            excess *= np.exp(max(min(step, 1), -1))
            if abs(step) < 1e-3:
                break
        gain = cls(model, outside, excess, 0.0).gain(ties, expected, share(expected, degrees))
        # With every pair at the outside odds, against every pair at the network's.
        rest = np.log(outside * (1 - rho) / rho) - np.log((1 + outside) * (1 - rho)) / rho
        return cls(
            model, outside, excess, float(gain.sum() + model.total * rest / model.dispersion)
        )

    def rates(self, shares: Array) -> Planted:
        """What a tie gains, and an expected tie loses, inside communities of these shares."""
        extra, model = self.excess / shares, self.model
        return Planted(
            np.log1p(extra / self.outside) / model.dispersion,
            np.log1p(extra / (1 + self.outside)) / model.density / model.dispersion,
        )

    def gain(self, ties: Array, expected: Array, shares: Array) -> Array:
        """What the log-likelihood gains by each community. A block has as many trials as ties at
        least, and those that it gets only so show no community."""
        rates, rho = self.rates(shares), self.model.density
        spare = np.maximum(ties - expected / rho, 0) * np.log1p(self.outside + self.excess / shares)
        return rates.per_tie * ties - rates.per_expected * expected - spare / self.model.dispersion


def share(expected: Array, degrees: Array) -> Array:
    """The share of the degrees that each community holds, in the snapshots in which it has any."""
    return (2 * expected + 1e-12) / (degrees + 1e-12)


def better_fit(
    model: Likelihood, ties: Array, expected: Array, degrees: Array
) -> tuple[float, BySize | None]:
    """The greater log-likelihood ratio, of one rate inside all communities and of odds by size;
    and those odds, if it is theirs."""
    alike = float(model.planted(ties.sum(), expected.sum()))
    by_size = BySize.fit(model, ties, expected, degrees)
    return (by_size.log_ratio, by_size) if by_size.log_ratio > alike else (alike, None)


def rates_in(by_size: BySize | None, alike: Planted, expected: Array, degrees: Array) -> Planted:
    """The rates inside each of these communities: by size, or else alike."""
    if by_size:
        return by_size.rates(share(expected, degrees))
    ones = np.ones(np.shape(expected))
    return Planted(alike.per_tie * ones, alike.per_expected * ones)
