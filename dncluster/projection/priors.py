"""The projection model's priors."""

from dataclasses import dataclass

from ..core.priors import ChainPriors


@dataclass(frozen=True, kw_only=True)
class Priors(ChainPriors):
    """α ~ N(0, b₃), r_i | τ_i ~ Exp(mean c / τ_i), τ_i ~ Gamma(a₂, scale b₂), β ~ Dirichlet."""

    propensity_scale: float
    precision_scale: float
    precision_shape: float = 10.0
    intercept_variance: float = 100.0
