"""Chains of labels in which each actor has its own few candidates."""

from dataclasses import dataclass

import numpy as np

from .protocol import Array

_TINY = 1e-300


@dataclass(frozen=True)
class Paths:
    """The hidden Markov chains of m actors' labels, each over its own K candidates."""

    log_emissions: Array
    """(T, m, K)."""
    initial: Array
    """(K,), or (m, K)."""
    transitions: Array
    """(K, K), or (m, K, K)."""

    @classmethod
    def over(
        cls, support: Array | None, log_emissions: Array, initial: Array, transitions: Array
    ) -> "Paths":
        """Restrict the weights of all G communities to an (m, K) ``support``, if there is one."""
        if support is None:
            return cls(log_emissions, initial, transitions)
        among = transitions[support[:, :, None], support[:, None, :]]
        return cls(log_emissions, initial[support], among)

    def filter(self) -> tuple[Array, Array]:
        """P(Z_t | X_1..t) as (T, m, K), and each actor's log of the sum over its paths."""
        filtered, log_sums = np.empty(self.log_emissions.shape), 0.0
        for t, emitted in enumerate(self.log_emissions):
            ahead = _times(filtered[t - 1], self.transitions) if t else self.initial
            logs = emitted + np.log(np.maximum(ahead, _TINY, dtype=np.float64))
            peak = logs.max(axis=1, keepdims=True)
            weights = np.exp(logs - peak)
            total = weights.sum(axis=1, keepdims=True)
            filtered[t], log_sums = weights / total, log_sums + peak + np.log(total)
        return filtered, np.ravel(log_sums)

    def earlier(self, later: Array, before: Array, t: Array) -> Array:
        """(m, K): P(Z_before | Z_t), with each actor's Z_t marked by a 1 in its row of ``later``.

        It walks back by P(Z_k = h | Z_k+1 = g) ∝ P(Z_k = h | X_1..k) transitions(h, g).
        """
        filtered, chances = self.filter()[0], later.astype(np.float64)
        for k in range(t.max() - 1, before.min() - 1, -1):
            ahead = np.maximum(_times(filtered[k], self.transitions), _TINY)
            back = filtered[k] * _times(chances / ahead, self.transitions.mT)
            chances = np.where(((before <= k) & (k < t))[:, None], back, chances)
        return chances

    def draw(self, rng: np.random.Generator) -> Array:
        """(T, m): one path for each actor, as places among its candidates."""
        filtered = self.filter()[0]
        n_times, m, width = filtered.shape
        among = np.broadcast_to(self.transitions, (m, width, width))
        path = np.empty((n_times, m), dtype=np.intp)
        for t in reversed(range(n_times)):
            onward = among[np.arange(m), :, path[t + 1]] if t + 1 < n_times else 1.0
            ladder = np.cumsum(filtered[t] * np.maximum(onward, _TINY), axis=1)
            path[t] = (ladder[:, :-1] < rng.random((m, 1)) * ladder[:, -1:]).sum(axis=1)
        return path


def _times(rows: Array, matrices: Array) -> Array:
    """Each row times one matrix, or times its own."""
    return rows @ matrices if matrices.ndim == 2 else np.einsum("mg,mgh->mh", rows, matrices)
