"""The peers: Leiden from leidenalg and from igraph, and igraph's Infomap. All are untuned, and
see ties without direction. A Leiden frame's ``attrs["seconds"]`` is the processor time of the
algorithm alone, without that of building the graphs."""

import random
import time

import igraph
import leidenalg
import numpy as np
import pandas as pd


def _snapshots(network):
    """Each snapshot's graph among its active actors, whose positions are the vertices' ids."""
    dyads, graphs = network._dyads, []
    for rows in map(dyads.rows_at, range(dyads.n_times)):
        ends = np.column_stack([dyads.i[rows], dyads.j[rows]])[dyads.y[rows] > 0]
        actors, ends = np.unique(ends, return_inverse=True)
        graph = igraph.Graph(n=len(actors), edges=ends.reshape(-1, 2))
        graph.vs["id"] = actors.tolist()
        graphs.append(graph.simplify() if dyads.directed else graph)
    return graphs


def _frame(network, graphs, labels, began):
    seconds = time.process_time() - began
    t = np.repeat(np.arange(len(graphs)), [graph.vcount() for graph in graphs])
    actor = np.concatenate([graph.vs["id"] for graph in graphs]).astype(int)
    found = {"actor": network.actors[actor], "t": network.times[t]}
    frame = pd.DataFrame(found | {"community": np.concatenate(labels).astype(int)})
    frame.attrs["seconds"] = seconds
    return frame


def temporal_leiden(network, resolution=1.0, coupling=1.0, seed=0):
    """``actor, t, community`` for every actor and time with a tie."""
    graphs, kind = _snapshots(network), leidenalg.RBConfigurationVertexPartition
    options = {"resolution_parameter": resolution, "seed": seed}
    began = time.process_time()
    if len(graphs) == 1:
        labels = [leidenalg.find_partition(graphs[0], kind, **options).membership]
    else:
        labels, _ = leidenalg.find_partition_temporal(graphs, kind, coupling, **options)
    return _frame(network, graphs, labels, began)


def leiden_by_snapshot(network, seed=0):
    """igraph's compiled Leiden on each snapshot in turn. Its numbers do not match across time."""
    random.seed(seed)
    graphs, began = _snapshots(network), time.process_time()
    labels = [graph.community_leiden("modularity").membership for graph in graphs]
    return _frame(network, graphs, labels, began)


def infomap(network, edges, seed=0):
    """Two trials on the graph summed over time, with the weights Σ log(1 + y) of ``edges``."""
    random.seed(seed)
    edges = edges.query("y > 0 and i != j")
    ends = np.column_stack([network.actors.get_indexer(edges[end]) for end in "ij"])
    graph = igraph.Graph(n=network.n_actors, edges=ends)
    graph.es["weight"] = np.log1p(edges["y"]).tolist()
    graph.simplify(combine_edges="sum")
    labels = np.array(graph.community_infomap(edge_weights="weight", trials=2).membership)
    t, actor = np.nonzero(network._dyads.present)
    found = {"actor": network.actors[actor], "t": network.times[t]}
    return pd.DataFrame(found | {"community": labels[actor]})
