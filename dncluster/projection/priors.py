"""The projection model's priors."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from math import isfinite
from numbers import Real

import numpy as np

from ..core.errors import InputError
from .families import Dirichlet


@dataclass(frozen=True)
class Priors:
    """α ~ N(0, b₃), r_i | τ_i ~ Exp(mean c / τ_i), τ_i ~ Gamma(a₂, scale b₂), β ~ Dirichlet."""

    propensity_scale: float
    precision_scale: float
    stickiness: float
    precision_shape: float = 10.0
    intercept_variance: float = 100.0
    initial_concentration: float = 1.0
    transition_concentration: float = 0.5

    def chain(self, n_communities: int) -> Dirichlet:
        """The prior of the initial probabilities, then of each row of transitions."""
        concentrations = self.initial_concentration, self.transition_concentration
        return _chain(n_communities, *concentrations, self.stickiness)


@lru_cache(maxsize=16)
def _chain(n_communities: int, initial: float, transition: float, stickiness: float) -> Dirichlet:
    counts = np.full((n_communities + 1, n_communities), transition)
    counts[0] = initial
    counts[1:] += stickiness * np.eye(n_communities)
    return Dirichlet(counts)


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
                f"The projection model has no prior {name!r}. Choose from {', '.join(names)}."
            )
        may_be_zero = name == "stickiness"
        is_number = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
        if not (is_number and (value > 0 or (may_be_zero and value == 0))):
            least = "0 or more" if may_be_zero else "above 0"
            raise InputError(f"priors[{name!r}] is {value!r}. Give a finite number, {least}.")
    return {name: float(value) for name, value in priors.items()}
