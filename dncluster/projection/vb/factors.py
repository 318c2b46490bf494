"""The variational factors."""

from dataclasses import dataclass, field

import numpy as np

from ...core.dirichlet import Dirichlet
from ...core.protocol import Array
from ..priors import Priors
from .distributions import Gamma, TruncatedNormal, VonMisesFisher


@dataclass(frozen=True)
class Actors:
    """q(X, Z). Only a finished fit, or one with held labels, has the emissions and their chain."""

    means: Array
    """(T, n, p)."""
    covariances: Array
    """(T, n, p, p) float32."""
    weights: Array
    """(T, n, G): P(Z_it = g)."""
    log_emissions: Array = field(default_factory=lambda: np.empty(0))
    log_chain: Array = field(default_factory=lambda: np.empty(0))
    """(G + 1, G): the log weights, initial and transition, that go with the emissions."""


@dataclass(frozen=True)
class Factors:
    """The whole approximation."""

    priors: Priors
    actors: Actors
    intercept: float
    intercept_variance: float
    scaling: TruncatedNormal | None
    """None if the network is undirected."""
    propensity: TruncatedNormal
    precision: Gamma
    directions: VonMisesFisher
    chain: Dirichlet
    held: bool = False
    """Whether q(Z) stays the chain that ``actors`` describes."""
