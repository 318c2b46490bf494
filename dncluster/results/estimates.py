"""The frames of one point estimate, with the posterior's uncertainty beside it."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.protocol import Model, Posterior, State
from . import frames, labels
from .frames import Keys, cached_frame


class UnavailableError(InputError, AttributeError):
    """An attribute that this kind of fit does not have."""


class Estimates:
    """Tidy frames in the user's own ids and times. Changing one does not change the fit."""

    _keys: Keys
    _model: Model
    _posterior: Posterior
    _state: State

    @cached_frame
    def memberships(self) -> pd.DataFrame:
        """``actor, t, community, probability``: each present actor's community in each snapshot."""
        t, i = self._keys.cells
        community = self._state["labels"][t, i].astype(np.int64)
        probability = self._posterior.membership[t, i, community].clip(0, 1)
        return self._keys.by_actor(t, i, community=community, probability=probability)

    @cached_frame
    def membership_probabilities(self) -> pd.DataFrame:
        """``actor, t, community, probability``, with a row for every community."""
        chances = self._posterior.membership[self._keys.cells].clip(0, 1)
        rows, count = chances.shape
        t, i = (np.repeat(index, count) for index in self._keys.cells)
        community = np.tile(np.arange(count, dtype=np.int64), rows)
        return self._keys.by_actor(t, i, community=community, probability=chances.ravel())

    @cached_frame
    def positions(self) -> pd.DataFrame:
        """``actor, t, x1 … xp, sd1 … sdp``: latent positions and their posterior spread."""
        cells = self._keys.cells
        return self._keys.by_actor(
            *cells,
            **frames.numbered("x", self._state["positions"][cells]),
            **frames.numbered("sd", self._posterior.sd["positions"][cells]),
        )

    @cached_frame
    def transitions(self) -> pd.DataFrame:
        """``from_community, to_community, probability, lower, upper``, with 95% intervals."""
        return frames.by_block(
            probability=self._state["transitions"],
            lower=self._posterior.lower["transitions"],
            upper=self._posterior.upper["transitions"],
        )

    @cached_frame
    def transition_matrix(self) -> pd.DataFrame:
        """The transition probabilities as a square, with a row for each community left."""
        return frames.square(self._state["transitions"])

    @cached_frame
    def communities(self) -> pd.DataFrame:
        """``community, size, initial_probability, x1 … xp``, and ``shape_a_b`` if it has a shape.

        ``size`` is the mean number of members in a snapshot.
        """
        return frames.communities(self._keys, self._model.axes, self._state)

    @cached_frame
    def moves(self) -> pd.DataFrame:
        """``actor, t, from_community, to_community, probability``: each change in ``memberships``.

        The actor is in ``to_community`` at ``t``, and was in ``from_community`` when last
        present. ``probability`` is the posterior probability of both together.
        """
        estimate = self._state["labels"].astype(np.int64)
        before, t, i = labels.changes(estimate, self._keys.present)
        return self._keys.by_actor(
            t,
            i,
            from_community=estimate[before, i],
            to_community=estimate[t, i],
            probability=labels.both(self._posterior, estimate, before, t, i),
        )

    @cached_frame
    def actors(self) -> pd.DataFrame:
        """``actor`` and its own effects; then each effect's ``_sd``, ``_lower`` and ``_upper``."""
        frame = frames.actors(self._keys, self._model.axes, self._state)
        spread = {
            f"{name}_{kind}": getattr(self._posterior, kind)[name]
            for name in frame.columns[1:]
            for kind in ("sd", "lower", "upper")
        }
        return frame.assign(**spread)

    @cached_frame
    def parameters(self) -> pd.DataFrame:
        """``parameter, estimate, sd, lower, upper``, with 95% intervals."""
        names, posterior = frames.entries(self._model.axes, self._state), self._posterior
        sources = {
            "estimate": self._state,
            "sd": posterior.sd,
            "lower": posterior.lower,
            "upper": posterior.upper,
        }
        columns = {key: [float(state[name]) for name in names] for key, state in sources.items()}
        return pd.DataFrame({"parameter": names, **columns})

    @cached_frame
    def block_densities(self) -> pd.DataFrame:
        """``from_community, to_community, density``: the share of observed dyads that are ties.

        Ties that have values add their ``mean`` over the same dyads.
        """
        dyads, z = self._model.dyads, self._state["labels"]
        count = len(self._state["centres"])
        blocks = z[dyads.t, dyads.i].astype(np.int64) * count + z[dyads.t, dyads.j]

        def add_up(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(blocks, values, minlength=count**2).reshape(count, count)
            return sums if dyads.directed else sums + sums.T

        if dyads.unlisted_missing:
            seen = add_up(~np.isnan(dyads.y))
        else:
            sizes = frames.sizes(z, dyads.present, count)
            seen = sizes.T @ sizes - np.diag(sizes.sum(axis=0)) - add_up(np.isnan(dyads.y))
        seen = np.where(seen > 0, seen, np.nan)
        columns = {"density": add_up(dyads.is_tie) / seen}
        if self._model.ties != "binary":
            columns["mean"] = add_up(np.nan_to_num(dyads.y)) / seen
        return frames.by_block(**columns)

    @cached_property
    def pseudo_r2(self) -> float:
        """For ranks, the share of the latent utilities' variance that the model explains."""
        if self._model.ties != "rank":
            raise UnavailableError("pseudo_r2 is for ranks: fit with model=Distance(ties='rank').")
        return float(self._model.statistics(self._state)["pseudo_r2"])


class Mode(Estimates):
    """The frames of a fit at the posterior mode, which is the paper's estimate."""

    def __init__(self, keys: Keys, model: Model, posterior: Posterior) -> None:
        self._keys, self._model, self._posterior = keys, model, posterior
        self._state = posterior.mode

    def __repr__(self) -> str:
        return "<Posterior mode: memberships, positions, transitions, communities, moves, …>"
