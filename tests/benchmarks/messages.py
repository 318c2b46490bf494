"""collegemsg by week on both paths: time, and AUC on a held-out tenth of the dyads."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import real
from common import DATA, REPORT_SEED, study

import dncluster as dn


def held_out():
    """The network with a tenth of its dyads unobserved, and those dyads with their values."""
    options = {"freq": 7 * 86400, "presence": "active", "threshold": 0, "directed": True}
    network = real.quiet(dn.read_edges, DATA / "collegemsg.parquet", **options)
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


def measure(sparse, size):
    network, hidden = held_out()
    began = time.process_time()
    fit = real.quiet(dn.fit, network, size, method=dn.VB(sparse=sparse), seed=REPORT_SEED)
    row = {"cpu_seconds": time.process_time() - began, "dim": fit.dim, "converged": fit.converged}
    scored = hidden.merge(fit.predict(hidden[["i", "j", "t"]]), on=["i", "j", "t"])
    row["predicted_over_observed"] = scored["probability"].sum() / scored["y"].sum()
    return row | {"auc": dn.metrics.auc(scored["y"], scored["probability"])}


if __name__ == "__main__":
    print(study("messages", [{"sparse": s, "size": 4} for s in (True, False)], measure).round(3))
