"""What became of the communities over time, and how they join into fewer."""

from typing import Any

import numpy as np
import pandas as pd

from .. import models, search
from ..core.arguments import whole
from ..core.errors import InputError
from ..posterior import labels
from .estimates import Estimates
from .frames import cached_frame


class Structure(Estimates):
    """All of it is read from the labels and the ties, so it is there for any fit."""

    _spec: models.Spec
    _notes: dict[str, Any]

    @cached_frame
    def events(self) -> pd.DataFrame:
        """The births, deaths, splits and merges of communities. Ordinary churn is no event.

        Returns
        -------
        pandas.DataFrame
            ``t, event, from_community, to_community, n_actors``. ``t`` is the first snapshot at
            which the change shows. In a ``split``, ``to_community`` begins with ``n_actors`` of
            ``from_community``. In a ``merge``, ``from_community`` ends, and ``n_actors`` of it go
            on in ``to_community``. A ``birth`` has no ``from_community``, and a ``death`` no
            ``to_community``.

        Notes
        -----
        A community that begins late was split off if most of its founders come from one other,
        and was born if not. One that ends early has merged if most of its last members go on to
        one other, and has died if not.

        Examples
        --------
        >>> list(fit.events.columns)
        ['t', 'event', 'from_community', 'to_community', 'n_actors']
        """
        dyads, count = self._model.dyads, len(self._state["initial"])
        found = search.find_events(self._state["labels"], dyads.present, dyads.active(), count)
        table = pd.DataFrame(found, columns=["t", "event", "source", "target", "size"])
        ends = table[["source", "target"]].astype("Int64").mask(lambda numbers: numbers < 0)
        return pd.DataFrame(
            {
                "t": self._keys.time(table["t"].to_numpy(dtype=int)),
                "event": table["event"].astype(str),
                "from_community": ends["source"],
                "to_community": ends["target"],
                "n_actors": table["size"].astype(np.int64),
            }
        )

    @cached_frame
    def hierarchy(self) -> pd.DataFrame:
        """How the communities join, two at a time, down to one.

        Returns
        -------
        pandas.DataFrame
            ``n_communities, community, joins, score``, with a row for each merge. ``community``
            becomes part of ``joins``, which keeps its number, and ``n_communities`` are left.
            ``score`` is the search's at that level: lower is better, and one community has 0.

        Notes
        -----
        Each merge joins the two that are tied most above what their degrees expect. Very small
        communities go early. A level at which the score rises little is a natural one.

        Examples
        --------
        >>> fit.hierarchy["n_communities"].tolist()
        [2, 1]
        """
        dyads, count = self._model.dyads, len(self._state["initial"])
        weights, settings = models.tie_weights(self._spec, dyads), self._notes.get("search", {})
        pairs, scores = search.merges(dyads, weights, self._state["labels"], count, **settings)
        return pd.DataFrame(
            {
                "n_communities": np.arange(count - 1, 0, -1),
                "community": pairs[:, 1].astype(np.int64),
                "joins": pairs[:, 0].astype(np.int64),
                "score": 0.0 - 2 * scores,
            }
        )

    def coarsen(self, n_communities: int) -> pd.DataFrame:
        """The memberships at one level of ``hierarchy``.

        Parameters
        ----------
        n_communities : int
            How many communities to keep, from 1 to the fit's own number.

        Returns
        -------
        pandas.DataFrame
            ``actor, t, community, probability``, as in ``memberships``. The communities are
            numbered from 0, in the order of the first of the fit's that each one holds.
            ``probability`` is summed over those that it holds.

        Examples
        --------
        >>> fit.coarsen(2)["community"].nunique()
        2
        """
        count, wanted = len(self._state["initial"]), whole("n_communities", n_communities, 1)
        if wanted > count:
            raise InputError(
                f"n_communities={wanted} is more than the fit's {count}, and coarsen only joins "
                f"communities. For finer ones, call dn.fit(data, {wanted})."
            )
        heads = np.arange(count)
        steps = self.hierarchy[["community", "joins"]].to_numpy()[: count - wanted]
        for community, joins in steps[::-1].tolist():
            heads[community] = heads[joins]
        groups, (t, i) = pd.factorize(heads)[0], self._keys.cells
        community = groups[self._state["labels"][t, i]].astype(np.int64)
        within = groups[labels.candidates(self._posterior)][i] == community[:, None]
        probability = (self._posterior.membership[t, i] * within).sum(axis=1, dtype=float)
        return self._keys.by_actor(t, i, community=community, probability=probability.clip(0, 1))
