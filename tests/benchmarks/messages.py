"""collegemsg by week beside temporal Leiden, and again with a tenth of its dyads held out."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import real
from common import DATA, REPORT_SEED, study
from leiden import temporal_leiden

import dncluster as dn


def weekly():
    options = {"freq": 7 * 86400, "presence": "active", "threshold": 0, "directed": True}
    return real.quiet(dn.read_edges, DATA / "collegemsg.parquet", **options)


def held_out():
    """The network with a tenth of its dyads unobserved, and those dyads with their values."""
    network = weekly()
    dyads, rng, kept, hidden = network._dyads, np.random.default_rng(REPORT_SEED), [], []
    for t in range(dyads.n_times):
        y = dyads.snapshot(t)
        hide = ~np.isnan(y) & (rng.random(y.shape) < 0.1)
        i, j = np.nonzero(hide)
        keys = {"i": network.actors[i], "j": network.actors[j], "t": network.times[t]}
        hidden.append(pd.DataFrame(keys | {"y": y[hide]}))
        i, j = np.nonzero(hide | (y > 0))
        kept.append((np.full(len(i), t), i, j, np.where(hide, np.nan, y)[i, j]))
    t, i, j, y = map(np.concatenate, zip(*kept, strict=True))
    dyads = replace(dyads, t=t.astype(np.int32), i=i.astype(np.int32), j=j.astype(np.int32), y=y)
    return dn.Network._from_parts(dyads, network.actors, network.times, []), pd.concat(hidden)


def measure(task):
    if task == "held out":
        network, hidden = held_out()
    else:
        network = weekly()
    if task == "leiden":
        return {"seconds": temporal_leiden(network, seed=REPORT_SEED).attrs["seconds"]}
    began = time.process_time()
    fit = real.quiet(dn.fit, network, seed=REPORT_SEED)
    row = {"seconds": time.process_time() - began, "n_communities": fit.n_communities}
    if task == "held out":
        scored = hidden.merge(fit.predict(hidden[["i", "j", "t"]]), on=["i", "j", "t"])
        row["predicted_over_observed"] = scored["probability"].sum() / scored["y"].sum()
        row["auc"] = dn.metrics.auc(scored["y"], scored["probability"])
    return row


if __name__ == "__main__":
    cases = [{"task": task} for task in ("whole", "leiden", "held out")]
    print(study("messages", cases, measure).round(3).to_string())
