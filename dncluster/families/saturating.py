"""Counts whose mean stops multiplying, as a season has only so many scenes and a day its hours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.dyads import Dyads
from ..core.logistic import logistic
from ..core.protocol import Array, State
from .family import Derivatives
from .negative_binomial import NegativeBinomial

_HEADROOM = 3.0
"""The prior's median knee is e to this power times the largest count."""
_FAR_BELOW = -30.0
"""Of η less the log of the knee: below it, the link is the log to within rounding."""


@dataclass(frozen=True, kw_only=True)
class Saturating(NegativeBinomial):
    """Negative binomial, with μ = knee · log(1 + exp(η) / knee). θ is log φ and log knee.

    So μ is exp η well below the knee, and linear in η above it. In a sparse network, η must range
    widely to tell ties from zeros, and a log link would then give the pairs that are sure to be
    tied a mean far above any count that was seen.
    """

    top: float = 0.0
    """The prior mean of the log of the knee."""

    compiled = "saturating"

    @classmethod
    def of(cls, dyads: Dyads) -> Self:
        largest = float(dyads.y[dyads.is_tie].max(initial=1))
        return cls(level=NegativeBinomial.of(dyads).level, top=np.log(largest) + _HEADROOM)

    @property
    def start(self) -> Array:
        return np.array([0, self.top - _HEADROOM])

    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        log_mean, share, slope = _link(eta, theta[1])
        found = super().evaluate(y, log_mean, theta)
        curvature = slope * (found.curvature * slope + found.gradient * (share + slope - 1))
        to_theta = np.array([found.to_theta[0], found.gradient * (1 - slope)])
        return Derivatives(found.log_density, found.gradient * slope, curvature.clip(0), to_theta)

    def mean(self, eta: Array, theta: Array) -> Array:
        return super().mean(_link(eta, theta[1])[0], theta)

    def log_prior(self, theta: Array) -> tuple[float, Array]:
        return super().log_prior(theta - np.array([0, self.top]))

    def public(self, theta: Array) -> State:
        return super().public(theta) | {"knee": np.array(np.exp(theta[1]))}

    def theta(self, state: State) -> Array:
        return np.log([float(state["dispersion"]), float(state["knee"])])


@np.errstate(invalid="ignore")  # η is NaN where a covariate has no value
def _link(eta: Array, log_knee: float) -> tuple[Array, Array, Array]:
    """log μ; the logistic function of η − log knee; and the derivative of log μ in η."""
    above = np.maximum(eta - log_knee, _FAR_BELOW)
    softplus, share = np.logaddexp(0, above), logistic(above)
    return eta + (np.log(softplus) - above), share, share / softplus
