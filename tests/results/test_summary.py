from dataclasses import replace

import numpy as np
import pytest

import dncluster as dn

from ..blocks import block_model, read

pytestmark = pytest.mark.filterwarnings("ignore::dncluster.ConvergenceWarning")


def said(fit):
    return " ".join(fit.summary().split())


@pytest.mark.parametrize(
    ("model", "unit"),
    [
        (dn.Projection(ties="count", terms=["memory", "reciprocity"]), "log(1 + y)"),
        (dn.Distance("rank", terms=["memory", "reciprocity"]), "log worth"),
    ],
)
def test_memory_names_its_unit(model, unit):
    sim = dn.simulate(model, n_actors=12, n_times=3, n_communities=2, seed=0)
    fit = dn.fit(sim.network, 2, dim=2, model=model, method="vb", seed=0)
    assert said(fit).count(f", taken as {unit}, multiplies") == 2


@pytest.mark.parametrize("method", ["vb", dn.MCMC(draws=4, warmup=4, chains=1)], ids=["vb", "mcmc"])
@pytest.mark.parametrize("terms", [[], ["activity"]], ids=["exact", "general"])
def test_it_says_whose_the_probabilities_are(terms, method, monkeypatch):
    network = read(block_model(np.random.default_rng(0), 40, 2, 2, 8, within=0.85)[0])
    partition, options = dn.search.Communities.partition, {"dim": 2, "method": method, "seed": 0}
    for held in (True, False):
        searched = []

        def forced(*arguments, held=held, searched=searched):
            searched.append(replace(partition(*arguments), held=held))
            return searched[-1]

        monkeypatch.setattr(dn.search.Communities, "partition", forced)
        fit = dn.fit(network, 2, model=dn.Projection(terms=terms), **options)
        assert f"probabilities are the {'search' if held else 'latent model'}'s." in said(fit)
        if method == "vb":
            ours, theirs = fit._posterior.membership, searched[-1].probabilities
            assert np.allclose(np.sort(ours), np.sort(theirs), atol=1e-4) == held
    del fit._notes["held"]
    assert "probabilities are the" not in said(fit)
