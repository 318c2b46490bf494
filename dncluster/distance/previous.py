"""Carry an earlier fit over to new data."""

import numpy as np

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
