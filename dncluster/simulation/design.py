"""What the user asked of a simulation, checked, and the chain of labels that it implies."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.protocol import Array

PAPER_COMMUNITIES = 6
STAYING = {"sticky": 0.85, "transitory": 0.7}
"""The chance of staying put outside the paper's layouts, near its average inside them."""


@dataclass(frozen=True)
class Design:
    n_actors: int
    n_times: int
    n_communities: int
    dim: int | None
    proportions: Array | None
    transitions: str | float | Array
    directed: bool
    mean_degree: float | None
    within: float | None

    def is_papers(self, dim: int) -> bool:
        """Whether the paper's layout, which has ``dim`` dimensions, applies."""
        return self.n_communities == PAPER_COMMUNITIES and self.dim in (None, dim)

    @property
    def shares(self) -> Array:
        """The expected share of each community."""
        equal = np.full(self.n_communities, 1 / self.n_communities)
        return equal if self.proportions is None else self.proportions

    def transition_matrix(self, papers: dict[str, Array] | None) -> Array:
        """``papers`` has the paper's weights for each named design, where its layout applies."""
        if isinstance(self.transitions, np.ndarray):
            return self.transitions
        if isinstance(self.transitions, str) and papers and self.proportions is None:
            weights = papers[self.transitions]
            return weights / weights.sum(axis=1, keepdims=True)
        stay = STAYING[self.transitions] if isinstance(self.transitions, str) else self.transitions
        # An actor who redraws its community from the shares leaves them as they were.
        count = self.n_communities
        redraw = (1 - stay) * count / max(count - 1, 1)
        matrix = (1 - redraw) * np.eye(count) + redraw * self.shares
        if (matrix < -1e-12).any():
            raise InputError(
                f"transitions={stay} moves too many actors to keep these proportions. "
                "Raise it, or give the whole matrix."
            )
        return matrix.clip(0, None)

    def draw_labels(self, initial: Array, transitions: Array, rng: np.random.Generator) -> Array:
        labels = np.empty((self.n_times, self.n_actors), dtype=np.int32)
        for t in range(self.n_times):
            chances = transitions[labels[t - 1]] if t else initial[None]
            labels[t] = (chances.cumsum(axis=1)[:, :-1] <= rng.random((self.n_actors, 1))).sum(1)
        return labels


def checked_transitions(value: str | float | ArrayLike) -> str | float | Array:
    """A design's name, a chance of staying, or a matrix whose rows sum to 1."""
    advice = (
        "transitions must be 'sticky', 'transitory', the probability of staying in a community, "
        "or a square matrix whose rows are probabilities that sum to 1."
    )
    if isinstance(value, str):
        if value not in STAYING:
            raise InputError(f"{advice} Got {value!r}.")
        return value
    matrix = _floats(value, advice)
    if matrix.ndim == 0 and 0 <= matrix <= 1:
        return float(matrix)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not (square and (matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1)):
        raise InputError(advice)
    return matrix / matrix.sum(axis=1, keepdims=True)


def checked_proportions(value: ArrayLike) -> Array:
    advice = "proportions must be a list of positive numbers, one for each community."
    shares = _floats(value, advice)
    if shares.ndim != 1 or not len(shares) or not (np.isfinite(shares) & (shares > 0)).all():
        raise InputError(advice)
    return shares / shares.sum()


def checked_count(given: int | None, shares: Array | None, transitions: str | float | Array) -> int:
    """The number of communities, from whichever arguments state it."""
    stated = {
        "n_communities": given,
        "proportions": None if shares is None else len(shares),
        "transitions": len(transitions) if isinstance(transitions, np.ndarray) else None,
    }
    counts = {name: count for name, count in stated.items() if count is not None}
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} says {count}" for name, count in counts.items())
        raise InputError(f"The number of communities is in doubt: {found}. Make them agree.")
    return next(iter(counts.values()), PAPER_COMMUNITIES)


def checked_between(name: str, value: float | None, low: float, high: float) -> float | None:
    if value is not None and not (isinstance(value, Real) and low < value < high):
        raise InputError(
            f"{name} must be a number above {low:.3g} and below {high:g}; got {value!r}."
        )
    return value


def _floats(value: ArrayLike, advice: str) -> Array:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(advice) from None
