"""The true values of a simulation's terms, and of its ties' own parameters."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import State
from ..edges import read_edges
from ..families import Family
from ..terms import activity
from ..terms.design import Design

_COVARIATE = 0.5
_DEFAULTS = {
    "memory": 1.0,
    "reciprocity": 0.7,
    "dispersion": 0.5,
    "knee": inf,
    "noise_sd": 1.0,
    activity.SNAPSHOTS_SD: 0.2,
    **{side.between: 0.5 for side in (activity.SENDING, activity.RECEIVING)},
    **{side.change: 0.25 for side in (activity.SENDING, activity.RECEIVING)},
}
"""The other coefficients of memory and reciprocity are 0, so only the last snapshot counts."""


def with_attributes(dyads: Dyads, actor_attributes: Any, dyad_attributes: Any) -> Dyads:
    """The tables are read as for a real network, whose actors and times count from 0."""
    if actor_attributes is None and dyad_attributes is None:
        return dyads
    t, i = np.nonzero(dyads.present[:, 1:])
    network = read_edges(
        pd.DataFrame({"i": i, "j": i + 1, "t": t}),
        directed=dyads.directed,
        actor_attributes=actor_attributes,
        dyad_attributes=dyad_attributes,
    )
    return replace(dyads, covariates=network._dyads.covariates)


def with_levels(dyads: Dyads, levels: ArrayLike | None) -> Dyads:
    """A network with one observed dyad at each level, from which the family takes its scale."""
    try:
        y = np.unique(np.array((0, 1, 2, 3) if levels is None else levels, dtype=float))
    except (TypeError, ValueError):
        y = np.zeros(0)
    if not 2 <= len(y) <= dyads.n_observed or not np.isfinite(y).all():
        raise InputError(
            f"levels must be two or more different numbers, such as [-1, 0, 1], and no more of "
            f"them than there are dyads; got {levels!r}."
        )
    i, j = (end[: len(y)] for end in np.triu_indices(min(dyads.n_actors, len(y) + 1), 1))
    t, pair = np.divmod(np.arange(len(y)), len(i))
    t, i, j = np.array([t, i[pair], j[pair]], dtype=np.int32)
    return replace(dyads, t=t, i=i, j=j, y=y, unlisted_missing=True)


def with_rankings(dyads: Dyads) -> Dyads:
    """A network in which everyone ranks everyone, from which the family takes its scale."""
    n_times, n = dyads.present.shape
    places = np.tile((np.arange(n) - np.arange(n)[:, None]) % n, (n_times, 1, 1))
    return replace(Dyads.from_dense(places, directed=True), covariates=dyads.covariates)


def true_state(
    design: Design, state: State, given: Mapping[str, float] | None, rng: np.random.Generator
) -> State:
    """The geometry's ``state``, with the scalars that are given or usual, and the activities."""
    family, dyads = design.family, design.dyads
    own = [name for name, axes in design.axes.items() if not axes]
    covariates = {c.name for term in design.covariates for c in term.columns(dyads, 1.0)}
    usual = {name: _COVARIATE * (name in covariates) for name in own}
    usual |= {name: float(value) for name, value in family.public(family.start).items()}
    usual |= {name: _DEFAULTS[name] for name in usual.keys() & _DEFAULTS}
    usual |= {name: float(state[name]) for name in {"intercept"} & state.keys()}
    state = state | {k: np.array(v) for k, v in (usual | _checked(given, usual, family)).items()}
    for side in activity.sides(dyads) if design.activity else ():
        state[side.usual] = rng.normal(0, state[side.between], dyads.n_actors)
        if dyads.n_times > 1:
            state[side.now] = rng.normal(state[side.usual], state[side.change], dyads.present.shape)
    if activity.SNAPSHOTS_SD in state:
        state[activity.SNAPSHOTS] = rng.normal(0, state[activity.SNAPSHOTS_SD], dyads.n_times)
    return state


def _checked(given: Any, usual: dict[str, float], family: Family) -> dict[str, float]:
    if given is None:
        return {}
    offered = f"This model has {', '.join(map(repr, usual)) or 'none that can be set'}."
    if not isinstance(given, Mapping):
        raise InputError(f"parameters must be a dict of names and numbers. {offered}")
    for name, value in given.items():
        if name not in usual:
            raise InputError(f"There is no parameter {name!r}. {offered}")
        if not isinstance(value, Real) or not isfinite(value):
            raise InputError(f"parameters[{name!r}] is {value!r}. Give a finite number.")
        if name in _DEFAULTS.keys() - {"memory", "reciprocity"} and value <= 0:
            raise InputError(f"parameters[{name!r}] is {value!r}. Give a number above 0.")
    chosen = {name: np.array(float(value)) for name, value in (usual | dict(given)).items()}
    if any(not np.isclose(v, chosen[k]) for k, v in family.public(family.theta(chosen)).items()):
        raise InputError("The cutpoints must rise, and the one that is not listed is 0.")
    return {name: float(value) for name, value in given.items()}
