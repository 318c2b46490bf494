"""The logistic function for whole grids of dyads."""

import numpy as np

from .protocol import Array


def logistic(eta: Array) -> Array:
    """``scipy.special.expit``, but several times faster, as NumPy's ``exp`` is vectorised."""
    odds = np.exp(np.minimum(eta, 40))
    return odds / (1 + odds)
