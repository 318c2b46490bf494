"""The frames of one point estimate, with the posterior's uncertainty beside it."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.protocol import Model, Posterior, State
from ..posterior import Distribution, labels
from . import frames
from .frames import Keys, cached_frame

EVERY_COMMUNITY_UP_TO = 10_000_000
"""Past so many rows, ``membership_probabilities`` lists only an actor's candidates."""


class UnavailableError(InputError, AttributeError):
    """An attribute that this kind of fit does not have."""


class Estimates:
    """Tidy frames in the user's own ids and times. Changing one does not change the fit."""

    _keys: Keys
    _model: Model
    _posterior: Posterior
    _state: State

    @property
    def _distribution(self) -> Distribution:
        return Distribution.of(self._model, self._posterior)

    @cached_frame
    def memberships(self) -> pd.DataFrame:
        """Each present actor's community in each snapshot.

        Returns
        -------
        pandas.DataFrame
            ``actor, t, community, probability``: the most probable community, and how probable.

        Examples
        --------
        >>> fit.memberships.pivot(index="actor", columns="t", values="community").shape
        (18, 3)
        """
        t, i = self._keys.cells
        community = self._state["labels"][t, i].astype(np.int64)
        probability = labels.probability(self._posterior, t, i, community)
        return self._keys.by_actor(t, i, community=community, probability=probability)

    @cached_frame
    def membership_probabilities(self) -> pd.DataFrame:
        """The probability of every community, for each present actor in each snapshot.

        Returns
        -------
        pandas.DataFrame
            ``actor, t, community, probability``. Where that would be over ten million rows, the
            communities that the fit has ruled out for an actor have none.

        Examples
        --------
        >>> len(fit.membership_probabilities) == 3 * len(fit.memberships)
        True
        """
        (t, i), count = self._keys.cells, len(self._state["initial"])
        chances = self._posterior.membership[t, i].clip(0, 1)
        community = labels.candidates(self._posterior)[i]
        if len(i) * count <= EVERY_COMMUNITY_UP_TO or community.shape[1] == count:
            every = np.zeros((len(i), count))
            np.put_along_axis(every, community, chances, axis=1)
            row, community = np.indices(every.shape).reshape(2, -1)
            chances = every.ravel()
        else:
            row, column = np.nonzero(chances)
            order = np.argsort(row * count + community[row, column], kind="stable")
            community, chances = community[row, column[order]], chances[row, column[order]]
        columns = {"community": community.astype(np.int64), "probability": chances.astype(float)}
        return self._keys.by_actor(t[row], i[row], **columns)

    @cached_frame
    def positions(self) -> pd.DataFrame:
        """Each present actor's place in the latent space.

        Returns
        -------
        pandas.DataFrame
            ``actor, t, x1 … xp, sd1 … sdp``: the coordinates and their posterior standard
            deviations. The orientation is arbitrary, and is the same in all frames.

        Examples
        --------
        >>> list(fit.positions.columns)
        ['actor', 't', 'x1', 'x2', 'sd1', 'sd2']
        """
        cells = self._keys.cells
        return self._keys.by_actor(
            *cells,
            **frames.numbered("x", self._state["positions"][cells]),
            **frames.numbered("sd", self._posterior.sd["positions"][cells]),
        )

    @cached_frame
    def transitions(self) -> pd.DataFrame:
        """The probability of moving from each community to each, in one step.

        Returns
        -------
        pandas.DataFrame
            ``from_community, to_community, probability, lower, upper``, with 95% intervals.

        Examples
        --------
        >>> len(fit.transitions.query("from_community != to_community"))
        6
        """
        return frames.by_block(
            probability=self._state["transitions"],
            lower=self._posterior.lower.get("transitions", self._state["transitions"] * np.nan),
            upper=self._posterior.upper.get("transitions", self._state["transitions"] * np.nan),
        )

    @cached_frame
    def transition_matrix(self) -> pd.DataFrame:
        """The transition probabilities as a square.

        Returns
        -------
        pandas.DataFrame
            A row for each community that is left, and a column for each that is joined.

        Examples
        --------
        >>> fit.transition_matrix.sum(axis=1).round(3).tolist()
        [1.0, 1.0, 1.0]
        """
        return frames.square(self._state["transitions"])

    @cached_frame
    def communities(self) -> pd.DataFrame:
        """Each community's size and place.

        Returns
        -------
        pandas.DataFrame
            ``community, size, initial_probability, x1 … xp, first_t, last_t``. The last two are the
            first and last snapshot in which it has a member. ``size`` is the mean number of
            members in a snapshot. ``x`` is a direction in the projection model. In the distance
            model it is a location, and the covariance follows as ``shape_1_1, shape_1_2 …``.

        Examples
        --------
        >>> round(fit.communities["size"].sum())
        18
        """
        return frames.communities(self._keys, self._model.axes, self._state)

    @cached_frame
    def moves(self) -> pd.DataFrame:
        """Each change of community in ``memberships``.

        Returns
        -------
        pandas.DataFrame
            ``actor, t, from_community, to_community, probability``. The actor is in
            ``to_community`` at ``t``, and was in ``from_community`` when last present.
            ``probability`` is the posterior probability of both together.

        Examples
        --------
        >>> sure = fit.moves.query("probability > 0.9")
        """
        estimate = self._state["labels"]
        before, t, i = labels.changes(estimate, self._keys.present)
        return self._keys.by_actor(
            t,
            i,
            from_community=estimate[before, i].astype(np.int64),
            to_community=estimate[t, i].astype(np.int64),
            probability=self._distribution.both(estimate, before, t, i),
        )

    @cached_frame
    def actors(self) -> pd.DataFrame:
        """The effects that each actor has at all times, such as its ``reach``.

        Returns
        -------
        pandas.DataFrame
            ``actor`` and a column for each effect; then each effect's ``_sd``, ``_lower`` and
            ``_upper``, with 95% intervals.

        Examples
        --------
        >>> len(fit.actors["sender_propensity"])
        18
        """
        return self._effects("actor")

    @cached_frame
    def snapshots(self) -> pd.DataFrame:
        """The effects that each snapshot has on all its dyads, if the terms have any.

        Returns
        -------
        pandas.DataFrame
            ``t``, and then columns as in ``actors``.

        Examples
        --------
        >>> len(fit.snapshots)
        3
        """
        return self._effects("time")

    @cached_frame
    def actor_snapshots(self) -> pd.DataFrame:
        """The effects that each present actor has in each snapshot, if the terms have any.

        Returns
        -------
        pandas.DataFrame
            ``actor, t``, and then columns as in ``actors``.

        Examples
        --------
        >>> len(fit.actor_snapshots) == len(fit.memberships)
        True
        """
        return self._effects("time", "actor")

    @cached_frame
    def parameters(self) -> pd.DataFrame:
        """The model's scalars: its own, and the coefficient of each term.

        Returns
        -------
        pandas.DataFrame
            ``parameter, estimate, sd, lower, upper``, with 95% intervals.

        Examples
        --------
        >>> "intercept" in fit.parameters["parameter"].tolist()
        True
        """
        names = frames.entries(self._model.axes, self._state)
        columns = {
            kind: [float(state.get(name, np.nan)) for name in names]
            for kind, state in self._with_spread().items()
        }
        return pd.DataFrame({"parameter": names, **columns})

    @cached_frame
    def block_densities(self) -> pd.DataFrame:
        """How densely each community is tied to each, over all snapshots.

        Returns
        -------
        pandas.DataFrame
            ``from_community, to_community, density``: the share of observed dyads that are ties.
            Ties that have values add their ``mean`` over the same dyads.

        Examples
        --------
        >>> inside = fit.block_densities.query("from_community == to_community")
        >>> bool(inside["density"].min() > fit.block_densities["density"].median())
        True
        """
        model, z, count = self._model, self._state["labels"], len(self._state["initial"])
        values = model.ties != "binary"
        return frames.by_block(**frames.block_densities(model.dyads, z, count, values))

    @cached_property
    def pseudo_r2(self) -> float:
        """For ranks, the share of the latent utilities' variance that the model explains.

        Returns
        -------
        float
            From 0 to 1. Fits of other ties do not have this attribute.

        Examples
        --------
        >>> hasattr(fit, "pseudo_r2")
        False
        """
        if self._model.ties != "rank":
            raise UnavailableError("pseudo_r2 is for ranks: fit with model=Distance(ties='rank').")
        return float(self._model.statistics(self._state)["pseudo_r2"])

    def _with_spread(self) -> dict[str, State]:
        spread = {kind: getattr(self._posterior, kind) for kind in ("sd", "lower", "upper")}
        return {"estimate": self._state} | spread

    def _effects(self, *over: str) -> pd.DataFrame:
        return frames.effects(self._keys, self._model.axes, over, self._with_spread())


class Mode(Estimates):
    """The frames of a fit at the posterior mode, which is the paper's estimate."""

    def __init__(self, keys: Keys, model: Model, posterior: Posterior) -> None:
        self._keys, self._model, self._posterior = keys, model, posterior
        self._state = posterior.mode

    def __repr__(self) -> str:
        return "<Posterior mode: memberships, positions, transitions, communities, moves, …>"
