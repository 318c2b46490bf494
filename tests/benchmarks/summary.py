"""What ``Fit.summary()`` costs beside the default fit: python tests/benchmarks/summary.py"""

import time
import warnings
from statistics import median

import dncluster as dn

NETWORKS = {
    "Sampson's monks": lambda: dn.read_edges(dn.datasets.sampson()),
    "the paper's design": lambda: dn.simulate(seed=1000).network,
    "400 actors, one snapshot": lambda: dn.simulate(n_actors=400, n_times=1, seed=1000).network,
    "5,000 actors, 5 snapshots, 20 communities": lambda: (
        dn.simulate(n_actors=5000, n_times=5, n_communities=20, mean_degree=14, seed=1000).network
    ),
}


def seconds(network):
    began = time.process_time()
    fit = dn.fit(network, seed=1)
    fitted = time.process_time()
    fit.summary()
    return fitted - began, time.process_time() - fitted


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, make in NETWORKS.items():
        network = make()
        fit, summary = map(median, zip(*(seconds(network) for _ in range(3)), strict=True))
        print(f"{name}: fit {fit:.3f} s, summary {summary:.3f} s, ratio {summary / fit:.2f}")
