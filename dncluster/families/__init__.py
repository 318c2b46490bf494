"""The kinds of tie: for each, the distribution of a dyad's value given its linear predictor."""

from .bernoulli import Bernoulli
from .family import Derivatives, Family
from .negative_binomial import NegativeBinomial
from .normal import Normal
from .ordinal import Ordinal
from .poisson import Poisson
from .ranks import Ranks
from .saturating import Saturating
from .tobit import Tobit

__all__ = [
    "Bernoulli",
    "Derivatives",
    "Family",
    "NegativeBinomial",
    "Normal",
    "Ordinal",
    "Poisson",
    "Ranks",
    "Saturating",
    "Tobit",
]
