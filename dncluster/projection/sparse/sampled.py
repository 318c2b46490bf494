"""Sums over the pairs of a network too large to visit them all."""

import numpy as np
from scipy.special import expit

from ...core.dyads import Dyads
from ...core.protocol import Array, State
from ..likelihood import listed_log_likelihood, predictor

_PAIRS = 2_000_000
_PAIRS_FOR_INTERCEPT = 400_000


def _all_pairs(dyads: Dyads, state: State, wanted: int) -> tuple[Array, Array]:
    """η for a fixed stratified sample of the pairs present, and how many each stands for.

    Every actor is paired equally often with a member of its own community and with an outsider.
    """
    rng, etas, weights = np.random.default_rng(0), [], []
    rounds = min(max(1, wanted // (2 * dyads.present.size)), dyads.n_actors)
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
            etas.append(eta.ravel())
            weights.append(np.tile(count / rounds / (1 if dyads.directed else 2), rounds))
    return np.concatenate(etas), np.concatenate(weights)


def sampled_log_likelihood(dyads: Dyads, state: State) -> float:
    """Exact for the rows, with Σ log(1 + exp η) over all pairs taken from the sample."""
    eta, weights = _all_pairs(dyads, state, _PAIRS)
    return listed_log_likelihood(dyads, state) - float(weights @ np.logaddexp(0, eta))


def matching_intercept(dyads: Dyads, state: State) -> float:
    """The intercept at which this state expects as many ties as were observed."""
    listed = np.flatnonzero(np.isnan(dyads.y) | dyads.unlisted_missing)
    stride = len(listed) // _PAIRS_FOR_INTERCEPT + 1
    eta = predictor(state, *(index[listed[::stride]] for index in (dyads.t, dyads.i, dyads.j)))
    weights = np.full(len(eta), float(stride))
    if not dyads.unlisted_missing:
        every, counts = _all_pairs(dyads, state, _PAIRS_FOR_INTERCEPT)
        eta, weights = np.append(every, eta), np.append(counts, -weights)
    shift, n_ties = 0.0, dyads.n_ties
    for _ in range(5):
        shift -= np.log(np.clip(weights @ expit(eta + shift) / n_ties, 0.2, 5))
    return float(state["intercept"] + shift)
