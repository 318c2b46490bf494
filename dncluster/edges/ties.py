"""Check a network's values against the kind of tie that a model expects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core.dyads import Dyads
from ..core.errors import InputError
from .notes import counted, show, warn

KINDS = ("binary", "count", "continuous", "rank")


def keep_rows(dyads: Dyads, keep: NDArray[np.bool_]) -> Dyads:
    if keep.all():
        return dyads
    return replace(dyads, t=dyads.t[keep], i=dyads.i[keep], j=dyads.j[keep], y=dyads.y[keep])


def compact(dyads: Dyads) -> Dyads:
    """Drop the rows that say no more than a pair without a row does."""
    return keep_rows(dyads, ~np.isnan(dyads.y) if dyads.unlisted_missing else dyads.y != 0)


def above(dyads: Dyads, threshold: float) -> Dyads:
    """Ties where ``y > threshold``. Unobserved dyads stay unobserved."""
    ties = (dyads.y > threshold).astype(np.float64)
    ties[np.isnan(dyads.y)] = np.nan
    return compact(replace(dyads, y=ties))


def suited(
    dyads: Dyads, ties: str, events: bool, name_dyad: Callable[[int, int, int], str]
) -> Dyads:
    """The values that a model of these ties sees. ``events`` says that they are our own counts."""
    if ties not in KINDS:
        raise InputError(f"ties must be one of {', '.join(map(repr, KINDS))}, not {ties!r}.")

    def first(bad: NDArray[np.bool_]) -> str:
        k = int(np.argmax(bad))
        row = name_dyad(int(dyads.t[k]), int(dyads.i[k]), int(dyads.j[k]))
        return f"{row} has {show(dyads.y[k])} (the first of {counted(int(bad.sum()), 'such row')})"

    y, weights = dyads.y, ""
    if ties == "binary" and (weighted := dyads.is_tie & (y != 1)).any():
        weights = "" if events else first(weighted)
        dyads = above(dyads, 0)
    elif ties == "count" and (bad := (y < 0) | (y > np.floor(y))).any():
        raise InputError(
            f"Counts must be whole numbers and not negative, but {first(bad)}. "
            "Correct the values, or use Distance(ties='continuous')."
        )
    elif ties == "continuous" and (bad := y < 0).any():
        raise InputError(
            f"Continuous ties must not be negative, as 0 stands for no tie, but {first(bad)}. "
            "Shift or clip the values; for logarithms, use numpy.log1p."
        )
    elif ties == "rank" and not dyads.directed:
        raise InputError(
            "ties='rank' needs a directed network, in which i ranks j, and this one is "
            "undirected. Read it with directed=True."
        )
    elif ties == "rank" and (bad := y < 0).any():
        raise InputError(
            f"Ranks must not be negative, but {first(bad)}. Number them from 1, and leave out "
            "or give 0 to the actors who were not ranked."
        )
    _check_variation(dyads, ties)
    if ties == "rank" and _counts_from_zero(dyads):
        warn(
            "Each actor ranks all the others but one, so the ranks may start at 0, which is read "
            "as not ranked. If they do, add 1 to them."
        )
    if weights:
        warn(
            f"The model is for binary ties, but {weights}. Every y > 0 counts as a tie. Set the "
            "cut with read_edges(threshold=), or model the weights with Distance(ties=)."
        )
    return dyads


def _counts_from_zero(dyads: Dyads) -> bool:
    ranked = dyads.is_tie
    ranker = dyads.t[ranked].astype(np.int64) * dyads.n_actors + dyads.i[ranked]
    rankers, counts = np.unique(ranker, return_counts=True)
    others = dyads.present.sum(axis=1)[rankers // dyads.n_actors] - 1
    return bool((counts == others - 1).all() and dyads.y[ranked].max() == counts.max() > 1)


def _check_variation(dyads: Dyads, ties: str) -> None:
    n_ties = dyads.n_ties
    if n_ties == 0:
        raise InputError(
            "The network has no ties, so there are no communities to find. Check the column "
            "given as y=, and lower threshold= if one is set."
        )
    if n_ties < dyads.n_observed:
        return
    if ties == "binary":
        remedy = (
            "List some pairs with y = 0, or use unlisted='zero'."
            if dyads.unlisted_missing
            else "Name the column of values with y= and keep the strong ties with threshold=, "
            "use a narrower freq=, or model the weights with Distance(ties=)."
        )
        raise InputError(
            "The network has all ties: every observed pair is tied, so there are no communities "
            f"to find. {remedy}"
        )
    if np.nanmin(dyads.y) == np.nanmax(dyads.y):
        raise InputError(
            f"The network has all ties, each of value {show(np.nanmax(dyads.y))}, so there are no "
            "communities to find. Check the column given as y=."
        )
