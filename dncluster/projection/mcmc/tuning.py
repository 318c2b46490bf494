"""Fit the Hamiltonian move's metric to the posterior, during warm-up."""

import numpy as np

from ...core.protocol import Array, State
from ._gibbs import GibbsState, JointMove

_FIRST_FIT = 8
_ACCEPTANCE = 0.8
_PERSISTENCE = 0.75
_LENGTH = 2.0  # of a path, in conditional standard deviations
_SPEED = 0.75  # along the ridges, as a share of what their small number would allow
_WIDEST = 0.3  # the longest step along a ridge, in radians or in logs
_PROBE = 3e-3  # the share of that step over which curvature is measured


def _turns(centres: Array, sizes: Array) -> list[Array]:
    """For each direction, the mixtures of the others that turn it, as (G, G) coefficients."""
    count, dim = centres.shape
    turns = []
    for g, centre in enumerate(centres):
        weights = np.sqrt((sizes + 1) / (sizes.max() + 1)) * (np.arange(count) != g)
        across = weights[:, None] * (centres - np.outer(centres @ centre, centre))
        for mixture in np.linalg.svd(across, full_matrices=False)[0].T[: min(count, dim) - 1]:
            turns.append(np.outer(np.arange(count) == g, weights * mixture))
    return turns


def _ridges(state: State) -> Array:
    """Rows that span the slow directions, each as long as the widest step along it.

    They turn a community, shift α, or change r or s for one community's actors or in proportion
    to their size.
    """
    labels, centres = state["labels"], state["centres"]
    count, n = len(centres), labels.shape[1]
    shares = np.array([(labels == g).mean(axis=0) for g in range(count)])
    turns = np.reshape(_turns(centres, shares.sum(axis=1)), (-1, count * count))
    parts = [(0, turns), (count * count, np.array([[1 / _WIDEST]]))]
    for k, name in enumerate(("sender_propensity", "receiver_scaling")):
        if name in state:
            additive = 1 / (0.25 + state[name] / state[name].mean())
            parts.append((count * count + 1 + k * n, np.vstack([shares, additive])))
    size = count * count + 1 + 2 * n
    padded = [np.pad(rows, ((0, 0), (at, size - at - rows.shape[1]))) for at, rows in parts]
    return _WIDEST * np.vstack(padded)


def _whitened(move: JointMove, ridges: Array) -> Array:
    """The same span, in steps of one conditional standard deviation."""
    falls = [move.gradient_after(-step) - move.gradient_after(step) for step in _PROBE * ridges]
    curvature = ridges @ np.transpose(falls) / (2 * _PROBE)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return (vectors / np.sqrt(np.abs(values) + 1)).T @ ridges


class TunedMove:
    """The metric is fitted after 8, 16, 32… sweeps. Until the first fit there is no move."""

    def __init__(self, draw: GibbsState) -> None:
        self._state, dim = draw.arrays, draw.arrays["centres"].shape[1]
        ridges = len(_ridges(self._state))
        self.move = move = JointMove(draw, ridges, _PERSISTENCE, _ACCEPTANCE)
        # About the cost of the rest of the sweep, which grows faster with the dimension.
        self._most_steps = max(4, 2 * dim - 2)
        self.arrays = {
            "scales": np.zeros(move.coordinates),
            "basis": np.zeros((ridges, move.head)),
            "squared_gradients": np.zeros(move.coordinates),
            "seen": np.zeros(()),
            "hamiltonian": move.memory,
        }
        """All that a checkpoint needs."""

    def advance(self, done: int, warmup: int) -> None:
        """End the sweep that makes ``done`` in all."""
        self.move.begin()
        if done <= warmup:
            self.arrays["squared_gradients"] += np.square(self.move.gradient)
            self.arrays["seen"] += 1
        if self.arrays["scales"][-1]:
            self.move.advance(_LENGTH, self._most_steps, done <= warmup)
        if _FIRST_FIT <= done <= 0.7 * warmup and done.bit_count() == 1:
            self._fit_metric()

    def _fit_metric(self) -> None:
        """The mean square of the gradient is the mean curvature."""
        head, (_, n, dim) = self.move.head, self._state["positions"].shape
        scales, basis, squares, seen, _ = self.arrays.values()
        curvature = squares / seen
        effects = slice(head - 2 * n, head if "receiver_scaling" in self._state else head - n)
        scales[effects] = (curvature[effects] + 1) ** -0.5
        sites = curvature[head:].reshape(-1, dim, n).mean(axis=1)
        scales[head:] = sites.repeat(dim, axis=0).ravel() ** -0.5
        # The step that keeps the energy goes as dimension^(−1/4), so the few may outrun the many.
        speed = _SPEED * (len(scales) / len(basis)) ** 0.25
        basis[...] = speed * _whitened(self.move, _ridges(self._state))
        self.move.set_metric(scales, basis)
        squares[...] = seen[...] = 0

    def restore(self, snapshot: State) -> None:
        for name, array in self.arrays.items():
            array[...] = snapshot[name]
        self.move.set_metric(self.arrays["scales"], self.arrays["basis"])
