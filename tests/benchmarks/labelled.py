"""The real networks that have recorded groups, read and scored as the peers' figures were."""

import pandas as pd
from common import DATA
from real import quiet

import dncluster as dn

STATIC = ("karate", "dolphins", "football", "polblogs", "email_eu_core", "cora")
CONTACTS = ("primary_school", "highschool_2013", "workplace_2015")
DYNAMIC = (*CONTACTS, "senate", "travian_messages", "pubmed")
DIRECTED = ("polblogs", "email_eu_core", "travian_messages", "pubmed")


def table(name):
    """``i, j, t, y``. The contacts are counted by day."""
    edges = pd.read_parquet(DATA / f"{name}.parquet")
    if name in CONTACTS:
        edges = edges.assign(t=edges["t"] // 86400).groupby(["i", "j", "t"], as_index=False).sum()
    return edges


def read(name, edges=None):
    edges = table(name) if edges is None else edges
    return quiet(dn.read_edges, edges, directed=name in DIRECTED, presence="active")


def beside_labels(name, memberships):
    """The actor-times that have a recorded group, with it in the column ``label``."""
    labels = pd.read_csv(DATA / f"{name}_labels.csv")
    return memberships.merge(labels, on=[key for key in ("actor", "t") if key in labels])
