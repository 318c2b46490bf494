"""The log-likelihood of a network too large to sum over."""

import numpy as np

from ...core.dyads import Dyads
from ...core.protocol import State
from ..likelihood import listed_log_likelihood, predictor

_PAIRS = 2_000_000


def sampled_log_likelihood(dyads: Dyads, state: State) -> float:
    """Exact for the rows; Σ log(1 + exp η) over all pairs comes from a fixed stratified sample.

    Every actor is paired equally often with a member of its own community and with an outsider.
    """
    total, rng = listed_log_likelihood(dyads, state), np.random.default_rng(0)
    rounds = max(1, _PAIRS // (2 * dyads.present.size))
    for t, here in enumerate(dyads.present):
        labels = state["labels"][t][here]
        actors, labels = np.flatnonzero(here)[np.argsort(labels, kind="stable")], np.sort(labels)
        first = np.searchsorted(labels, labels)
        size = np.searchsorted(labels, labels, side="right") - first
        draws = rng.random((2, rounds, len(actors)))
        inside = first + (np.arange(len(actors)) - first + 1 + draws[0] * (size - 1)) % size
        outside = (first + size + draws[1] * (len(actors) - size)) % max(len(actors), 1)
        for partners, count in ((inside, size - 1), (outside, len(actors) - size)):
            eta = predictor(state, np.array(t), actors, actors[partners.astype(np.intp)])
            total -= np.logaddexp(0, eta).mean(axis=0) @ count / (1 if dyads.directed else 2)
    return float(total)
