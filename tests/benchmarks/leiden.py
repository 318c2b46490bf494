"""Temporal Leiden from leidenalg, on one of our networks."""

import igraph
import leidenalg
import numpy as np
import pandas as pd


def temporal_leiden(network, resolution=1.0, coupling=1.0, seed=0):
    """``actor, t, community`` for every actor and time."""
    dyads, graphs = network._dyads, []
    for rows in map(dyads.rows_at, range(dyads.n_times)):
        ends = np.column_stack([dyads.i[rows], dyads.j[rows]])[dyads.y[rows] > 0]
        graph = igraph.Graph(n=dyads.n_actors, edges=ends, directed=dyads.directed)
        graph.vs["id"] = range(dyads.n_actors)
        graphs.append(graph)
    labels, _ = leidenalg.find_partition_temporal(
        graphs,
        leidenalg.RBConfigurationVertexPartition,
        interslice_weight=coupling,
        resolution_parameter=resolution,
        seed=seed,
    )
    t, actor = np.nonzero(dyads.present)
    found = {"actor": network.actors[actor], "t": network.times[t]}
    return pd.DataFrame(found | {"community": np.array(labels)[t, actor]})
