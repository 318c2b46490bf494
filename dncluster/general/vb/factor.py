"""What one part of the model supplies to the bound."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.special import betaincinv, ndtri

from ...core.dirichlet import Dirichlet
from ...core.protocol import INTERVAL, Array, State

_WIDEST = 5.0
"""The largest standard deviation of a log. Its interval spans eight orders of magnitude, which says
that the entry is unknown as well as a wider one would, and its moments are still finite."""


class Factor(Protocol):
    """A factor of the approximation, which adds an independent part to each row's η.

    Its parameters are named, unconstrained float32 arrays. To evaluate the bound, the caller
    runs ``place``, then ``add`` and ``collect`` on each span of rows, and then ``finish``. The
    gradient must be exact. The preconditioner need only be symmetric and positive.
    """

    def place(self, values: State, gradient: State) -> None:
        """Take these parameters. ``gradient`` has their shapes and holds zeros; keep it."""

    def add(self, span: slice, mean: Array, variance: Array) -> None:
        """Add the mean and the variance of its part of η, for these rows (float32)."""

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        """Take the derivatives of the expected log-likelihood, weights included.

        ``gradient`` is the one in η's mean, and ``curvature`` is −2 times the one in its variance.
        """

    def finish(self) -> float:
        """Complete the bound's gradient. Return E log prior − E log q."""

    def precondition(self, gradient: State, step: State) -> None:
        """Write to ``step`` about (minus the Hessian)⁻¹ ``gradient``, at the point last placed."""


@dataclass
class Marginals:
    """Summaries of some entries of a state, and what is needed to draw them."""

    mean: State = field(default_factory=dict)
    sd: State = field(default_factory=dict)
    lower: State = field(default_factory=dict)
    upper: State = field(default_factory=dict)
    factors: State = field(default_factory=dict)

    def normal(self, name: str, mean: Array, sd: Array) -> None:
        self.mean[name], self.sd[name] = np.asarray(mean), np.asarray(sd)
        self.lower[name], self.upper[name] = (
            np.asarray(mean + float(z) * sd) for z in ndtri(INTERVAL)
        )

    def log_normal(self, name: str, location: Array, scale: Array) -> None:
        """An entry whose log has this mean and this standard deviation."""
        scale = np.minimum(scale, _WIDEST)
        self.mean[name] = np.asarray(np.exp(location + scale**2 / 2))
        self.sd[name] = np.asarray(self.mean[name] * np.sqrt(np.expm1(scale**2)))
        self.lower[name], self.upper[name] = (
            np.asarray(np.exp(location + float(z) * scale)) for z in ndtri(INTERVAL)
        )

    def proportion(self, name: str, mean: float, sd: float) -> None:
        """A normal entry that is cut to [0, 1]."""
        self.normal(name, np.array(mean), np.array(sd))
        for ends in (self.lower, self.upper):
            ends[name] = np.asarray(ends[name].clip(0, 1))

    def dirichlet(self, chain: Dirichlet) -> None:
        """``initial`` and ``transitions``, from their stacked counts."""
        share, rest = chain.mean, chain.totals - chain.counts
        sd = np.sqrt(share * (1 - share) / (chain.totals + 1))
        ends = [betaincinv(chain.counts, rest + (rest <= 0), level) for level in INTERVAL]
        tables = share, sd, *np.where(rest > 0, ends, 1)
        for part, rows in zip((self.mean, self.sd, self.lower, self.upper), tables, strict=True):
            part |= {"initial": rows[0], "transitions": rows[1:]}
        self.factors |= {"initial_counts": chain.counts[0], "transition_counts": chain.counts[1:]}

    def __or__(self, other: "Marginals") -> "Marginals":
        return Marginals(**{key: part | vars(other)[key] for key, part in vars(self).items()})
