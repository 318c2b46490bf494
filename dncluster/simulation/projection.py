"""The true state of a simulated projection model."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ..core.errors import InputError
from ..core.protocol import Array, State
from .design import Design

AZIMUTHS = np.radians([-15, 30, 60, 105, 45, 45])
ELEVATIONS = np.radians([0, 0, 0, 0, 60, -60])
STICKINESS = {"sticky": 8, "transitory": 5}
INTERCEPT = -5.0
LONE_DENSITY = 0.2
"""The density with one community, where the paper's intercept would tie most pairs."""
SAMPLED_PAIRS = 50_000


def true_state(design: Design, rng: np.random.Generator) -> State:
    n, papers = design.n_actors, None
    if design.is_papers(3) and design.within is None:
        flat = np.cos(ELEVATIONS)
        centres = np.c_[flat * np.cos(AZIMUTHS), flat * np.sin(AZIMUTHS), np.sin(ELEVATIONS)]
        papers = {name: np.exp(c * centres @ centres.T) for name, c in STICKINESS.items()}
    else:
        centres = directions(design.n_communities, design.dim or _default_dim(design))
    transitions = design.transition_matrix(papers)
    labels = design.draw_labels(design.shares, transitions, rng)
    propensity = rng.normal(2.3, 0.05, n)
    noise = rng.standard_normal((*labels.shape, centres.shape[1]))
    state = {
        "labels": labels,
        "positions": propensity[:, None] * (centres[labels] + noise / np.sqrt(175)),
        "centres": centres,
        "initial": design.shares,
        "transitions": transitions,
        "intercept": np.array(INTERCEPT),
        "sender_propensity": propensity,
        "precision": 175 / propensity**2,
    }
    if design.directed:
        state["receiver_scaling"] = np.abs(rng.normal(1, 0.15, n))
    if design.mean_degree or design.within or design.n_communities == 1:
        _calibrate(state, design, rng)
    return state


def directions(count: int, dim: int) -> Array:
    """Unit vectors at right angles if there is room, else pushed as far apart as they go."""
    if count <= dim:
        return np.eye(count, dim)
    points = np.random.default_rng(0).standard_normal((count, dim))
    for step in np.geomspace(0.3, 1e-3, 200):
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        gaps = np.maximum(2 - 2 * points @ points.T, 1e-9) + np.diag(np.full(count, np.inf))
        push = -(gaps**-3.0) @ points
        push -= points * (push * points).sum(axis=1, keepdims=True)
        points += step * push / (np.linalg.norm(push, axis=1, keepdims=True) + 1e-12)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _default_dim(design: Design) -> int:
    count = design.n_communities
    if count <= 2 or design.within is not None:
        return max(count, 2)
    return 3 if count <= 12 else int(np.ceil(np.sqrt(count)))


def _calibrate(state: State, design: Design, rng: np.random.Generator) -> None:
    """Set the intercept for ``mean_degree``, and the scale of the positions for ``within``."""
    n, positions = design.n_actors, state["positions"]
    t, i = rng.integers(design.n_times, size=SAMPLED_PAIRS), rng.integers(n, size=SAMPLED_PAIRS)
    j = (i + rng.integers(1, n, size=SAMPLED_PAIRS)) % n
    affinity = np.einsum("kp,kp->k", positions[t, i], positions[t, j])
    if design.directed:
        affinity *= state["receiver_scaling"][j]
    inside = state["labels"][t, i] == state["labels"][t, j]
    # The sample is weighted to hold the network's own share of pairs inside communities.
    sizes = np.array([np.bincount(z, minlength=design.n_communities) for z in state["labels"]])
    share = (sizes * (sizes - 1.0)).sum() / (design.n_times * n * (n - 1))
    weight = np.where(inside, share / max(inside.sum(), 1), (1 - share) / max((~inside).sum(), 1))
    density = design.mean_degree / (n - 1) if design.mean_degree else LONE_DENSITY

    def intercept(scale: float) -> float:
        reach = 40 + scale * np.abs(affinity).max()
        return brentq(lambda a: weight @ expit(a + scale * affinity) - density, -reach, reach)

    def within(scale: float) -> float:
        return (weight * inside) @ expit(intercept(scale) + scale * affinity) / density

    scale, target = 1.0, design.within
    if target is not None:
        least, most = within(1e-3), within(8)
        if not least < target < most:
            raise InputError(
                f"within={target} cannot be reached: at this size and mean_degree, between "
                f"{least:.2f} and {most:.2f} of the ties can lie inside communities."
            )
        scale = brentq(lambda s: within(s) - target, 1e-3, 8, xtol=1e-4)
    state["intercept"] = np.array(intercept(scale))
    state["positions"] *= np.sqrt(scale)
    state["sender_propensity"] *= np.sqrt(scale)
    state["precision"] /= scale
