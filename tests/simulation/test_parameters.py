import numpy as np
import pandas as pd
import pytest

import dncluster as dn

SMALL = {"n_actors": 40, "n_times": 3, "n_communities": 2, "seed": 0}


def test_a_covariate_multiplies_the_rate_as_given():
    staff = pd.DataFrame({"actor": range(40), "office": np.arange(40) % 2})
    model, truth = dn.Projection(ties="count", terms=[dn.terms.same("office")]), {"intercept": -3}
    with_, without = (
        dn.simulate(model, parameters=truth | {"same(office)": b}, actor_attributes=staff, **SMALL)
        for b in (1.0, 0.0)
    )
    rates = with_.predict()
    alike = rates["i"] % 2 == rates["j"] % 2
    assert np.log(rates["expected"] / without.predict()["expected"]).to_numpy() == pytest.approx(
        1.0 * alike
    )
    assert with_.edges["y"].sum() == pytest.approx(rates["expected"].sum(), rel=0.1)


def test_memory_reads_the_ties_that_were_drawn():
    sim = dn.simulate(dn.Distance(terms=["memory"]), parameters={"memory": 30}, **SMALL)
    first, last = (set(map(tuple, sim.edges.query(f"t == {t}")[["i", "j"]].values)) for t in (0, 2))
    assert first < last


def test_ordinal_ties_have_their_levels():
    sim = dn.simulate(dn.Distance("ordinal"), levels=[-1, 0, 2.5], **SMALL)
    assert set(sim.edges["y"]) == {-1, 2.5}


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("projection", {"parameters": {"memory": 1}}, "no parameter 'memory'.*'intercept'"),
        ("projection", {"parameters": [1]}, "must be a dict"),
        ("projection", {"parameters": {"intercept": np.nan}}, "finite"),
        ("projection", {"levels": [0, 1]}, "ties='ordinal' only"),
        (dn.Projection(ties="count"), {"parameters": {"dispersion": 0}}, "above 0"),
        (dn.Projection(ties="ordinal"), {"levels": [1]}, "two or more"),
        (dn.Projection(ties="ordinal"), {"parameters": {"cutpoint(1|2)": 9}}, "must rise"),
        (dn.Projection(terms=[dn.terms.same("office")]), {}, "actor_attributes"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(dn.InputError, match=message):
        dn.simulate(model, **options, **SMALL)


def test_a_covariate_without_a_table_names_the_argument():
    with pytest.raises(dn.InputError, match=r"Give dn\.simulate actor_attributes="):
        dn.simulate(dn.Projection(terms=[dn.terms.same("office")]), n_actors=10)
