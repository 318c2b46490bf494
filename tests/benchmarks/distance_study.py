"""The paper's distance model on Newcomb's ranks.

python tests/benchmarks/distance_study.py
"""

import real
from common import DATA, REPORT_SEED, study

import dncluster as dn

TIGHT = {"blending_mean": 0.8, "blending_variance": 5e-4}
"""A prior like those under which the paper's sampler works."""


def described(fit):
    return {
        **dict(fit.parameters[["parameter", "estimate"]].to_numpy()),
        "dim": fit.dim,
        "moves": len(fit.moves),
        "sizes": fit.communities["size"].round().tolist(),
        "finite": real.all_finite(fit),
        "converged": fit.converged,
        "largest_r_hat": fit.diagnostics["r_hat"].max(),
    }


def fraternity(prior, size):
    network = real.quiet(dn.read_edges, DATA / "newcomb.csv")
    spec = dn.Distance("rank", priors=TIGHT if prior == "tight" else None, terms=[])
    method = dn.MCMC(draws=750) if size == 5 else dn.MCMC(draws=300, warmup=150, chains=1)
    fit = real.quiet(dn.fit, network, size, model=spec, method=method, seed=REPORT_SEED)
    at_mode = {"map_pseudo_r2": fit.map.pseudo_r2, "map_moves": len(fit.map.moves)}
    sureness = fit.memberships["probability"].mean()
    return (
        described(fit)
        | at_mode
        | {"pseudo_r2": fit.pseudo_r2, "bic": fit.bic, "sureness": sureness}
    )


def newcomb():
    cases = [{"prior": prior, "size": size} for prior in ("flat", "tight") for size in range(2, 10)]
    print(study("distance_newcomb", cases, fraternity).round(3).to_string())


if __name__ == "__main__":
    newcomb()
