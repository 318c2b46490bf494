"""Write the small saved fits that the tests load: python tests/results/saved/make.py

They stand for files that users already have, so a change of format adds files and keeps these.
"""

import json
from pathlib import Path

import dncluster as dn

HERE = Path(__file__).parent
METHODS = {"projection": dn.VB(), "distance": dn.MCMC(draws=10, warmup=500, chains=2, thin=100)}

expected = {}
for model, method in METHODS.items():
    edges = dn.simulate(model, n_actors=12, n_times=3, n_communities=2, seed=1).edges
    fit = dn.fit(edges, 2, dim=2, model=model, method=method, seed=1)
    fit.save(HERE / f"{model}.dnc", overwrite=True)
    table = fit.predict(observed=True)
    expected[model] = {
        "communities": fit.memberships["community"].tolist(),
        "estimates": fit.parameters["estimate"].tolist(),
        "auc": dn.metrics.auc(table["y"], table["probability"]),
    }
(HERE / "expected.json").write_text(json.dumps(expected) + "\n")
