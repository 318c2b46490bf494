"""A simulated network, with the truth that made it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.arguments import whole
from ..core.dyads import Dyads
from ..core.protocol import Array, Form, Model, State
from ..edges import Network
from ..general.model import GeneralModel
from ..models import Spec
from . import frames, prediction
from . import pairs as asked
from .frames import Keys, cached_frame
from .pairs import PairsLike
from .report import counted


class Simulation:
    """A simulated network with its true communities, positions and parameters.

    ``dncluster.simulate`` and ``Fit.simulate`` make one. Its frames have the rows of a fit's, in
    the same order.

    Examples
    --------
    >>> sim = dn.simulate(n_actors=20, n_times=2, n_communities=2, seed=0)
    >>> list(sim.memberships.columns)
    ['actor', 't', 'community']
    """

    def __init__(
        self,
        spec: Spec,
        state: State,
        keys: Keys,
        dyads: Dyads,
        form: Form | None = None,
        source: Dyads | None = None,
        earlier: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        # The state is in the unit, and on the levels, of the network that its model was bound to.
        self._form, self._source, self._earlier = form, source or dyads, earlier or {}
        self._spec, self._state, self._keys, self._dyads = spec, state, keys, dyads

    @classmethod
    def _draw(
        cls,
        spec: Spec,
        model: Model,
        state: State,
        keys: Keys,
        rng: np.random.Generator,
        form: Form | None = None,
    ) -> "Simulation":
        parts: list[tuple[Array, ...]] = []

        def so_far() -> Dyads:
            t, i, j, y = map(np.concatenate, zip(*parts, strict=True))
            return replace(model.dyads, t=t, i=i, j=j, y=y, unlisted_missing=False)

        for t, present in enumerate(keys.present):
            remembers = t and isinstance(model, GeneralModel) and model.design.remembers
            now = _remembering(model, so_far()) if remembers else model
            i, j, y = now.draw_ties(state, t, present, rng)
            order = np.argsort(i.astype(np.int64) * len(present) + j, kind="stable")
            ends = (np.full(len(i), t), i[order], j[order])
            parts.append((*(end.astype(np.int32) for end in ends), y[order].astype(np.float64)))
        if isinstance(model, GeneralModel):
            return cls(spec, state, keys, so_far(), form, model.dyads, model.design.earlier)
        return cls(spec, state, keys, so_far(), form)

    @cached_property
    def _model(self) -> Model:
        model = self._spec._bind(self._source, self._form)
        if isinstance(model, GeneralModel):
            model.design.earlier = self._earlier
        return _remembering(model, self._dyads)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (
            self._spec,
            self._state,
            self._keys,
            self._dyads,
            self._form,
            self._source,
            self._earlier,
        )

    def __repr__(self) -> str:
        count, dim = self._state["centres"].shape
        return (
            f"<Simulation: {self._model.name} model, n_communities={count}, dim={dim}, "
            f"{self._dyads.n_actors:,} actors × {counted(self._dyads.n_times, 'snapshot')}, "
            f"{self._dyads.n_ties:,} ties>"
        )

    @cached_property
    def network(self) -> Network:
        """The network, ready to fit. Unlike a table, it knows its direction and who is present."""
        return Network._from_parts(self._dyads, self._keys.actors, self._keys.times, [])

    @cached_frame
    def edges(self) -> pd.DataFrame:
        """``i, j, t, y`` of every tie. An undirected one stands both ways round.

        An actor or a snapshot without any tie is kept in the table by one row with ``y = 0``.
        """
        dyads = self._dyads
        t, i, j, y = dyads.t, dyads.i, dyads.j, dyads.y
        fillers = _fillers(dyads)
        if len(fillers):
            t, i, j = np.concatenate([(t, i, j), fillers.T], axis=1)
            y = np.r_[y, np.zeros(len(fillers))]
        if not dyads.directed:
            t, i, j, y = np.r_[t, t], np.r_[i, j], np.r_[j, i], np.r_[y, y]
        if len(fillers) or not dyads.directed:
            n = np.int64(dyads.n_actors)
            order = np.argsort((t * n + i) * n + j)
            t, i, j, y = t[order], i[order], j[order], y[order]
        integral = self._spec.ties != "continuous" and (y == np.round(y)).all()
        kind = np.int64 if integral else np.float64
        return self._keys.by_dyad(t, i, j, y=y.astype(kind))

    @cached_frame
    def memberships(self) -> pd.DataFrame:
        """``actor, t, community``."""
        t, i = self._keys.cells
        return self._keys.by_actor(t, i, community=self._state["labels"][t, i].astype(np.int64))

    @cached_frame
    def positions(self) -> pd.DataFrame:
        """``actor, t, x1 … xp``."""
        t, i = self._keys.cells
        return self._keys.by_actor(t, i, **frames.numbered("x", self._state["positions"][t, i]))

    @cached_frame
    def transitions(self) -> pd.DataFrame:
        """``from_community, to_community, probability``."""
        return frames.by_block(probability=self._state["transitions"])

    @cached_frame
    def transition_matrix(self) -> pd.DataFrame:
        """The transition probabilities as a square, with a row for each community left."""
        return frames.square(self._state["transitions"])

    @cached_frame
    def communities(self) -> pd.DataFrame:
        """``community, size, initial_probability, x1 … xp``, and the shape if there is one."""
        return frames.communities(self._keys, self._model.axes, self._state)

    @cached_frame
    def actors(self) -> pd.DataFrame:
        """``actor`` and its own effects."""
        return frames.effects(self._keys, self._model.axes, ("actor",), {"": self._state})

    @cached_frame
    def parameters(self) -> pd.DataFrame:
        """``parameter, value``."""
        names = frames.entries(self._model.axes, self._state)
        values = [float(self._state[name]) for name in names]
        return pd.DataFrame({"parameter": names, "value": values})

    def predict(
        self,
        pairs: PairsLike | None = None,
        *,
        actors: Iterable[Any] | None = None,
        observed: bool = False,
    ) -> pd.DataFrame:
        """The true probability, or expected value, of ties.

        Parameters
        ----------
        pairs, actors, observed
            As for ``Fit.predict``.

        Returns
        -------
        pandas.DataFrame
            ``i, j, t``, and ``probability`` or ``expected``.

        Examples
        --------
        >>> sim = dn.simulate(n_actors=20, n_times=2, n_communities=2, seed=0)
        >>> len(sim.predict(actors=[0, 1]))
        4
        """
        wanted = asked.in_snapshots(self._keys, pairs, actors, self._dyads.directed)
        frame = prediction.predict(self._model, [self._state], self._keys, wanted)
        return prediction.with_observed(frame, self._dyads, wanted) if observed else frame

    def forecast(
        self, steps: int = 1, pairs: PairsLike | None = None, *, actors: Iterable[Any] | None = None
    ) -> pd.DataFrame:
        """The forecast of one who knows the truth up to now.

        Parameters
        ----------
        steps, pairs, actors
            As for ``Fit.forecast``.

        Returns
        -------
        pandas.DataFrame
            ``i, j, step``, and ``probability`` or ``expected``.

        Examples
        --------
        >>> sim = dn.simulate(n_actors=20, n_times=2, n_communities=2, seed=0)
        >>> len(sim.forecast(actors=[0, 1]))
        2
        """
        steps = whole("steps", steps, 1)
        wanted = asked.in_future(self._keys, pairs, actors, self._dyads.directed, steps)
        return prediction.forecast(self._model, [self._state], 1, self._keys, wanted, steps)


def _remembering(model: Model, dyads: Dyads) -> Model:
    return model.remembering(dyads) if isinstance(model, GeneralModel) else model


def _fillers(dyads: Dyads) -> Array:
    """Rows ``t, i, j`` of non-ties that name each snapshot and each actor that has no tie."""
    tied = np.zeros(dyads.n_actors, dtype=bool)
    tied[dyads.i] = tied[dyads.j] = True
    rows = set()
    for t, present in enumerate(dyads.present):
        here, span = np.flatnonzero(present), dyads.rows_at(t)
        if len(here) > 1:
            lone = here[~tied[here]]
            for i in here[:1] if span.start == span.stop and not len(lone) else lone:
                rows.add((t, *sorted((i, here[int(i == here[0])]))))
            tied[lone] = True
    return np.array(sorted(rows), dtype=np.int32).reshape(-1, 3)
