"""Joint probabilities of two labels: of two actors at one time, or of one actor at two."""

import numpy as np

from ..core.protocol import Array, Posterior


def together(posterior: Posterior, t: int, i: Array, j: Array) -> Array:
    """P(Z_it = Z_jt) for each of the actors ``i`` with each of the actors ``j``."""
    if posterior.method == "vb":
        return (posterior.membership[t, i] @ posterior.membership[t, j].T).clip(0, 1)
    drawn = posterior.draws["labels"][:, :, t].reshape(-1, posterior.membership.shape[1])
    left, right = drawn[:, i], drawn[:, j]
    counts = np.zeros((len(i), len(j)))
    for g in np.unique(left):
        counts += (left == g).T.astype(np.float32) @ (right == g).astype(np.float32)
    return counts / len(drawn)


def changes(labels: Array, present: Array) -> tuple[Array, Array, Array]:
    """``before, t, i`` wherever a label differs from that at the actor's last appearance."""
    seen = np.where(present, np.arange(len(present))[:, None], -1)
    before = np.maximum.accumulate(seen, axis=0)[:-1]
    earlier = np.take_along_axis(labels, before.clip(0), axis=0)
    step, i = np.nonzero(present[1:] & (before >= 0) & (earlier != labels[1:]))
    return before[step, i], step + 1, i


def both(posterior: Posterior, labels: Array, before: Array, t: Array, i: Array) -> Array:
    """The probability that actor ``i`` has these ``labels`` at both ``before`` and ``t``."""
    source, target = labels[before, i], labels[t, i]
    if posterior.method != "vb":
        drawn = posterior.draws["labels"]
        hits = (drawn[:, :, before, i] == source) & (drawn[:, :, t, i] == target)
        return hits.mean(axis=(0, 1))
    movers, who = np.unique(i, return_inverse=True)
    weights = posterior.factors["transitions"]
    filtered = _filter(
        posterior.factors["log_emissions"][:, movers], posterior.factors["initial"], weights
    )
    # Walk back from Z_t, by P(Z_k = h | Z_k+1 = g) ∝ filtered_k(h) weights(h, g).
    joint = np.eye(len(weights))[target] * posterior.membership[t, i]
    for k in range(len(labels) - 2, -1, -1):
        rows = (before <= k) & (k < t)
        now = filtered[k, who[rows]]
        joint[rows] = now * ((joint[rows] / np.maximum(now @ weights, 1e-300)) @ weights.T)
    return joint[np.arange(len(i)), source].clip(0, 1)


def _filter(log_emissions: Array, initial: Array, transitions: Array) -> Array:
    """(T, n, G): P(Z_t | X_1..t)."""
    filtered = np.empty(log_emissions.shape)
    for t, emitted in enumerate(log_emissions):
        with np.errstate(divide="ignore"):
            logs = emitted + np.log(filtered[t - 1] @ transitions if t else initial)
        filtered[t] = np.exp(logs - logs.max(axis=1, keepdims=True))
        filtered[t] /= filtered[t].sum(axis=1, keepdims=True)
    return filtered
