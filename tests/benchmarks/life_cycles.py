"""Births, deaths, splits and merges in a block model, and recorded moves in a real network.

python tests/benchmarks/life_cycles.py [dncluster] [leiden] [travian]
"""

import sys
from collections import Counter

import labelled
import numpy as np
from common import REPORT_SEED, study
from leiden import temporal_leiden
from real import quiet
from sklearn.metrics import adjusted_mutual_info_score

import dncluster as dn
from dncluster.search import find_events

from blocks import life_cycle, read  # isort: skip

DESIGNS = {
    "standard": {},
    "churn alone": {"events": False},
    "churn of 10%": {"churn": 0.1},
    "groups of 10": {"group": 10, "degree": 6},
    "degree 6": {"degree": 6},
    "degree 3": {"degree": 3},
    "50% inside": {"within": 0.5},
    "35% inside": {"within": 0.35},
}


def events_of(method, network, seed):
    """``(t, kind)``. Leiden's communities are matched by its own coupling, and read by our rule."""
    if method == "dncluster":
        events = quiet(dn.fit, network, seed=seed).events
        return list(zip(events["t"], events["event"], strict=True))
    found, present = temporal_leiden(network, seed=seed), network._dyads.present
    labels = np.zeros(present.shape, dtype=int)
    labels[found["t"], network.actors.get_indexer(found["actor"])] = found["community"]
    return [event[:2] for event in find_events(labels, present, present, labels.max() + 1)]


def measure(design, method, seed):
    edges, _, events = life_cycle(np.random.default_rng(seed), **DESIGNS[design])
    found = Counter(events_of(method, quiet(read, edges, presence="active"), seed))
    right = (found & Counter(events)).total()
    return {"true": len(events), "right": right, "false": found.total() - right}


def moves(table, column):
    """The actors and times at which a label differs from the actor's last one."""
    table = table.sort_values(["actor", "t"])
    moved = table["actor"].eq(table["actor"].shift()) & table[column].ne(table[column].shift())
    return table.loc[moved, ["actor", "t"]]


def travian(method):
    """A recorded move is found if the actor changes community within a day of it."""
    name = "travian_messages"
    network = labelled.read(name)
    if method == "leiden":
        found = temporal_leiden(network, seed=REPORT_SEED)
    else:
        found = quiet(dn.fit, network, seed=REPORT_SEED).memberships
    table = labelled.beside_labels(name, found)
    recorded, reported = moves(table, "label"), moves(table, "community")
    near = recorded.merge(reported, on="actor").query("abs(t_x - t_y) <= 1")
    by_day = [adjusted_mutual_info_score(d["label"], d["community"]) for _, d in table.groupby("t")]
    return {
        "by_day": np.round(by_day, 3),
        "recorded": len(recorded),
        "found": len(near.drop_duplicates(["actor", "t_x"])),
        "reported": len(reported),
    }


if __name__ == "__main__":
    asked = sys.argv[1:] or ["dncluster", "leiden"]
    methods = [method for method in ("dncluster", "leiden") if method in asked]
    if "travian" in asked:
        table = study("travian", [{"method": method} for method in methods], travian)
        days = table.pop("by_day")
        print(table.assign(**{f.__name__: days.map(f) for f in (min, np.median, max)}))
    else:
        cases = [
            {"design": design, "method": method, "seed": REPORT_SEED + k}
            for method in methods
            for design in DESIGNS
            for k in range(20 if design in ("standard", "churn alone") else 10)
        ]
        table = study("life_cycles", cases, measure).assign(clean=lambda rows: rows["false"] == 0)
        print(table.drop(columns="seed").groupby(["design", "method"], sort=False).sum())
