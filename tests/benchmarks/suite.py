"""The default call and its peers on the twelve labelled networks, one thread, in one run.

python tests/benchmarks/suite.py [dncluster] [leiden] [infomap]

Our figures are medians of three seeds. The peers, which take far longer, have one.
"""

import sys
import time

import labelled
import leiden
from common import REPORT_SEED, study
from real import quiet
from sklearn.metrics import adjusted_mutual_info_score

import dncluster as dn

SEEDS = range(REPORT_SEED, REPORT_SEED + 3)


def measure(name, method, seed):
    edges = labelled.table(name)
    network, began = labelled.read(name, edges), time.process_time()
    if method == "dncluster":
        found = quiet(dn.fit, network, seed=seed).memberships
    elif method == "leiden":
        found = leiden.temporal_leiden(network, seed=seed)
    else:
        found = leiden.infomap(network, edges, seed)
    seconds, scored = time.process_time() - began, labelled.beside_labels(name, found)
    pupils = scored.query("label != 'Teachers'")
    return {
        "seconds": found.attrs.get("seconds", seconds),
        "n_communities": found["community"].nunique(),
        "mutual_information": adjusted_mutual_info_score(scored["label"], scored["community"]),
        "adjusted_rand": dn.metrics.adjusted_rand(pupils["label"], pupils["community"]),
    }


if __name__ == "__main__":
    methods = sys.argv[1:] or ["dncluster", "leiden", "infomap"]
    cases = [
        {"name": name, "method": method, "seed": seed}
        for name in labelled.STATIC + labelled.DYNAMIC
        for seed in SEEDS
        for method in methods
        if method == "dncluster" or seed == REPORT_SEED
    ]
    runs = study("suite", cases, measure).drop(columns="seed")
    table = runs.groupby(["name", "method"], sort=False).median().unstack(sort=False)
    print(table.round(3).to_string())
    print(
        "\nMean adjusted mutual information", table["mutual_information"].mean().round(3), sep="\n"
    )
    if {"dncluster", "leiden"} <= set(methods):
        seconds = table["seconds"].loc[list(labelled.DYNAMIC)]
        ratios = seconds["dncluster"] / seconds["leiden"]
        mean = ratios.prod() ** (1 / len(ratios))
        print(f"\nTime over temporal Leiden's: geometric mean {mean:.2f}, most {ratios.max():.2f}")
