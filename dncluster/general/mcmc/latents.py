"""What the sampler needs from a geometry."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...core.protocol import Array, State


class Implied(NamedTuple):
    """What a geometry's parameters φ imply, given the labels.

    The positions have the prior x_t ~ N(mean_t + keep · x_t−1, variance_t · I).
    """

    mean: Array
    """(T, n, p)."""
    variance: Array
    """(T, n)."""
    keep: float
    effects: Array
    """(3, n): each actor's send_scale, receive and receive_scale (see ``dyad_rows.h``)."""
    log_prior: float
    """Of φ, up to a constant."""
    pull_back: Callable[[Array, Array, float, Array], Array]
    """From a function's gradients in ``mean``, log ``variance``, ``keep`` and ``effects``, the
    gradient in φ of that function plus ``log_prior``."""


class Latents(Protocol):
    """A geometry's unknowns, as positions x and one unconstrained vector φ."""

    product: bool
    """Whether ties grow with the inner product of two positions, or fall with their distance."""
    spreads: Array
    """Marks the entries of φ on which ``variance`` or ``keep`` depends."""
    anchors: Array
    """Marks those on which ``anchor`` depends. No entry has both marks."""

    def pack(self, state: State) -> tuple[Array, Array]:
        """x and φ."""

    def unpack(self, x: Array, phi: Array) -> State:
        """The geometry's entries of a state."""

    def anchor(self, phi: Array, labels: Array) -> Array:
        """(T, n, p): where each actor's community would have it."""

    def imply(self, phi: Array, labels: Array) -> Implied: ...

    def stretch(self, x: Array, phi: Array, rng: np.random.Generator) -> None:
        """Move x and φ in place, by a change of scale that no tie would show, if there is one."""


def sum_by_label(values: Array, labels: Array, n_communities: int) -> Array:
    """(G, p): the sums of (T, n, p) values over each community's actor-times."""
    flat, columns = labels.ravel(), values.reshape(labels.size, -1)
    sums = np.empty((n_communities, columns.shape[1]))
    for k in range(columns.shape[1]):
        sums[:, k] = np.bincount(flat, columns[:, k], n_communities)
    return sums
