"""The distance model's priors."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from math import inf, isfinite
from numbers import Real

import numpy as np

from ..core.errors import InputError
from ..core.protocol import Array


@dataclass(frozen=True)
class Priors:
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
    initial_concentration: float = 1.0
    transition_concentration: float = 0.5
    stickiness: float = 2.0

    def chain_counts(self, n_communities: int) -> Array:
        """The Dirichlet prior of the initial probabilities, then of each row of transitions."""
        counts = np.full((n_communities + 1, n_communities), self.transition_concentration)
        counts[0] = self.initial_concentration
        counts[1:] += self.stickiness * np.eye(n_communities)
        return counts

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
    if priors is None:
        return None
    names = [field.name for field in fields(Priors)]
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict with any of the keys {', '.join(names)}.")
    for name, value in priors.items():
        if name not in names:
            raise InputError(
                f"The distance model has no prior {name!r}. Choose from {', '.join(names)}."
            )
        allowed = {"stickiness": "0 or more", "blending_mean": "from 0 to 1"}.get(name, "above 0")
        is_number = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
        if not (is_number and (value > 0 or (value == 0 and allowed != "above 0"))) or (
            name == "blending_mean" and value > 1
        ):
            raise InputError(f"priors[{name!r}] is {value!r}. Give a finite number, {allowed}.")
    if "blending_mean" in priors and "blending_variance" not in priors:
        raise InputError(
            "priors['blending_mean'] has no effect while the prior is flat. "
            "Give priors['blending_variance'] too."
        )
    return {name: float(value) for name, value in priors.items()}
