"""The score of a partition: its log-likelihood over the dispersion, plus its log prior.

Scores are in nats, and one community scores 0. docs/choosing.md states the rule.
"""

from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..core.protocol import Array


def log_partition_prior(sizes: Array) -> float:
    """The Dirichlet(1)-multinomial probability of groups of these sizes, times their G! names."""
    count, total = len(sizes), sizes.sum()
    return float(gammaln(sizes + 1).sum() + log_count_prior(count, total))


def log_count_prior(count: Array | int, total: float) -> Array:
    """The part of ``log_partition_prior`` that depends on the number of groups alone."""
    return gammaln(count) + gammaln(count + 1) - gammaln(total + count)


def founding_cost(count: int, total: float) -> float:
    """What ``log_count_prior`` loses by one group more."""
    return log((total + count) / (count * (count + 1)))


def log_choose(total: Array, part: Array) -> Array:
    return gammaln(total + 1) - gammaln(part + 1) - gammaln(total - part + 1)


@dataclass(frozen=True)
class Planted:
    """One rate inside communities and one between them, as what they make of a join.

    Joining two sets with e ties between them, where degrees expect m, gains
    ``per_tie * e - per_expected * m`` nats.
    """

    per_tie: Any
    per_expected: Any
    """Numbers, or arrays with an entry for each community."""

    @property
    def resolution(self) -> float:
        """Of the modularity that has the same optimum (Newman 2016)."""
        return self.per_expected / self.per_tie


@dataclass(frozen=True)
class Likelihood:
    """The degree-corrected binomial block model of one network.

    A block of pairs in which degrees alone expect a weight m counts as m / ρ trials, with ρ the
    network's density. Where ties are rare this is the Poisson model of Karrer and Newman (2011).
    Where they are not, it knows that a pair is tied only once.
    """

    total: float
    """The weight of all ties."""
    density: float
    dispersion: float
    """φ, which divides every log-likelihood."""

    def _saturation(self, ties: Array, expected: Array) -> Array:
        """(N − e) log[(1 − e / N) / (1 − ρ)], for the N − e trials that gave no tie."""
        trials = np.maximum(expected / self.density, ties + 1e-9)
        return xlogy(trials - ties, (trials - ties) / (trials * (1 - self.density)))

    def planted(self, inside: Array | float, expected: Array | float) -> Array:
        """The log-likelihood ratio of two rates against one, from the weight inside communities
        and its expectation. It is 0 if ties do not favour the inside."""
        ties = np.array([inside, self.total - inside]).clip(0)
        means = np.maximum(np.array([expected, self.total - expected]), ties * self.density + 1e-9)
        found = (xlogy(ties, ties / means) + self._saturation(ties, means)).sum(axis=0)
        return found * (inside > expected + 1e-6 * self.total) / self.dispersion

    def block(self, ties: Array, expected: Array) -> Array:
        """Each block's part of the log-likelihood ratio when it has a rate of its own, which is
        summed out under an exponential prior whose mean is the network's rate."""
        ties = ties / self.dispersion
        expected = np.maximum(expected / self.dispersion, ties * self.density)
        poisson = gammaln(ties + 1) - (ties + 1) * np.log1p(expected) + ties
        return poisson + self._saturation(ties, expected)

    def coefficients(self, ties: Array, expected: Array) -> tuple[Array, Array]:
        """What each block's log-likelihood gains by a tie, and loses by an expected tie."""
        # One tie's worth of prior keeps the chance off 0 and 1.
        trials = np.maximum(expected / self.density, ties) + self.dispersion / self.density
        chance = (ties + self.dispersion) / trials
        absent = -np.log1p(-chance)
        return (np.log(chance) + absent) / self.dispersion, absent / self.density / self.dispersion

    def rates(self, inside: float, expected: float) -> Planted:
        inside = max(inside, 1.01 * expected)
        blocks = np.array([[inside, self.total - inside], [expected, self.total - expected]])
        per_tie, per_expected = np.subtract(*np.transpose(self.coefficients(*blocks.clip(0))))
        return Planted(max(per_tie, 1e-6), max(per_expected, 1e-6))
