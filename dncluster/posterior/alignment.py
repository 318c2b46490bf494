"""Undo what the likelihood cannot see: the numbering of communities, rotation and translation.

A *stack* is a ``State`` whose entries have one more axis in front, over draws.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csc_array

from ..core.protocol import Array, Model, Posterior, State
from .labels import candidates

Axes = Mapping[str, tuple[str, ...]]

_POINTS = ("positions", "centres")
"""The entries that a translation moves."""

_LABEL_FACTORS: Axes = {
    "log_emissions": ("time", "actor", "candidate"),
    "initial": ("community",),
    "transitions": ("community", "community"),
}


def stacked(draws: Sequence[State]) -> State:
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}


def count_labels(labels: Array, n_communities: int) -> Array:
    """(T, n, G): how often each label occurs in a (draws, T, n) array."""
    cells = np.arange(labels[0].size).reshape(labels.shape[1:]) * n_communities
    counts = np.bincount((labels + cells).ravel(), minlength=cells.size * n_communities)
    return counts.reshape(*cells.shape, n_communities)


@dataclass(frozen=True)
class Pivot:
    """What every draw of every chain is matched to. Absent actors have no say."""

    membership: Array
    """(T, n, G)."""
    positions: Array
    """(T, n, p)."""

    @classmethod
    def around(cls, model: Model, first: State, others: Sequence[State]) -> "Pivot":
        """The average of some states, in the labelling and orientation of the first."""
        n_communities = len(first["centres"])
        stack = stacked([{k: s[k] for k in ("labels", "positions")} for s in (first, *others)])
        pivot = cls(count_labels(stack["labels"][:1], n_communities) * 1.0, first["positions"])
        for _ in range(3):
            stack = pivot.align(model, stack)
            counts = count_labels(stack["labels"], n_communities)
            pivot = cls(counts / len(stack["labels"]), stack["positions"].mean(axis=0))
        return pivot

    def align(self, model: Model, stack: State) -> State:
        """Each draw, renumbered and moved rigidly to lie as near the pivot as it can."""
        present = model.dyads.present
        stack = _renumber_each(stack, model.axes, self._orders(stack["labels"], present))
        weights = present.ravel() / np.count_nonzero(present)
        target = self.positions.reshape(present.size, -1)
        points = stack["positions"].reshape(-1, *target.shape)
        middle = weights @ target if model.translates else 0.0
        # Orthogonal Procrustes, for the whole stack at once.
        left, _, right = np.linalg.svd(points.mT @ ((target - middle) * weights[:, None]))
        rotations = left @ right
        stack = _rotate_each(stack, model.axes, rotations)
        if model.translates:
            shifts = middle - ((weights @ points)[:, None] @ rotations)[:, 0]
            for name in stack.keys() & _POINTS:
                stack[name] += np.expand_dims(shifts, tuple(range(1, stack[name].ndim - 1)))
        return stack

    def _orders(self, labels: Array, present: Array) -> Array:
        """(draws, G): the community of each draw that best matches each of the pivot's."""
        draws, n_communities = len(labels), self.membership.shape[-1]
        membership = (self.membership * present[..., None]).reshape(-1, n_communities)
        # A row for each community of each draw, which marks its members.
        rows = (labels.reshape(draws, -1).T + n_communities * np.arange(draws)).ravel()
        members = csc_array(
            (np.ones(len(rows)), rows, np.arange(0, len(rows) + 1, draws)),
            shape=(draws * n_communities, present.size),
        )
        overlaps = (members @ membership).reshape(draws, n_communities, n_communities)
        # Among equally good matches, such as those of empty communities, keep the numbers.
        overlaps += 1e-6 * np.eye(n_communities)
        return np.array([linear_sum_assignment(one.T, maximize=True)[1] for one in overlaps])


def _places(axes: tuple[str, ...], wanted: str) -> list[int]:
    """Where an axis stands, counted from the end so that leading axes do not matter."""
    return [place - len(axes) for place, axis in enumerate(axes) if axis == wanted]


def _renumber_each(stack: State, axes: Axes, orders: Array) -> State:
    switched = np.flatnonzero((orders != np.arange(orders.shape[1])).any(axis=1))
    if not len(switched):
        return stack
    stack = {name: values.copy() for name, values in stack.items()}
    for k in switched:
        draw = _renumber({name: values[k] for name, values in stack.items()}, axes, orders[k])
        for name, values in draw.items():
            stack[name][k] = values
    return stack


def _rotate_each(stack: State, axes: Axes, rotations: Array) -> State:
    rotated = {}
    for name, values in stack.items():
        for place in _places(axes.get(name, ()), "dim"):
            rows = np.moveaxis(values, place, -1)
            turned = rows.reshape(len(rows), -1, rows.shape[-1]) @ rotations
            values = np.moveaxis(turned.reshape(rows.shape), -1, place)
        rotated[name] = values
    return rotated


def _renumber(state: State, axes: Axes, order: Array) -> State:
    changed = {}
    for name, values in state.items():
        if name == "labels":
            values = np.argsort(order).astype(values.dtype)[values]
        for place in _places(axes.get(name, ()), "community"):
            values = values.take(order, axis=place)
        changed[name] = values
    return changed


def sizes(posterior: Posterior, present: Array) -> Array:
    """In how many present actor-times each community is the most probable one."""
    return np.bincount(posterior.mean["labels"][present], minlength=len(posterior.mean["initial"]))


def factor_axes(model: Model, posterior: Posterior) -> Axes:
    """The axes of the factors that have any. ``candidate`` runs over the columns of the support."""
    own = {k: _LABEL_FACTORS.get(k) or model.axes.get(f"factor:{k}") for k in posterior.factors}
    last = "community" if posterior.support is None else "candidate"
    return {
        name: tuple(last if axis == "candidate" else axis for axis in axes)
        for name, axes in own.items()
        if axes is not None
    }


def size_order(posterior: Posterior, present: Array) -> Array:
    """The communities by falling size.

    Equal sizes go in the order of their first members, which does not depend on the seed.
    """
    labels, counts = posterior.mean["labels"][present], sizes(posterior, present)
    first = np.full(len(counts), len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    chances = posterior.membership.sum(axis=0).ravel()
    expected = np.bincount(candidates(posterior).ravel(), chances, len(counts))
    return np.lexsort((-expected, first, -counts))


def renumbered(model: Model, posterior: Posterior, order: Array) -> Posterior:
    """Community ``order[g]`` becomes community ``g``, in every part."""
    if posterior.support is not None and posterior.support.shape[1] == len(order):
        posterior = replace(posterior, support=None)  # Each of its rows is 0 … G − 1.
    groups = ("mean", "sd", "lower", "upper", "mode", "draws")
    parts: dict[str, Any] = {g: _renumber(getattr(posterior, g), model.axes, order) for g in groups}
    parts["factors"] = _renumber(posterior.factors, factor_axes(model, posterior), order)
    if posterior.support is None:
        return replace(posterior, **parts, membership=posterior.membership.take(order, axis=-1))
    return replace(posterior, **parts, support=np.argsort(order).astype("i4")[posterior.support])


def by_size(model: Model, posterior: Posterior) -> Posterior:
    """Number the communities by falling size."""
    return renumbered(model, posterior, size_order(posterior, model.dyads.present))
