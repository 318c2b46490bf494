"""Checks of the small arguments that many calls share."""

from numbers import Integral
from typing import Any

import numpy as np

from .errors import InputError

Seed = int | np.random.SeedSequence | np.random.Generator | None


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number from 0 up, a NumPy generator or None; got {seed!r}."
        ) from None
