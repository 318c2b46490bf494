import numpy as np
import pytest
from hypothesis import given

import dncluster as dn
from dncluster.general.rows import Cells, Rows

from .networks import RAGGED, bound_to


def as_table(rows, values):
    cells = rows.cells
    table = np.zeros(cells.index.shape + cells.index.shape[1:])
    where = cells.t[rows.sender], cells.actor[rows.sender], cells.actor[rows.receiver]
    np.add.at(table, where, values)
    return table if rows.directed else table + table.mT


@given(RAGGED)
def test_the_dense_rows_are_the_observed_dyads_once_each(network):
    y, dyads = network
    labels = np.random.default_rng(0).integers(3, size=dyads.present.shape)
    rows = Rows.of(bound_to(dyads, ties="count").design, Cells.of(dyads.present, labels, 3))
    np.testing.assert_array_equal(as_table(rows, rows.weight), ~np.isnan(y))
    np.testing.assert_array_equal(as_table(rows, rows.y), np.nan_to_num(y))
    assert (np.diff(rows.sender) >= 0).all()


@pytest.mark.parametrize("directed", [True, False])
def test_a_sample_keeps_every_tie_and_weighs_each_zero_one_on_average(directed, monkeypatch):
    monkeypatch.setattr("dncluster.general.rows._FEWEST", 0)
    model = dn.Projection(terms=["memory", "activity"])
    options = {"n_actors": 70, "n_times": 4, "n_communities": 3, "mean_degree": 2}
    sim = dn.simulate(model, directed=directed, seed=0, **options)
    dyads, rng = sim._dyads, np.random.default_rng(0)
    design, cells = (
        bound_to(dyads, ["memory"]).design,
        Cells.of(dyads.present, sim._state["labels"], 3),
    )
    samples = [Rows.of(design, cells, rng) for _ in range(150)]
    y = np.array([dyads.snapshot(t) for t in range(4)])
    assert len(samples[0]) < dyads.n_observed / 3
    np.testing.assert_array_equal(as_table(samples[0], samples[0].y * samples[0].weight), y > 0)
    weights = np.array([as_table(rows, rows.weight) for rows in samples])
    mean = weights.mean(axis=0)
    assert not mean[np.isnan(y)].any()
    lapsed = (y[1:] == 0) & (y[:-1] == 1)
    assert mean[1:][lapsed].mean() == pytest.approx(1, abs=0.02)
    assert mean[y == 0].mean() == pytest.approx(1, abs=0.01)
    for axis in (2, 3):
        totals = weights.sum(axis=axis)
        assert (np.abs(totals.mean(axis=0) - 69) <= 4.5 * totals.std(axis=0) / 150**0.5).all()


def test_a_sample_grows_with_the_ties_and_not_with_the_pairs():
    sim = dn.simulate(n_actors=4000, n_times=1, n_communities=5, mean_degree=5, seed=0)
    dyads = sim._dyads
    cells = Cells.of(dyads.present, sim._state["labels"], 5)
    rows = Rows.of(bound_to(dyads).design, cells, np.random.default_rng(0))
    assert len(rows) < 6 * dyads.n_ties
    assert rows.weight.sum(dtype=float) == pytest.approx(dyads.n_observed, rel=0.01)
