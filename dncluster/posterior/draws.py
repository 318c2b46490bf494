"""Whole states from a posterior of either kind."""

from collections.abc import Iterator

import numpy as np

from ..core.protocol import Model, Posterior, State


def states(
    model: Model, posterior: Posterior, count: int, rng: np.random.Generator
) -> Iterator[State]:
    """``count`` draws, with labels as int32 and all else as float64.

    For MCMC they are stored draws, spread evenly over the chains from a random offset. None
    is repeated unless ``count`` exceeds their number.
    """
    if posterior.method == "vb":
        for _ in range(count):
            yield model.sample(posterior, rng)
        return
    chains, kept = posterior.draws["labels"].shape[:2]
    total = chains * kept
    for index in (np.arange(count) * total + rng.integers(total)) // max(count, 1):
        place = divmod(int(index), kept)
        yield {
            name: np.array(values[place], np.int32 if name == "labels" else np.float64)
            for name, values in posterior.draws.items()
        }
