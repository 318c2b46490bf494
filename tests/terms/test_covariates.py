import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dncluster as dn
from dncluster import models, terms

from ..general.networks import bound_to

N, RNG = 12, np.random.default_rng(0)
ACTORS = pd.DataFrame({"actor": range(N), "age": RNG.normal(40, 9, N), "office": list("abc") * 4})
ACTORS = ACTORS.assign(born=lambda frame: 2020 - frame["age"], firm=1, half=[0, 1] * 6)
PAIRS = pd.DataFrame(np.argwhere(~np.eye(N, dtype=bool)), columns=["i", "j"])
PAIRS["km"] = PAIRS["i"] * PAIRS["j"] + 1.0
VALUES = 1.0 * (RNG.random((2, N, N)) < 0.3) * (1 - np.eye(N))
EVERY = [
    terms.same("office"),
    terms.difference("age"),
    terms.sender("office"),
    terms.receiver("age"),
    terms.actor("half"),
    terms.dyad("km"),
]


def network(actors=ACTORS, values=VALUES, pairs=PAIRS, **options):
    return dn.Network(values, actor_attributes=actors, dyad_attributes=pairs, **options)


def columns(net, listed=EVERY):
    design, i = bound_to(net._dyads, listed).design, np.arange(N)
    return dict(zip(design.names, design.columns(np.array(1), i[:, None], i), strict=True)), design


def test_each_column_is_its_definition():
    found, design = columns(network())
    age, office, half = (ACTORS[name].to_numpy() for name in ("age", "office", "half"))
    km = np.outer(range(N), range(N)) + 1.0
    wanted = {
        "intercept": 1,
        "same(office)": office[:, None] == office,
        "difference(age)": np.abs(age[:, None] - age),
        "sender(office=b)": (office == "b")[:, None],
        "sender(office=c)": (office == "c")[:, None],
        "receiver(age)": age - age.mean(),
        "actor(half)": half[:, None] + half - 1,
        "dyad(km)": km - PAIRS["km"].mean(),
    }
    assert list(found) == list(wanted)
    for (name, values), scale in zip(found.items(), design.scales, strict=True):
        away = (values * scale - wanted[name])[~np.eye(N, dtype=bool)]
        np.testing.assert_allclose(away, 0, atol=1e-4, err_msg=name)


@settings(max_examples=6)
@given(st.integers(-12, 12), st.integers(-1000, 1000))
def test_a_covariates_unit_and_origin_change_nothing_that_is_fitted(power, origin):
    changed = ACTORS.assign(age=(ACTORS["age"] + origin) * 10.0**power)
    for one, other in zip(
        *(columns(network(a))[0].values() for a in (ACTORS, changed)), strict=True
    ):
        np.testing.assert_allclose(one, other, atol=1e-4)


@settings(max_examples=6)
@given(st.permutations(range(N)))
def test_renumbering_the_actors_renumbers_the_predictor(order):
    new, listed = np.argsort(order), [*EVERY, "memory", "reciprocity"]
    pairs = PAIRS.assign(i=new[PAIRS["i"]], j=new[PAIRS["j"]])
    other = network(ACTORS.assign(actor=new), VALUES[:, order][:, :, order], pairs)
    (first, one), (second, two) = columns(network(), listed), columns(other, listed)
    for k, name in enumerate(first):
        moved = first[name][np.ix_(order, order)] * one.scales[k]
        np.testing.assert_allclose(second[name] * two.scales[k], moved, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("listed", "options", "message"),
    [
        ([terms.same("ofice")], {}, "no column 'ofice'.*Did you mean 'office'"),
        ([terms.same("firm")], {}, r"same\(firm\) is constant"),
        ([terms.sender("age"), terms.sender("born")], {}, r"born\) is collinear with sender\(age"),
        ([terms.sender("age"), terms.receiver("age"), terms.actor("age")], {}, "collinear"),
        ([terms.difference("office")], {}, "needs numbers.*dn.terms.same"),
        ([terms.dyad("age")], {}, "column of actor_attributes"),
        ([terms.same("age")], {"actors": ACTORS[1:]}, "no value of 'age' for actor 0"),
        ([terms.dyad("km")], {"pairs": PAIRS.query("i + j > 1")}, "no value of 'km' for i=0, j=1"),
        (
            [terms.sender("age")],
            {"values": VALUES * VALUES.mT, "directed": False},
            "dn.terms.actor",
        ),
        (["reciprocity"], {"values": VALUES * VALUES.mT, "directed": False}, "needs a directed"),
        (["memory"], {"values": VALUES[:1]}, "no actor is in more than one snapshot"),
    ],
)
@pytest.mark.filterwarnings("ignore::dncluster.DataWarning")
def test_a_term_that_cannot_be_estimated_is_refused(listed, options, message):
    with pytest.raises(dn.InputError, match=message):
        dn.fit(network(**options), model=dn.Projection(terms=listed))


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        (None, r"terms=\[\]"),
        (["habit"], "no term 'habit'"),
        (["memory"] * 2, "twice"),
        ([3], "no term"),
    ],
)
def test_bad_terms_are_refused(listed, message):
    with pytest.raises(dn.InputError, match=message):
        dn.Projection(terms=listed)


def test_terms_survive_json():
    model = dn.Projection(ties="count", terms=["auto", "memory", *EVERY])
    assert models.rebuild(json.loads(json.dumps(models.describe(model)))) == model


def test_communities_that_cut_across_a_covariate_are_found_once_it_is_a_term():
    actors = pd.DataFrame({"actor": range(90), "office": np.arange(90) % 3})
    model, truth = dn.Projection(terms=[terms.same("office")]), {"same(office)": 2.5}
    options = {"n_actors": 90, "n_times": 3, "n_communities": 3, "mean_degree": 8, "within": 0.75}
    sim = dn.simulate(model, parameters=truth, actor_attributes=actors, seed=0, **options)
    blind, fit = (dn.fit(sim.network, model=m, seed=0) for m in ("projection", model))
    true = sim.memberships["community"]
    assert dn.metrics.adjusted_rand(true, blind.memberships["community"]) < 0.6
    assert dn.metrics.adjusted_rand(true, fit.memberships["community"]) > 0.95
    row = fit.parameters.set_index("parameter").loc["same(office)"]
    assert abs(row["estimate"] - 2.5) < 3 * row["sd"] < 0.3
    assert "having the same office multiplies the odds" in " ".join(str(fit.summary()).split())


@pytest.mark.filterwarnings("ignore::dncluster.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_covariate_of_sparse_counts_does_not_hide_the_communities(seed):
    """Pairs that are far apart have large counts when they are tied, but are tied no
    more often. To discount their ties by the mean count would leave the search a handful."""
    rng = np.random.default_rng(seed)
    group, km = np.arange(60) % 3, rng.normal(size=(60, 60))
    tied = rng.random((3, 60, 60)) < np.where(group == group[:, None], 0.3, 0.05)
    values = tied * (1 - np.eye(60)) * (1 + rng.poisson(np.exp(3 + 2 * km), tied.shape))
    i, j = np.nonzero(~np.eye(60, dtype=bool))
    pairs = pd.DataFrame({"i": i, "j": j, "km": km[i, j]})
    network = dn.Network(values, directed=True, dyad_attributes=pairs)
    fit = dn.fit(network, model=dn.Projection(ties="count", terms=[terms.dyad("km")]), seed=0)
    found = fit.memberships
    assert dn.metrics.adjusted_rand(group[found["actor"]], found["community"]) > 0.9
