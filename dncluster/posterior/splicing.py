"""Join an earlier posterior to that of a window of recent snapshots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betaincinv

from ..core.protocol import INTERVAL, Array, Model, Posterior, State
from .alignment import factor_axes
from .labels import candidates

_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Join:
    """The window begins at the old snapshot ``since``, and runs past the last. It may have more
    actors, among whom the old ones stand at ``places``, and more communities, numbered last."""

    model: Model
    """Bound to the window."""
    old: Posterior
    places: Array
    since: int
    count: int
    """The window's number of communities."""

    def _widened(self, values: Array, axes: tuple[str, ...], fill: Array | float) -> Array:
        """Old values on the window's actors and communities. ``fill`` gives the rest."""
        shape, index = list(values.shape), [slice(None)] * values.ndim
        for place, axis in enumerate(axes, values.ndim - len(axes)):
            if axis == "actor" and shape[place] < self.model.dyads.n_actors:
                shape[place], index[place] = self.model.dyads.n_actors, self.places  # type: ignore
            elif axis == "community":
                shape[place], index[place] = self.count, slice(shape[place])
        if tuple(shape) == values.shape:
            return values
        wide = np.array(np.broadcast_to(fill, shape), dtype=values.dtype)
        wide[tuple(index)] = values
        return wide

    def previous(self, state: State) -> State:
        """An old state on the window's axes, with NaN where it says nothing."""
        found, n_times = {}, self.model.dyads.n_times
        for name in state.keys() & self.model.axes.keys() - {"labels"}:
            axes, values = self.model.axes[name], np.asarray(state[name], dtype=float)
            if "time" in axes:
                values = values[self.since :]
                later = np.full((n_times - len(values), *values.shape[1:]), np.nan)
                values = np.concatenate([values, later])
            found[name] = self._widened(values, axes, np.nan)
        return found

    def posterior(self, new: Posterior, relabel_from: int, present: Array) -> Posterior:
        """Over all snapshots. Labels are the old ones before the snapshot ``relabel_from``."""
        old, axes = self.old, self.model.axes
        here = self.model.dyads.present
        unseen = {
            "actor": ~here.any(axis=0),
            "community": np.bincount(new.mean["labels"][here], minlength=self.count) == 0,
        }

        def joined(before: State, after: State, axes: Mapping[str, tuple[str, ...]]) -> State:
            return {
                name: self._entry(before.get(name), values, axes.get(name, ()), unseen,
                                  relabel_from if name == "labels" else self.since)
                for name, values in after.items()
            }  # fmt: skip

        groups = ("mean", "sd", "lower", "upper", "mode")
        parts: dict[str, Any] = {g: joined(getattr(old, g), getattr(new, g), axes) for g in groups}
        parts["draws"] = joined(_as_many(old.draws, new.draws), new.draws, axes)
        factors = {k: v for k, v in new.factors.items() if k != "log_emissions"}
        parts["factors"] = joined(old.factors, factors, factor_axes(self.model, new))

        support = self._support(new, relabel_from)

        def by_candidate(before: Array, after: Array, fill: float) -> Array:
            if relabel_from:
                before = _on(before[:relabel_from], candidates(old), support[self.places], fill)
            after = _on(after[relabel_from - self.since :], candidates(new), support, fill)
            if not relabel_from:
                return after
            first = self._widened(before, ("time", "actor", "candidate"), after[:1])
            return np.concatenate([first, after])

        parts["membership"] = by_candidate(old.membership, new.membership, 0.0)
        if "log_emissions" in new.factors:
            tables = old.factors["log_emissions"], new.factors["log_emissions"]
            parts["factors"]["log_emissions"] = by_candidate(*tables, -1e30)
        whole = replace(new, **parts, support=None if support.shape[1] == self.count else support)
        return _with_earlier_moves(whole, self.since, present)

    def _entry(
        self, old: Array | None, new: Array, axes: tuple[str, ...], unseen: State, cut: int
    ) -> Array:
        """Old values before the snapshot ``cut``, and for what the window did not see."""
        if old is None or not cut:
            return new
        if "time" in axes:
            place = new.ndim - len(axes) + axes.index("time")
            before = old[(slice(None),) * place + (slice(cut),)]
            after = new[(slice(None),) * place + (slice(cut - self.since, None),)]
            first = self._widened(before, axes, after.take([0], place))
            return np.concatenate([first, after], place)
        kinds = [axis for axis in axes if axis in unseen]
        if len(kinds) != 1 or axes == ("community",) or not self.since:
            return new
        keep = unseen[kinds[0]].reshape([-1 if axis in unseen else 1 for axis in axes])
        return np.where(keep, self._widened(old, axes, new), new)

    def _support(self, new: Posterior, relabel_from: int) -> Array:
        """(n, K): each actor's old candidates, in their places. Those of the window that hold any
        probability take the place of old ones that hold none, or else get a new column."""
        own, earlier = candidates(new), candidates(self.old)
        if own.shape[1] == self.count or not relabel_from:
            return own
        chances = np.zeros((len(own), earlier.shape[1]))
        chances[self.places] = self.old.membership[:relabel_from].max(axis=0)
        first = self._widened(earlier, ("actor", "candidate"), np.arange(earlier.shape[1]))
        offers = np.hstack([first, own])
        needed = np.hstack([chances, new.membership.max(axis=0)]) > _NEGLIGIBLE
        same = first[:, :, None] == own[:, None]
        needed[:, : first.shape[1]] |= (same & needed[:, None, first.shape[1] :]).any(axis=2)
        needed[:, first.shape[1] :] &= ~same.any(axis=1)
        width = max(first.shape[1], int(needed.sum(axis=1).max()))
        if width >= self.count:
            return np.tile(np.arange(self.count, dtype=np.int32), (len(own), 1))
        support = np.pad(first, ((0, 0), (0, width - first.shape[1])))
        changed = needed[:, first.shape[1] :].any(axis=1) | (width > first.shape[1])
        spare = np.broadcast_to(np.arange(width), (int(changed.sum()), width))
        wanted = np.where(needed, offers, -1)[changed]
        support[changed] = _first_distinct(np.hstack([wanted, spare]), width)
        return support


def _first_distinct(offers: Array, width: int) -> Array:
    """The first ``width`` distinct values of each row, leaving out −1."""
    order = np.argsort(offers, axis=1, kind="stable")
    passed = np.diff(np.take_along_axis(offers, order, axis=1), axis=1, prepend=-1) == 0
    np.put_along_axis(passed, order, passed.copy(), axis=1)
    return np.take_along_axis(offers, passed.argsort(axis=1, kind="stable")[:, :width], axis=1)


def _on(table: Array, own: Array, support: Array, fill: float) -> Array:
    """A (T, n, K) table over each actor's ``own`` candidates, on those of ``support``."""
    width = min(own.shape[1], support.shape[1])
    moved = np.full((*table.shape[:2], support.shape[1]), fill, dtype=table.dtype)
    moved[..., :width] = table[..., :width]
    changed = np.flatnonzero(
        (own[:, :width] != support[:, :width]).any(axis=1) | (own.shape[1] > width)
    )
    matches = support[changed, :, None] == own[changed, None]
    moved[:, changed] = np.where(
        matches.any(axis=2), table[:, changed[:, None], matches.argmax(axis=2)], fill
    )
    return moved


def _as_many(old: State, new: State) -> State:
    """The old draws, thinned or repeated to be as many in each chain as the new ones."""
    if not new:
        return {}
    picks = np.linspace(0, old["labels"].shape[1] - 1, new["labels"].shape[1]).round().astype(int)
    return {name: draws[:, picks] for name, draws in old.items()}


def _with_earlier_moves(posterior: Posterior, since: int, present: Array) -> Posterior:
    """Count the first snapshot, and the steps before the window, into the labels' chain."""
    if not since:
        return posterior
    labels, count = posterior.mean["labels"], len(posterior.mean["initial"])
    # Chains have no Dirichlet factor, so all their steps are counted, with a prior of one step.
    window = posterior.factors.get("transition_counts")
    last = len(labels) - 1 if window is None else since
    steps = (labels[:last] * np.int64(count) + labels[1 : last + 1])[
        present[:last] & present[1 : last + 1]
    ]
    moves = np.bincount(steps, minlength=count**2).reshape(count, count)
    counts = {
        "initial": np.bincount(labels[0, present[0]], minlength=count) + 1.0,
        "transitions": moves + (1 / count if window is None else window),
    }
    groups = {g: dict(getattr(posterior, g)) for g in ("mean", "sd", "lower", "upper", "factors")}
    for name, own in counts.items():
        total = own.sum(axis=-1, keepdims=True)
        mean = groups["mean"][name] = own / total
        groups["sd"][name] = np.sqrt(mean * (1 - mean) / (total + 1))
        # Most pairs of many communities share a few values.
        shapes, where = np.unique(own + 1j * (total - own).clip(1e-12), return_inverse=True)
        for group, level in zip(("lower", "upper"), INTERVAL, strict=True):
            groups[group][name] = betaincinv(shapes.real, shapes.imag, level)[where]
    if window is not None:
        groups["factors"] |= {"initial_counts": counts["initial"]}
        groups["factors"] |= {"transition_counts": counts["transitions"]}
    return replace(posterior, **groups)  # type: ignore[arg-type]
