import numpy as np
import pandas as pd
import pytest

import dncluster as dn

from .. import toy

pytestmark = pytest.mark.filterwarnings("error")
LARGE = dn.simulate(n_actors=60, n_times=6, n_communities=3, seed=0).network
"""Its communities are firm, so the toy model's own scores decide."""


def select(counts=range(2, 6), model=None, **arguments):
    return dn.select(LARGE, counts, model=model or toy.Toy(), **{"seed": 1} | arguments)


def test_the_table_has_a_row_for_each_candidate():
    found = select([5, 3, 2, 3], dim=np.array([1, 2, 3]), criterion="evidence")
    table = found.table
    assert " ".join(table) == "model n_communities dim score bic dic converged n_empty best error"
    keys = list(table[["model", "n_communities", "dim"]].itertuples(index=False, name=None))
    assert keys == list(found.fits) == [("toy", g, p) for g in (2, 3, 5) for p in (1, 2, 3)]
    assert table["bic"].tolist() == [fit.bic for fit in found.fits.values()]
    assert table["dic"].tolist() == [fit.dic for fit in found.fits.values()]
    assert table.index[table["best"]].tolist() == [4]
    assert found.best is found.fits["toy", 3, 2]
    assert "toy, n_communities=3, dim=2" in repr(found)
    assert "<table" in found._repr_html_()


@pytest.mark.parametrize("dim", ["auto", [1, 2, 3]])
def test_bic_chooses_at_the_dimension_of_best_evidence(dim):
    found = select(model=toy.Toy(bic_best=4), dim=dim, criterion="bic")
    assert (found.best.n_communities, found.best.dim) == (4, 2)
    assert (found.table["dim"] == 2).sum() == 4
    assert select(model=toy.Toy(bic_best=4), dim=dim, criterion="evidence").best.n_communities == 3


def test_dic_chooses_between_models():
    specs = [toy.Toy(deviance=9.0), toy.Toy(best=4, bic_best=4, best_dim=1, deviance=1.0)]
    found = select(model=specs)
    assert (found.best.model, found.best.n_communities) == (specs[1], 4)
    assert found.table["model"].nunique() == 2


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"counts": [2, 3]}, "n_communities, 3, is the largest"),
        ({"counts": [3, 4]}, "n_communities, 3, is the smallest"),
        ({"dim": [1, 2]}, "dim, 2, is the largest"),
    ],
)
def test_a_best_at_the_edge_of_its_range_warns(arguments, text):
    with pytest.warns(dn.SelectionWarning, match=text):
        select(**arguments)


def test_one_community_and_a_single_candidate_are_no_edge():
    assert select([1, 2], toy.Toy(best=1, bic_best=1)).best.n_communities == 1
    assert len(select(4).table) == 1


def test_empty_communities_are_counted():
    with pytest.warns(dn.SelectionWarning, match="is empty"):
        found = dn.select(toy.network(), [3, 7, 8], model=toy.Toy(best=7, bic_best=7))
    assert found.table["n_empty"].tolist() == [0, 1, 1]


def test_a_candidate_that_fails_is_a_row_with_its_error():
    with pytest.warns(dn.SelectionWarning, match="2 of the 5 candidates failed"):
        found = select([2, 3, 4, 5, 200], toy.Toy(failing=(5,)), n_jobs=2)
    errors = found.table["error"]
    assert errors.isna().tolist() == found.table["bic"].notna().tolist() == [True] * 3 + [False] * 2
    assert errors[3] == "ArithmeticError: no luck with 5"
    assert "too large" in errors[4]
    assert len(found.fits) == 3


def test_a_model_whose_chains_fail_leaves_the_other():
    with pytest.warns(dn.SelectionWarning, match="broke down"):
        found = select(3, [toy.Toy(breaks=True), toy.Toy()], method={"toy": dn.MCMC(200, 1, 2)})
    assert (found.best.model, found.best.method) == (toy.Toy(), "mcmc")
    with pytest.raises(dn.InputError, match="too large"):
        select([200, 300])


def test_the_fits_behind_the_choice_must_have_converged():
    specs = [toy.Toy(memory=0.999, deviance=50.0), toy.Toy()]
    with pytest.warns(dn.ConvergenceWarning, match="choice between the models is in doubt"):
        found = select(3, specs, method=dn.MCMC(200, 1, 2))
    assert found.table["converged"].tolist() == [False, True]


def test_selection_ignores_n_jobs():
    pd.testing.assert_frame_equal(select(n_jobs=3).table, select().table, check_exact=True)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"n_communities": []}, "n_communities must list"),
        ({"n_communities": "auto"}, "use dn.fit"),
        ({"n_communities": [2, 0]}, "n_communities must be a whole number"),
        ({"dim": [2, "auto"]}, "dim must list"),
        ({"criterion": "aic"}, "criterion must"),
        ({"model": []}, "no model"),
        ({"model": ["projection", toy.Toy()]}, "binary and count"),
        ({"model": "projection", "method": {"distance": "mcmc"}}, "not among the models"),
        ({"model": "projection", "method": dn.MCMC(checkpoint="run")}, "holds one run"),
    ],
)
def test_a_bad_argument_is_named_before_the_data_are_read(arguments, text):
    with pytest.raises(dn.InputError, match=text):
        dn.select("there is no such file.csv", **arguments)


def test_numbers_too_close_to_call_are_settled_as_in_fit():
    monks = dn.datasets.sampson()
    found = dn.select(monks, [2, 3, 4], model="projection", seed=1)
    assert found.table["score"].idxmin() == 0
    assert found.best.n_communities == dn.fit(monks, seed=1).n_communities == 3
    assert "fits worse in the latent space" in " ".join(found.best.summary().split())


def test_models_of_one_name_are_shown_by_the_options_that_differ():
    specs = [dn.Projection(), dn.Projection(terms=[])]
    found = dn.select(dn.datasets.sampson(), 3, model=specs, seed=1)
    assert "Projection(terms='auto')" in repr(found) and "Projection(terms=())" in repr(found)
    assert found.table["model"].tolist() == list(map(repr, specs))
