"""Carry an earlier fit over to new data."""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ..core.protocol import Array, State


def completed(previous: State, labels: Array) -> State:
    """An earlier state, with a guess wherever it has NaN: for new actors, times and communities.

    A position that is not known is put at its community's centre, and a new community where its
    members were last seen.
    """
    positions, centres = (
        np.array(previous["positions"], float),
        np.array(previous["centres"], float),
    )
    for t in range(1, len(positions)):
        positions[t] = np.where(np.isnan(positions[t]), positions[t - 1], positions[t])
    known = ~np.isnan(positions[:, :, 0])
    for g in np.flatnonzero(np.isnan(centres[:, 0])):
        members = known & (labels == g)
        centres[g] = positions[members if members.any() else known].mean(axis=0)
    # Actors who share one point would give the distances no direction.
    jitter = 0.02 * positions[known].std() * np.random.default_rng(0).normal(size=positions.shape)
    unknown = np.isnan(previous["positions"])
    state = {
        "positions": np.where(unknown, centres[labels] + jitter, positions),
        "centres": centres,
    }
    for name in {"shapes", "reach"} & previous.keys():
        typical = np.nanmean(previous[name], axis=0)
        state[name] = np.where(np.isnan(previous[name]), typical, previous[name])
    if "reach" in state:
        state["reach"] /= state["reach"].sum()
    return previous | state | {"labels": labels}


def oriented(state: State, previous: State, present: Array) -> State:
    """The state, turned and shifted onto the earlier positions that are known."""
    known = present & ~np.isnan(previous["positions"][:, :, 0])
    now, before = state["positions"][known], previous["positions"][known]
    turn = orthogonal_procrustes(now - now.mean(axis=0), before - before.mean(axis=0))[0]
    shift = before.mean(axis=0) - now.mean(axis=0) @ turn
    moved = {name: state[name] @ turn + shift for name in ("positions", "centres")}
    return state | moved | {"shapes": turn.T @ state["shapes"] @ turn}
