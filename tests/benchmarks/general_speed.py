"""Processor seconds of the default call and of its latent fit, beside one temporal Leiden.

python tests/benchmarks/general_speed.py [NAME ...]
"""

import sys
import time

import labelled
import leiden
import numpy as np
import real
from common import DATA, REPORT_SEED, study

import dncluster as dn
from dncluster.core.protocol import Partition


def read(name):
    if name != "collegemsg":
        return labelled.read(name, labelled.table(name))
    options = {"freq": 7 * 86400, "presence": "active", "threshold": 0, "directed": True}
    return real.quiet(dn.read_edges, DATA / "collegemsg.parquet", **options)


def measure(name):
    network, began = read(name), time.process_time()
    fit = real.quiet(dn.fit, network, seed=REPORT_SEED)
    row = {"default": time.process_time() - began}
    partition = Partition.certain(fit._state["labels"], fit.n_communities, held=True)
    began, model = time.process_time(), fit.model._bind(fit.network._dyads, fit._form)
    start = model.start(partition, None, np.random.SeedSequence(0), 1, lambda steps: None)
    model.approximate(start, dn.VB.max_iter, dn.VB.tol, 1, lambda steps: None)
    row["latent"] = time.process_time() - began
    return row | {"leiden": leiden.temporal_leiden(network).attrs["seconds"]}


if __name__ == "__main__":
    names = sys.argv[1:] or [*real.CONTACTS, "senate", "collegemsg"]
    table = study("general_speed", [{"name": name} for name in names], measure)
    print(table.assign(share=table["latent"] / table["leiden"]).round(2).to_string(index=False))
