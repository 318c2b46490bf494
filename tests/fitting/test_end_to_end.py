"""``dn.fit`` and ``dn.select`` on the real models, as a user calls them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.core import memory

from .. import toy

SHORT = dn.MCMC(draws=12, warmup=10, chains=2)
WAYS = {
    "vb": {},
    "gibbs": {"method": SHORT},
    "distance": {"model": "distance", "method": SHORT},
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
pytestmark = pytest.mark.filterwarnings("ignore::dncluster.core.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def planted():
    """Three plain groups of unequal size, under ids whose order is not the groups'."""
    rng = np.random.default_rng(0)
    group = rng.permutation(np.repeat([0, 1, 2], [14, 10, 6]))
    ids = np.array([f"{k:03d}" for k in range(30)])
    chance = np.where(group[:, None] == group, 0.75, 0.03) * (1 - np.eye(30))
    t, i, j = np.nonzero(rng.random((3, 30, 30)) < chance)
    edges = pd.DataFrame({"i": ids[i], "j": ids[j], "t": 2001 + t})
    return edges, pd.Series(group, ids)


def assert_found(fit, groups):
    rows = fit.memberships[fit.memberships["actor"].isin(groups.index)]
    assert rows["community"].tolist() == groups[rows["actor"]].tolist()


@each_way
def test_ids_and_numbers_of_communities_survive_a_rerun(planted, way):
    edges, groups = planted
    for seed in (1, 2):
        fit = dn.fit(edges, 3, seed=seed, **way)
        assert fit.memberships["actor"].tolist() == groups.index.tolist() * 3
        assert_found(fit, groups)


@each_way
def test_neither_row_order_nor_n_jobs_changes_the_result(planted, way):
    edges = planted[0]
    shuffled = edges.sample(frac=1, random_state=0)
    before = shuffled.copy()
    toy.assert_same(dn.fit(shuffled, 3, seed=1, n_jobs=3, **way), dn.fit(edges, 3, seed=1, **way))
    pd.testing.assert_frame_equal(shuffled, before)


@each_way
def test_isolates_stay_and_absent_actors_have_no_row(planted, way):
    edges, groups = planted
    cells = pd.MultiIndex.from_product([[2001, 2002, 2003], [*groups.index, "alone"]])
    gone = [(2001, "000"), (2003, "001")]
    presence = cells.drop(gone).to_frame(index=False, name=["t", "actor"])[["actor", "t"]]
    for t, actor in gone:
        edges = edges[(edges["t"] != t) | ((edges["i"] != actor) & (edges["j"] != actor))]
    fit = dn.fit(dn.read_edges(edges, presence=presence), 3, seed=1, **way)
    assert fit.memberships[["actor", "t"]].to_numpy().tolist() == presence.to_numpy().tolist()
    assert fit.positions.notna().all(axis=None)
    assert_found(fit, groups)


@each_way
def test_one_snapshot_and_one_community(planted, way):
    fit = dn.fit(planted[0].query("t == 2001"), 1, seed=1, **way)
    assert (fit.memberships["probability"] == 1).all()
    assert np.isfinite([fit.bic, fit.dic]).all()


@pytest.mark.parametrize("model", ["projection", "distance"])
def test_unseeded_chains_differ(planted, model):
    first, second = (dn.fit(planted[0], 3, model=model, method=SHORT) for _ in range(2))
    assert not first.trace.equals(second.trace)


@pytest.mark.parametrize("model", ["projection", "distance"])
def test_where_a_real_chain_pauses_changes_no_draw(planted, model, tmp_path):
    paused = replace(SHORT, checkpoint=tmp_path / "run", checkpoint_every=0)
    whole = dn.fit(planted[0], 3, model=model, method=SHORT, seed=1)
    for _ in ("written", "read"):
        toy.assert_same(dn.fit(planted[0], 3, model=model, method=paused, seed=1), whole)


def test_the_iteration_cap_is_not_convergence(planted):
    with pytest.warns(dn.ConvergenceWarning, match="max_iter"):
        assert not dn.fit(planted[0], 3, method=dn.VB(max_iter=1, tol=1e-14), seed=1).converged
    assert len(dn.fit(planted[0], 3, method=dn.VB(max_iter=37, tol=0), seed=1).trace) == 37
    assert dn.fit(planted[0], 3, seed=1).converged


@each_way
def test_a_fit_too_large_for_the_memory_is_refused_at_once(monkeypatch, way):
    ring = np.arange(20_000)
    network = dn.read_edges(pd.DataFrame({"i": ring, "j": np.roll(ring, 1), "t": 0}), directed=True)
    monkeypatch.setattr(memory, "available", lambda: 10**7)
    with pytest.raises(dn.InputError, match="GB of memory"):
        dn.fit(network, 3, **{"method": dn.VB(sparse=False)} | way)


def test_the_automatic_fit_is_the_fit_of_the_number_that_it_chose(planted):
    edges, groups = planted
    chosen, given = dn.fit(edges, seed=1), dn.fit(edges, 3, seed=1)
    assert_found(chosen, groups)
    np.testing.assert_equal(vars(chosen._posterior), vars(given._posterior))
    toy.assert_same(dn.fit(edges, seed=1, n_jobs=3), chosen)
    assert "<- fitted" in chosen.summary()


@pytest.mark.slow
def test_select_compares_both_geometries(planted, tmp_path):
    edges, groups = planted
    found = dn.select(edges, [2, 3, 4], method={"distance": SHORT}, seed=1)
    assert found.table["model"].tolist() == ["projection"] * 3 + ["distance"] * 3
    assert found.table["error"].isna().all()
    assert_found(found.best, groups)
    for (model, count, _), fit in list(found.fits.items())[::3]:
        alone = dn.fit(edges, count, seed=1, **WAYS["vb" if model == "projection" else model])
        np.testing.assert_equal(vars(fit._posterior), vars(alone._posterior))
        assert (fit.bic, fit.dic) == (alone.bic, alone.dic)
    found.best.save(tmp_path / "best")
    assert dn.load(tmp_path / "best").summary() == found.best.summary()


def test_a_selection_plots_the_criterion_that_chose(planted):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found = dn.select(planted[0], [2, 3, 4], model="projection", criterion="evidence", seed=1)
    for criterion, column in ((None, "score"), ("bic", "bic")):
        ax = found.plot(criterion=criterion, ax=figure.add_subplot())
        assert ax.lines[0].get_ydata().tolist() == found.table[column].tolist()
