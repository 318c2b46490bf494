"""What a kind of tie must say about itself.

A family works on *encoded* values, in which 0 is still 0, and on an unconstrained vector θ of its
own parameters. Its linear predictor η is of order 1 whatever the unit of the data.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array, State


class Derivatives(NamedTuple):
    """The log-likelihood of each of m dyads, and how it changes."""

    log_density: Array
    """(m,), with all its constants, for the value in the unit of the data."""
    gradient: Array
    """(m,): the derivative in η."""
    curvature: Array
    """(m,): minus the second derivative in η, or its mean over y; 0 if that is negative."""
    to_theta: Array
    """(size, m): the derivatives in θ."""


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    """The distribution of a dyad's value y, given η and θ."""

    level: float = 0.0
    """The η that fits the data best when it is the same for every dyad."""
    unit: float = 1.0
    """A coefficient as reported, over the one in η."""

    compiled: ClassVar[str | None] = None
    """The name of its vectorised twin in ``family_rows.c``. Without one, kernels call
    ``evaluate``."""
    by_row: ClassVar[bool] = False
    """Whether a sender's dyads in one snapshot must be evaluated together, along the last axis."""
    signal_name: ClassVar[str | None] = None
    """What ``signal`` makes of a value, in words, unless it keeps the value's unit."""

    @classmethod
    @abstractmethod
    def of(cls, dyads: Dyads) -> Self:
        """The family on the scale of these data."""

    @abstractmethod
    def evaluate(self, y: Array, eta: Array, theta: Array) -> Derivatives:
        """For encoded values ``y`` and predictors ``eta`` of one shape."""

    @abstractmethod
    def mean(self, eta: Array, theta: Array) -> Array:
        """E[y], in the unit of the data."""

    @abstractmethod
    def draw(self, eta: Array, theta: Array, rng: np.random.Generator) -> Array:
        """One value for each η, in the unit of the data."""

    def encode(self, y: Array) -> Array:
        """The values as ``evaluate`` takes them. NaN stays NaN."""
        return y / self.unit

    def signal(self, y: Array) -> Array:
        """An earlier value, in the unit of the data, as the terms that remember it take it."""
        return self.encode(y)

    @property
    def start(self) -> Array:
        """A first guess at θ."""
        return np.zeros(0)

    @property
    def size(self) -> int:
        """The length of θ."""
        return len(self.start)

    def log_prior(self, theta: Array) -> tuple[float, Array]:
        """log p(θ) up to a constant, and its gradient: each entry is N(0, 3²)."""
        return (-float(theta @ theta) / 18, theta / -9) if len(theta) else (0.0, theta)

    def public(self, theta: Array) -> State:
        """The parameters by the names that ``Fit.parameters`` gives them."""
        return {}

    def theta(self, state: State) -> Array:
        """The inverse of ``public``."""
        return np.zeros(0)


def no_parameters(eta: Array) -> Array:
    """The ``to_theta`` of a family that has no θ."""
    return np.zeros((0, *eta.shape))


def moments(dyads: Dyads) -> tuple[float, float]:
    """The mean and the standard deviation of the observed values, zeros included."""
    y, count = dyads.y[dyads.is_tie], max(dyads.n_observed, 1)
    largest = float(np.abs(y).max(initial=0)) or 1.0
    mean = (y / largest).sum() / count
    variance = (((y / largest - mean) ** 2).sum() + (count - len(y)) * mean**2) / count
    return largest * float(mean), largest * float(np.sqrt(variance))
