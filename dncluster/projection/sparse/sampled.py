"""Sums over the pairs of a network too large to visit them all."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from ...core.dyads import Dyads
from ...core.protocol import Array, State
from ..likelihood import listed_log_likelihood, predictor

_PAIRS = 2_000_000
_PAIRS_FOR_INTERCEPT = 400_000


def _all_pairs(dyads: Dyads, state: State, wanted: int) -> Iterator[tuple[Array, Array]]:
    """Blocks of η for a fixed stratified sample of pairs, and how many each column stands for.

    Every actor is paired equally often with a member of its own community and with an outsider.
    """
    rng = np.random.default_rng(0)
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
            yield eta, count / rounds / (1 if dyads.directed else 2)


def sampled_log_likelihood(dyads: Dyads, state: State) -> float:
    """DenseBound for the rows, with Σ log(1 + exp η) over all pairs taken from the sample."""
    blocks = _all_pairs(dyads, state, _PAIRS)
    total = sum((np.logaddexp(0, eta) @ weights).sum() for eta, weights in blocks)
    return listed_log_likelihood(dyads, state) - float(total)


def matching_intercept(dyads: Dyads, state: State) -> float:
    """The intercept at which this state expects as many ties as were observed."""
    listed = np.flatnonzero(np.isnan(dyads.y) | dyads.unlisted_missing)
    stride = len(listed) // _PAIRS_FOR_INTERCEPT + 1
    eta = predictor(state, *(index[listed[::stride]] for index in (dyads.t, dyads.i, dyads.j)))
    blocks = [(eta, np.full(len(eta), stride if dyads.unlisted_missing else -stride))]
    if not dyads.unlisted_missing:
        blocks += _all_pairs(dyads, state, _PAIRS_FOR_INTERCEPT)
    shift, n_ties = 0.0, dyads.n_ties
    for _ in range(5):
        expected = sum((expit(eta + shift) @ weights).sum() for eta, weights in blocks)
        shift -= np.log(np.clip(expected / n_ties, 0.2, 5))
    return float(state["intercept"] + shift)
