"""A fit's snapshots as graphs whose nodes carry the results."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.protocol import Array, State
from ..posterior import labels
from . import extras, frames, palette
from .inference import Inference
from .pairs import locate


def node_attributes(fit: Inference, t: Array, i: Array) -> State:
    """What the fit and the network say of the actors ``i`` at the times ``t``."""
    community = fit._state["labels"][t, i]
    columns = {
        "community": community,
        "probability": labels.probability(fit._posterior, t, i, community),
        "color": palette.codes(fit.n_communities)[community],
        **frames.numbered("x", fit._state["positions"][t, i]),
    }
    for name, covariate in fit.network._dyads.covariates.of_actors.items():
        values = covariate.at(t, i)
        if covariate.levels is not None:
            places = np.nan_to_num(values, nan=-1).astype(int)
            values = np.array([*covariate.levels, None], dtype=object)[places]
        while name in columns or name in ("t", "label", "spells", "viz"):
            name = f"actor_{name}"
        columns[name] = values
    return columns


def to_networkx(fit: Inference, time: Any) -> Any:
    networkx = extras.require("networkx", "networkx", "to_networkx()")
    keys, dyads = fit._keys, fit.network._dyads
    t = dyads.n_times - 1 if time is None else int(locate(keys.times, [time], "snapshot")[0])
    label = keys.times.tolist()[t]
    # NetworkX writes only numbers and text to GraphML and GML.
    label = label if isinstance(label, int | float) else frames.names(keys.times)[t]
    graph = (networkx.DiGraph if dyads.directed else networkx.Graph)(t=label)
    ids, who = keys.actors.tolist(), np.flatnonzero(keys.present[t])
    graph.add_nodes_from(ids[i] for i in who)
    for name, values in node_attributes(fit, np.full(len(who), t), who).items():
        known = ~pd.isna(values)
        for i, value in zip(who[known], values[known].tolist(), strict=True):
            graph.nodes[ids[i]][name] = value
    rows = dyads.rows_at(t)
    ties = np.abs(dyads.y[rows]) > 0
    ends = (column[rows][ties].tolist() for column in (dyads.i, dyads.j, dyads.y))
    graph.add_weighted_edges_from((ids[i], ids[j], y) for i, j, y in zip(*ends, strict=True))
    return graph
