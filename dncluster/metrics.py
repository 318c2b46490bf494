"""Scores for partitions and for predicted ties."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .core.errors import InputError
from .core.protocol import Array

__all__ = ["adjusted_rand", "auc", "modularity", "variation_of_information"]


def adjusted_rand(a: ArrayLike, b: ArrayLike) -> float:
    """The adjusted (or corrected) Rand index of two labellings of the same items.

    Parameters
    ----------
    a, b : array-like
        Labels of any type. Items are matched by position, so merge two frames on their keys first.

    Returns
    -------
    float
        1 for equal partitions, whatever the labels are called, and near 0 for unrelated ones.

    Examples
    --------
    >>> dn.metrics.adjusted_rand([0, 0, 1, 1], ["b", "b", "a", "a"])
    1.0
    """
    cells, rows, columns = _contingency(a, b)
    both, first, second = (int(counts @ (counts - 1)) for counts in (cells, rows, columns))
    pairs = int(cells.sum()) * (int(cells.sum()) - 1)
    room = pairs * (first + second) - 2 * first * second
    return 2 * (pairs * both - first * second) / room if room else 1.0


def variation_of_information(a: ArrayLike, b: ArrayLike) -> float:
    """Meilă's distance between two labellings, :math:`H(a | b) + H(b | a)`.

    Parameters
    ----------
    a, b : array-like
        Labels of any type. Items are matched by position, so merge two frames on their keys first.

    Returns
    -------
    float
        0 for equal partitions. It is in nats (natural logarithms), the unit that reproduces
        Sewell and Chen's figures.

    Examples
    --------
    >>> round(dn.metrics.variation_of_information([0, 0, 1, 1], [0, 0, 0, 0]), 3)
    0.693
    """
    joint, first, second = (_entropy(counts) for counts in _contingency(a, b))
    return 2 * joint - first - second


def auc(observed: ArrayLike, scores: ArrayLike) -> float:
    """The area under the ROC curve: the chance that a tie scores above a non-tie.

    Parameters
    ----------
    observed : array-like
        The dyads' values. One above zero is a tie, and a dyad whose value is missing is left out.
    scores : array-like
        The same dyads' scores, such as predicted probabilities. Equal scores count a half.

    Returns
    -------
    float
        1 for a perfect ranking, and 0.5 for chance.

    Examples
    --------
    >>> dn.metrics.auc([1, 0, 1, 0], [0.9, 0.2, 0.4, 0.6])
    0.75
    """
    y, score = _numbers(observed, "observed"), _numbers(scores, "scores")
    _same_length(y, score)
    y, score = y[~np.isnan(y)], score[~np.isnan(y)]
    if np.isnan(score).any():
        raise InputError("scores has missing values. Give a score for every observed dyad.")
    ties, others = np.sort(score[y > 0]), np.sort(score[y <= 0])
    if not len(ties) or not len(others):
        raise InputError("The AUC needs both ties and non-ties: list the zeros in observed too.")
    below = np.searchsorted(others, ties, "left") + np.searchsorted(others, ties, "right")
    return float(below.mean() / (2 * len(others)))


def modularity(edges: pd.DataFrame, memberships: pd.DataFrame) -> float:
    """Newman's modularity of each snapshot, averaged over the snapshots that have a tie.

    Direction is ignored, as in the paper: a pair's weight is the mean of its two directions.
    Self-loops and unobserved dyads are left out.

    Parameters
    ----------
    edges : pandas.DataFrame
        The columns ``i, j, t``, and optionally weights ``y``.
    memberships : pandas.DataFrame
        The columns ``actor, t, community``.

    Returns
    -------
    float
        The share of the weight inside communities, less what the degrees alone would put there.

    Examples
    --------
    >>> edges = pd.DataFrame({"i": [0, 2], "j": [1, 3], "t": 0})
    >>> groups = pd.DataFrame({"actor": range(4), "t": 0, "community": [0, 0, 1, 1]})
    >>> dn.metrics.modularity(edges, groups)
    0.5
    """
    _require_columns(edges, "edges", ["i", "j", "t"])
    _require_columns(memberships, "memberships", ["actor", "t", "community"])
    keys = pd.MultiIndex.from_frame(memberships[["actor", "t"]])
    if not keys.is_unique:
        raise InputError("memberships must have one row for each actor and t.")
    weight = _numbers(edges["y"], "y") if "y" in edges else np.ones(len(edges))
    if (weight < 0).any():
        raise InputError("Modularity needs weights of zero or more; column 'y' has negative ones.")
    keep = (weight > 0) & (edges["i"].to_numpy() != edges["j"].to_numpy())
    if not keep.any():
        raise InputError("edges has no tie, so modularity is not defined.")
    edges, weight = edges[keep], weight[keep]
    labels, time = _codes(memberships["community"]), _codes(edges["t"])
    source, target = (labels[_find(keys, edges[end], edges["t"])] for end in "ij")
    degrees = np.zeros((time.max() + 1, labels.max() + 1))
    np.add.at(degrees, (time, source), weight)
    np.add.at(degrees, (time, target), weight)
    total, inside = np.bincount(time, weight), np.bincount(time, weight * (source == target))
    return float(np.mean(inside / total - (degrees**2).sum(axis=1) / (2 * total) ** 2))


def _find(keys: pd.MultiIndex, actors: pd.Series, times: pd.Series) -> Array:
    rows = keys.get_indexer(pd.MultiIndex.from_arrays([actors, times]))
    if (rows < 0).any():
        k = int(np.argmax(rows < 0))
        raise InputError(
            f"memberships has no row for actor {actors.iloc[k]} at t = {times.iloc[k]}. "
            "Give both tables the same ids and the same (binned) times."
        )
    return rows


def _require_columns(frame: pd.DataFrame, name: str, columns: list[str]) -> None:
    if not isinstance(frame, pd.DataFrame) or not set(columns) <= set(frame.columns):
        raise InputError(f"{name} must be a DataFrame with the columns {', '.join(columns)}.")


def _flat(values: ArrayLike) -> pd.Series:
    if isinstance(values, pd.DataFrame):
        raise InputError("Give one column, such as fit.memberships['community'], not a DataFrame.")
    if isinstance(values, pd.Series):
        return values
    return pd.Series(values if np.ndim(values) == 1 else np.ravel(values))


def _numbers(values: ArrayLike, name: str) -> Array:
    flat = _flat(values)
    try:
        return flat.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers; it holds {flat.dtype}.") from None


def _codes(labels: ArrayLike) -> Array:
    codes = pd.factorize(_flat(labels))[0].astype(np.int64)
    if (codes < 0).any():
        raise InputError("Some labels are missing. Drop those items from both sides first.")
    return codes


def _same_length(a: Array, b: Array) -> None:
    if len(a) != len(b) or not len(a):
        raise InputError(
            f"The two arguments must describe the same items; they have {len(a):,} and {len(b):,}."
        )


def _contingency(a: ArrayLike, b: ArrayLike) -> tuple[Array, Array, Array]:
    """The counts in the non-empty cells, the rows and the columns of the table of a by b."""
    first, second = _codes(a), _codes(b)
    _same_length(first, second)
    cells = np.unique(first * (second.max() + 1) + second, return_counts=True)[1]
    return cells, np.bincount(first), np.bincount(second)


def _entropy(counts: Array) -> float:
    shares = np.sort(counts) / counts.sum()
    return float(-(shares * np.log(shares)).sum())
