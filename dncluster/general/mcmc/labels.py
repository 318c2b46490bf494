"""The moves of the labels."""

import numpy as np

from ...core._labels import sample_paths
from ...core.protocol import Array, State
from ._paths import Paths
from .density import Density, log_paths


def draw_given_positions(density: Density, point: State, rng: np.random.Generator) -> Array:
    """Each actor's path of labels, by forward filtering and backward sampling."""
    chain, alike = point["chain"], np.zeros_like(point["labels"])
    options = (density.latents.imply(point["phi"], alike + g) for g in range(chain.shape[1]))
    emissions = np.stack([log_paths(point["x"], implied) for implied in options], axis=2)
    return sample_paths(emissions, chain[0], chain[1:], rng)


def jump(
    density: Density, point: State, scores: Array, share: float, rng: np.random.Generator
) -> int:
    """Offer new labels to a share of the actors, and carry their positions along.

    In a tight community a position and its label pin each other, so they must move together. The
    labels are proposed from the fixed (T, n, G) ``scores`` and the present transitions, which
    cancel. The positions shift as their conditional mean does, which the reverse move undoes.
    Returns the number of actors who would be offered a change, were the share 1.
    """
    old, x, chain = point["labels"], point["x"], point["chain"]
    new = sample_paths(scores, chain[0], chain[1:], rng)
    differs = (new != old).any(axis=0)
    chosen = np.flatnonzero(differs & (rng.random(len(differs)) < share))
    if not len(chosen):
        return int(differs.sum())
    before, after = (density.latents.imply(point["phi"], labels) for labels in (old, new))
    paths, still = Paths(point["precision"], np.zeros_like(x)), np.zeros_like(x)
    variance = (before.variance + after.variance) / 2
    paths.set_prior(after.mean - before.mean, variance, before.keep)
    moved = x + paths.place(still)[0]
    offered = [np.take_along_axis(scores, z[:, :, None], axis=2)[:, :, 0] for z in (old, new)]
    gains = (log_paths(moved, after) - log_paths(x, before) + offered[0] - offered[1]).sum(axis=0)
    fit = density.evaluate(point, before.effects)[0]
    for i in chosen:
        kept, x[:, i] = x[:, i].copy(), moved[:, i]
        tried = density.evaluate(point, before.effects)[0]
        if -rng.standard_exponential() < gains[i] + tried - fit:
            old[:, i], fit = new[:, i], tried
        else:
            x[:, i] = kept
    return int(differs.sum())
