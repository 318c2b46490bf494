"""Fit the Hamiltonian move's metric and step to the posterior, during warm-up."""

from math import ceil, exp, log

import numpy as np

from ...core.protocol import Array, State
from ._gibbs_flow import Flow

_FIRST_FIT = 8
_ACCEPTANCE = 0.75
_LENGTH = 2.0  # of a path, in conditional standard deviations
_SPEED = 0.75  # of the coarse momenta, as a share of what their small number would allow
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


def _whitened(flow: Flow, ridges: Array) -> Array:
    """The same span, in steps of one conditional standard deviation."""
    falls = [flow.slope_after(-step) - flow.slope_after(step) for step in _PROBE * ridges]
    curvature = ridges @ np.transpose(falls) / (2 * _PROBE)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return (vectors / np.sqrt(np.abs(values) + 1)).T @ ridges


class Tuning:
    """The metric is fitted after 8, 16, 32… sweeps. Until the first fit there is no move."""

    def __init__(self, flow: Flow, directed: bool, dim: int) -> None:
        # About the cost of the rest of the sweep, which grows faster with the dimension.
        self.most_leaps = max(5, 2 * dim - 1)
        self.flow, self.directed = flow, directed
        self.scales, self.basis = np.zeros(flow.size), np.zeros((1, flow.head))
        self.squares = np.zeros(flow.size)
        self.seen = 0
        self.log_step = self.mean_log_step = log(flow.size**-0.25)

    @property
    def step(self) -> float:
        return exp(self.log_step)

    @property
    def leaps(self) -> int:
        return min(ceil(_LENGTH / self.step), self.most_leaps) if self.scales.any() else 0

    def observe(self) -> None:
        """Note the slope where the flow stands. Its mean square is the mean curvature."""
        self.squares += np.square(self.flow.slope)
        self.seen += 1

    def adapt(self, state: State, acceptance: float | None, done: int, warmup: int) -> None:
        """Learn from the sweep that made ``done`` in all."""
        if acceptance is not None:
            self.log_step += (acceptance - _ACCEPTANCE) / (self.seen + 4) ** 0.6
            self.mean_log_step += (self.log_step - self.mean_log_step) * 2 / (self.seen + 1)
        if done == warmup:
            self.log_step = self.mean_log_step
        elif done >= _FIRST_FIT and done.bit_count() == 1 and done <= 0.7 * warmup:
            self._fit(state)

    def _fit(self, state: State) -> None:
        head, (_, n, dim) = self.flow.head, state["positions"].shape
        curvature = self.squares / self.seen
        self.scales = np.zeros(self.flow.size)
        effects = slice(head - 2 * n, head if self.directed else head - n)
        self.scales[effects] = (curvature[effects] + 1) ** -0.5
        sites = curvature[head:].reshape(-1, dim, n).mean(axis=1)
        self.scales[head:] = sites.repeat(dim, axis=0).ravel() ** -0.5
        ridges = _ridges(state)
        # The step that keeps the energy goes as dimension^(−1/4), so the few may outrun the many.
        speed = _SPEED * (self.flow.size / len(ridges)) ** 0.25
        self.basis = speed * _whitened(self.flow, ridges)
        self.flow.set_metric(self.scales, self.basis)
        self.squares, self.seen = np.zeros(self.flow.size), 0

    def snapshot(self) -> State:
        return {
            "scales": self.scales.copy(),
            "basis": self.basis.copy(),
            "squares": self.squares.copy(),
            "steps": np.array([self.seen, self.log_step, self.mean_log_step]),
        }

    def restore(self, snapshot: State) -> None:
        self.scales, self.basis = np.array(snapshot["scales"]), np.array(snapshot["basis"])
        self.squares = np.array(snapshot["squares"])
        seen, self.log_step, self.mean_log_step = snapshot["steps"].tolist()
        self.seen = int(seen)
        self.flow.set_metric(self.scales, self.basis)
