"""What the priors of both models share: the check of a user's values, and the labels' prior."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import isfinite
from numbers import Real

import numpy as np

from .errors import InputError
from .protocol import Array

_RANGES = {
    "stickiness": ("0 or more", lambda value: value >= 0),
    "blending_mean": ("from 0 to 1", lambda value: 0 <= value <= 1),
}
_POSITIVE = ("above 0", lambda value: value > 0)


@dataclass(frozen=True, kw_only=True)
class ChainPriors:
    """Each model's ``Priors`` adds its own."""

    initial_concentration: float = 1.0
    transition_concentration: float = 0.5
    stickiness: float = 2.0

    def chain_counts(self, n_communities: int) -> Array:
        """The Dirichlet prior of the initial probabilities, then of each row of transitions."""
        counts = np.full((n_communities + 1, n_communities), float(self.transition_concentration))
        counts[0] = self.initial_concentration
        counts[1:] += self.stickiness * np.eye(n_communities)
        return counts

    @classmethod
    def checked(cls, priors: Mapping[str, float] | None, model: str) -> dict[str, float] | None:
        """A copy of the user's priors, or an error that says what is wrong with them."""
        if priors is None:
            return None
        names = sorted(field.name for field in fields(cls))
        if not isinstance(priors, Mapping):
            raise InputError(f"priors must be a dict with any of the keys {', '.join(names)}.")
        for name, value in priors.items():
            if name not in names:
                raise InputError(
                    f"The {model} model has no prior {name!r}. Choose from {', '.join(names)}."
                )
            wanted, holds = _RANGES.get(name, _POSITIVE)
            is_number = isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)
            if not (is_number and holds(value)):
                raise InputError(f"priors[{name!r}] is {value!r}. Give a finite number, {wanted}.")
        return {name: float(value) for name, value in priors.items()}
