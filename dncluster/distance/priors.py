"""The distance model's priors."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from math import inf, isfinite

from ..core.errors import InputError
from ..core.priors import ChainPriors


@dataclass(frozen=True, kw_only=True)
class Priors(ChainPriors):
    """In the paper's symbols, with every scale in the units of the reported positions and ties:

    λ ~ N(ν, ξ) cut to (0, 1);  μ ~ N(0, τ² I), τ² ~ InvGamma(a, b);
    Σ ~ InvWishart(p + 1, diag γ), γ ~ Gamma(c, rate d);  s ~ Dirichlet(κ);
    α or each β ~ N(0, v);  σ² ~ InvGamma.
    """

    blending_mean: float = 0.5
    blending_variance: float = inf
    spread_shape: float = 3.0
    spread_scale: float = 1.0
    shape_concentration: float = 3.0
    shape_rate: float = 1.0
    coefficient_variance: float = 100.0
    reach_concentration: float = 4.0
    noise_shape: float = 1.0
    noise_scale: float = 0.01

    def by_name(self) -> dict[str, float]:
        """Finite numbers only: a flat prior on the blending has no entry for its variance."""
        return {name: float(value) for name, value in asdict(self).items() if isfinite(value)}


def rescaled(priors: Mapping[str, float], length: float, value: float) -> dict[str, float]:
    """The same priors, once positions are multiplied by ``length`` and ties by ``value``."""
    factors = {
        "spread_scale": length**2,
        "shape_rate": length**-2,
        "coefficient_variance": value**2,
        "noise_scale": value**2,
    }
    return {name: number * factors.get(name, 1.0) for name, number in priors.items()}


def checked(priors: Mapping[str, float] | None) -> dict[str, float] | None:
    """A copy of the user's priors, or an error that says what is wrong with them."""
    given = Priors.checked(priors, "distance")
    if given and "blending_mean" in given and "blending_variance" not in given:
        raise InputError(
            "priors['blending_mean'] has no effect while the prior is flat. "
            "Give priors['blending_variance'] too."
        )
    return given
