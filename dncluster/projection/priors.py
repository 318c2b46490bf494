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


@dataclass(frozen=True, kw_only=True)
class GeneralPriors(Priors):
    """With terms or valued ties, r_i and s_j are gamma. The shape 1 is the paper's prior.

    A ``propensity_mean`` takes the place of c / τ_i.
    """

    propensity_mean: float
    propensity_shape: float = 1.0
    scaling_shape: float = 1.0


GENERAL_ONLY = frozenset(("propensity_mean", "propensity_shape", "scaling_shape"))
