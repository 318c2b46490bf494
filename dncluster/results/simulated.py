"""A simulated network, with the truth that made it."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.dyads import Dyads
from ..core.protocol import State
from . import frames
from .frames import Keys, cached_frame


class Simulation:
    """A simulated network and its true communities, positions and parameters."""

    def __init__(self, model: Any, state: State, keys: Keys, dyads: Dyads) -> None:
        self._model, self._state, self._keys, self._dyads = model, state, keys, dyads

    @classmethod
    def _draw(cls, model: Any, state: State, keys: Keys, directed: bool, rng: Any) -> "Simulation":
        drawn = [model.draw_ties(state, t, here, rng) for t, here in enumerate(keys.present)]
        t = np.repeat(np.arange(len(drawn), dtype=np.int32), [len(d[0]) for d in drawn])
        i, j, y = (np.concatenate(part) for part in zip(*drawn, strict=True))
        dyads = Dyads(t, i.astype(np.int32), j.astype(np.int32), y, keys.present, directed)
        return cls(model, state, keys, dyads)

    @cached_property
    def network(self) -> Any:
        from ..edges import Network

        return Network._from_parts(self._dyads, self._keys.actors, self._keys.times, [])

    @cached_frame
    def edges(self) -> pd.DataFrame:
        d = self._dyads
        t, i, j, y = d.t, d.i, d.j, d.y if self._model.ties == "continuous" else d.y.astype(int)
        if not d.directed:
            t, i, j, y = np.r_[t, t], np.r_[i, j], np.r_[j, i], np.r_[y, y]
            order = np.lexsort((j, i, t))
            t, i, j, y = t[order], i[order], j[order], y[order]
        return self._keys.by_dyad(t, i, j, y=y)

    @cached_frame
    def memberships(self) -> pd.DataFrame:
        cells = self._keys.cells
        return self._keys.by_actor(*cells, community=self._state["labels"][cells].astype(np.int64))

    @cached_frame
    def positions(self) -> pd.DataFrame:
        cells = self._keys.cells
        return self._keys.by_actor(*cells, **frames.numbered("x", self._state["positions"][cells]))

    @cached_frame
    def transitions(self) -> pd.DataFrame:
        return frames.by_block(probability=self._state["transitions"])

    @cached_frame
    def parameters(self) -> pd.DataFrame:
        scalars = {name: float(v) for name, v in self._state.items() if np.ndim(v) == 0}
        return pd.DataFrame({"parameter": list(scalars), "value": list(scalars.values())})

    def _dyads_at(self, times: int) -> tuple[Any, Any, Any]:
        n = self._dyads.n_actors
        pairs = ~np.eye(n, dtype=bool) if self._dyads.directed else ~np.tri(n, dtype=bool)
        return np.nonzero(np.broadcast_to(pairs, (times, n, n)))  # type: ignore[return-value]

    def predict(self) -> pd.DataFrame:
        t, i, j = self._dyads_at(self._dyads.n_times)
        return self._keys.by_dyad(t, i, j, probability=self._model.expected(self._state, t, i, j))

    def forecast(self) -> pd.DataFrame:
        t, i, j = self._dyads_at(1)
        s, rng, total = self._state, np.random.default_rng(0), 0
        cumulative = s["transitions"][s["labels"][-1]].cumsum(axis=1)[:, :-1]
        grid = np.arange(400)[:, None] + rng.random(len(cumulative))
        for u in rng.permuted(grid / 400, axis=0):
            z = (cumulative <= u[:, None]).sum(axis=1)
            x = self._model.next_positions(s, s["positions"][-1], z, rng)
            total += self._model.expected(s | {"positions": x[None]}, 0, i, j) / 400
        return pd.DataFrame({"i": i, "j": j, "step": 1, "probability": total})
