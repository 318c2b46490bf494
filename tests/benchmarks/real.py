"""The real networks, read and scored one way for every script."""

import warnings

import numpy as np
import pandas as pd
from common import DATA

import dncluster as dn

CONTACTS = {"primary_school": 10, "highschool_2013": 9, "workplace_2015": 12}
"""The number of recorded groups, teachers aside."""


def contacts(name):
    """One snapshot a day; a tie is any contact; an actor is present on days with a contact."""
    path = DATA / f"{name}.parquet"
    return quiet(dn.read_edges, path, freq=86400, directed=False, presence="active", threshold=0)


def trade_ties():
    """A flow is a tie if it is at least 1% of the exporter's total that year."""
    flows = pd.read_parquet(DATA / "trade.parquet").query("i != j")
    share = flows["y"] / flows.groupby(["i", "t"])["y"].transform("sum")
    return dn.read_edges(flows.assign(y=(share >= 0.01).astype(int)), directed=True)


def score(name, memberships):
    """Adjusted Rand over present actor-days, against the recorded groups but for teachers."""
    labels = pd.read_csv(DATA / f"{name}_labels.csv").query("label != 'Teachers'")
    found = memberships.merge(labels, on="actor")
    return dn.metrics.adjusted_rand(found["label"], found["community"])


def quiet(work, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return work(*args, **options)


def all_finite(fit):
    frames = (fit.memberships, fit.positions, fit.actors, fit.transitions, fit.parameters)
    return all(np.isfinite(frame.select_dtypes("float").to_numpy()).all() for frame in frames)
