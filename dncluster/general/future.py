"""Expected ties in the snapshots to come, where each snapshot's ties feed the terms of the next."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy

import numpy as np

from ..core.protocol import Array, State
from ..terms import activity
from ..terms.design import Design
from ..terms.history import Pairs, Past
from . import drift
from .geometry import Geometry


class Future:
    """Covariates take the values given for the later time, and otherwise their latest ones.

    ``fitted`` are draws from a posterior, with which to measure the drift. A true state has none.
    """

    def __init__(
        self, geometry: Geometry, design: Design, fitted: Iterable[State], rng: np.random.Generator
    ) -> None:
        self._geometry, self._design = geometry, design
        states = list(fitted) if design.activity else []
        self._drift = drift.measure(geometry, design, states, rng) if states else None
        self._last = design.dyads.n_times - 1

    def terms(self, state: State, rngs: Iterable[np.random.Generator]) -> Iterator[State]:
        """The terms' entries that differ from the state's along one future, for each step."""
        if self._drift:
            return self._drift.ahead(self._design, state, rngs)
        return (activity.ahead(state, rng) for rng in rngs)

    def _predictor(self, state: State, step: int, pairs: Pairs) -> Array:
        last = np.array(self._last)
        eta = self._geometry.predictor(state, last, pairs.i, pairs.j)
        if self._drift:
            eta = self._drift.adjusted(eta, state, pairs)
        eta = eta + self._design.predictor(state, pairs, ahead=step)
        return np.where(pairs.i == pairs.j, -np.inf, eta) if self._design.family.by_row else eta

    def expected(
        self, states: Sequence[State], rngs: Sequence[np.random.Generator], i: Array, j: Array
    ) -> Array:
        """(steps, ...): E y_ij along one future, with a state and a generator for each step."""
        design, family = self._design, self._design.family
        asked: tuple[Array, ...] = ()
        if family.by_row:
            here = np.union1d(np.flatnonzero(design.dyads.present[-1]), np.r_[i.ravel(), j.ravel()])
            asked, i, j = (
                (np.searchsorted(here, i), np.searchsorted(here, j)),
                here[:, None],
                here[None],
            )
        pairs, found = design.kept_pairs(np.array(self._last + 1), i, j), []
        for step, (state, rng) in enumerate(zip(states, rngs, strict=True), 1):
            eta, theta = self._predictor(state, step, pairs), family.theta(state)
            found.append(family.mean(eta, theta)[asked])
            if design.remembers and step < len(states):
                later = copy(pairs)
                later.past = later.reverse = self._after(pairs.past, eta, theta, rng)
                if family.by_row:
                    later.reverse = Past(*(part.T for part in later.past))
                elif design.dyads.directed:
                    back = copy(pairs)
                    back.i, back.j, back.past, back.reverse = j, i, pairs.reverse, pairs.past
                    eta = self._predictor(state, step, back)
                    later.reverse = self._after(back.past, eta, theta, rng)
                pairs = later
        return np.array(found)

    def _after(self, past: Past, eta: Array, theta: Array, rng: np.random.Generator) -> Past:
        family = self._design.family
        y = family.draw(np.where(np.isnan(eta), -np.inf, eta), theta, rng)
        y = np.where(np.isfinite(y), y, 0)
        return past.after(family.signal(y), 1.0 * (y != 0))

    def covariates(self, step: int) -> str:
        """Which values of the covariates a forecast of this step uses, in words."""
        dyads, found = self._design.dyads, {}
        for term in self._design.covariates:
            times = term.times(dyads)
            known = times[times <= self._last + step]
            when = f"t={dyads.covariates.time_name(int(known[-1]))}" if len(known) else "fixed"
            found[term.column] = f"{term.column}: {when}"
        return "; ".join(found.values())
