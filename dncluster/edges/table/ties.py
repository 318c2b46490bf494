"""Check a network's values against the kind of tie that a model expects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.dyads import Dyads
from ...core.errors import InputError
from ..notes import counted, show, warn

KINDS = ("binary", "count", "continuous", "ordinal", "rank")
MAX_LEVELS = 101
"""The longest ordinal scale, such as ratings from 0 to 100."""
_CODES = (-999, -99, -9, -8, 9, 99, 999)
"""What surveys write for no answer."""
RANGE = 1e30
"""The models square the values, and their inverses."""
FULL = 0.75
"""If a larger share of the pairs is tied, the counts say more than the ties do."""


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
    given, (dyads, weights) = dyads, checked(dyads, ties, events, name_dyad)
    _check_variation(dyads, ties, given)
    if ties == "rank" and _counts_from_zero(dyads):
        warn(
            "Each actor ranks all the others but one, so the ranks may start at 0, which is read "
            "as not ranked. If they do, add 1 to them."
        )
    if weights:
        codes = np.setdiff1d(given.levels(), [0, 1])
        hint = f" If {show(codes[0])} means unobserved, pass missing=." * bool(
            np.isin(codes, _CODES).all()
        )
        warn(
            f"The model is for binary ties, but {weights}. Every y > 0 counts as a tie. Set the "
            f"cut with read_edges(threshold=), or model the values with {_model_for(given)}.{hint}"
        )
    return dyads


def checked(
    dyads: Dyads, ties: str, events: bool, name_dyad: Callable[[int, int, int], str]
) -> tuple[Dyads, str]:
    """As ``suited``, for a part of a network; and the first value that binary ties lose."""
    if ties not in KINDS:
        raise InputError(f"ties must be one of {', '.join(map(repr, KINDS))}, not {ties!r}.")

    def first(bad: NDArray[np.bool_]) -> str:
        k = int(np.argmax(bad))
        row = name_dyad(int(dyads.t[k]), int(dyads.i[k]), int(dyads.j[k]))
        return f"{row} has {show(dyads.y[k])} (the first of {counted(int(bad.sum()), 'such row')})"

    y, weights = dyads.y, ""
    if ties == "binary" and (weighted := dyads.is_tie & (y != 1)).any():
        full = dyads.n_ties > FULL * dyads.n_observed
        weights = first(y < 0 if (y < 0).any() else weighted) if full or not events else ""
        dyads = above(dyads, 0)
    elif ties == "count" and (bad := (y < 0) | (y > np.floor(y))).any():
        raise InputError(
            f"Counts must be whole numbers and not negative, but {first(bad)}. "
            "Correct the values, or use ties='continuous' or ties='ordinal'."
        )
    elif (
        ties in ("count", "continuous")
        and (bad := np.abs(y) > (RANGE if ties != "count" else 2**53)).any()
    ):
        raise InputError(
            f"The values are too large to model: {first(bad)}. Divide them by a constant, or take "
            "logarithms with numpy.log1p, and use ties='continuous'."
        )
    elif ties == "continuous" and dyads.n_ties and np.nanmax(np.abs(y)) < 1 / RANGE:
        raise InputError(
            f"The values are too small to model: {first(dyads.is_tie)}. Scale them up."
        )
    elif ties == "ordinal" and (count := len(dyads.levels())) > MAX_LEVELS:
        raise InputError(
            f"Ordinal ties may have {MAX_LEVELS} levels, and these have {count:,} distinct values. "
            "Round the values, or use ties='continuous' or ties='count'."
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
    return dyads, weights


def _model_for(dyads: Dyads) -> str:
    """The model that these values suggest, as its user would type it."""
    levels = dyads.levels()
    if (levels % 1).any() or (levels[0] < 0 and len(levels) > 21):
        kind = "continuous"
    else:
        kind = "ordinal" if levels[0] < 0 else "count"
    return f"Projection(ties={kind!r})"


def _counts_from_zero(dyads: Dyads) -> bool:
    ranked = dyads.is_tie
    ranker = dyads.t[ranked].astype(np.int64) * dyads.n_actors + dyads.i[ranked]
    rankers, counts = np.unique(ranker, return_counts=True)
    others = dyads.present.sum(axis=1)[rankers // dyads.n_actors] - 1
    return bool((counts == others - 1).all() and dyads.y[ranked].max() == counts.max() > 1)


def _check_variation(dyads: Dyads, ties: str, given: Dyads) -> None:
    n_ties = dyads.n_ties
    if n_ties == 0 and given.n_ties:
        raise InputError(
            "The network has no ties, as no value is above 0. Model the values with "
            f"{_model_for(given)}."
        )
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
            if dyads.unlisted_missing and given is dyads
            else "Name the column of values with y= and keep the strong ties with threshold=, "
            f"use a narrower freq=, or model the values with {_model_for(given)}."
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
