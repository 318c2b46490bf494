import dataclasses
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.core._labels import forward_backward

from .conftest import quiet_fit

COLUMNS = {
    "memberships": "actor t community probability",
    "membership_probabilities": "actor t community probability",
    "positions": "actor t x1 x2",
    "transitions": "from_community to_community probability lower upper",
    "communities": "community size initial_probability x1 x2",
    "moves": "actor t from_community to_community probability",
    "actors": "actor",
    "parameters": "parameter estimate sd lower upper",
    "block_densities": "from_community to_community density",
}


@pytest.mark.parametrize("name", COLUMNS)
def test_frames_are_plain_and_in_the_users_dtypes(fit, name):
    frame, columns = getattr(fit, name), COLUMNS[name].split()
    assert list(frame.columns[: len(columns)]) == columns
    assert list(getattr(fit.map, name).columns) == list(frame.columns)
    assert isinstance(frame.index, pd.RangeIndex)
    assert len(frame) and not frame.isna().any(axis=None)
    if "t" in frame:
        assert frame["actor"].dtype == fit.network.actors.dtype
        assert frame["t"].dtype == fit.network.times.dtype
        assert frame.equals(frame.sort_values(["t", "actor"], kind="stable"))


@pytest.mark.parametrize("name", [*COLUMNS, "transition_matrix", "trace"])
def test_changing_a_frame_does_not_change_the_fit(vb, name):
    before, frame = getattr(vb, name).copy(deep=True), getattr(vb, name)
    frame.loc[:, frame.select_dtypes("number").columns[-1]] = -1
    frame["mine"] = 1
    pd.testing.assert_frame_equal(getattr(vb, name), before)
    pd.testing.assert_frame_equal(getattr(pickle.loads(pickle.dumps(vb)), name), before)


def test_rows_are_those_of_present_actors_isolates_too(fit):
    for frame in (fit.memberships, fit.positions):
        pd.testing.assert_frame_equal(frame[["actor", "t"]], fit.network.presence)
    assert (fit.memberships["actor"] == "$a_05$").sum() == 4
    assert (fit.memberships["actor"] == "$a_00$").sum() == 2


def test_the_frames_agree_with_each_other(fit):
    chances = fit.membership_probabilities.groupby(["t", "actor"])["probability"]
    np.testing.assert_allclose(chances.sum(), 1, atol=1e-6)
    np.testing.assert_allclose(chances.max(), fit.memberships["probability"])
    sizes = fit.memberships["community"].value_counts().reindex(range(3), fill_value=0) / 4
    np.testing.assert_allclose(fit.communities["size"], sizes)
    square = fit.transitions.pivot(
        index="from_community", columns="to_community", values="probability"
    )
    np.testing.assert_array_equal(square, fit.transition_matrix)
    np.testing.assert_allclose(square.sum(axis=1), 1, atol=1e-6)
    assert fit.parameters.eval("lower < estimate < upper and sd > 0").all()
    assert (fit.n_communities, 2 + 2 * fit.dim) == (3, fit.positions.shape[1])


def test_the_mode_has_its_own_values(gibbs):
    mode = gibbs._posterior.mode
    np.testing.assert_array_equal(gibbs.map.transition_matrix, mode["transitions"])
    present = gibbs.network._dyads.present
    np.testing.assert_array_equal(gibbs.map.memberships["community"], mode["labels"][present])
    assert not gibbs.map.positions.equals(gibbs.positions)


def test_shapes_and_effects_have_columns(distance, vb):
    shapes = distance._posterior.mean["shapes"]
    np.testing.assert_array_equal(distance.communities["shape_1_2"], shapes[:, 0, 1])
    assert distance.actors.eval("reach_lower < reach < reach_upper").all()
    assert {"blending", "beta_in", "beta_out"} <= set(distance.parameters["parameter"])
    assert {"sender_propensity", "receiver_scaling", "precision_sd"} <= set(vb.actors)


def test_moves_are_the_changes_in_memberships(fit):
    table = fit.memberships.assign(before=lambda f: f.groupby("actor")["community"].shift())
    changed = table[table["before"].notna() & (table["before"] != table["community"])]
    expected = changed[["actor", "t", "before", "community"]].to_numpy().tolist()
    assert fit.moves.iloc[:, :4].to_numpy().tolist() == expected


def test_variational_moves_equal_a_sum_over_all_paths(vb):
    """On weak emissions, where the two ends of a move depend on each other, also across gaps."""
    rng = np.random.default_rng(0)
    chain = {
        "log_emissions": rng.normal(0, 2, (4, 24, 3)),
        "initial": rng.random(3),
        "transitions": rng.random((3, 3)) + np.eye(3),
    }
    marginals = forward_backward(**chain)[0]
    posterior = dataclasses.replace(
        vb._posterior,
        membership=marginals,
        mean=vb._posterior.mean | {"labels": marginals.argmax(axis=2)},
        factors=vb._posterior.factors | chain,
    )
    moves = dn.Fit(vb.network, vb.model, posterior, {}).moves
    paths, gaps = np.array(list(itertools.product(range(3), repeat=4))), set()
    prior = chain["initial"][paths[:, 0]] * chain["transitions"][paths[:, :-1], paths[:, 1:]].prod(
        1
    )
    for actor, time, source, target, probability in moves.to_numpy():
        i, t = vb.network.actors.get_loc(actor), vb.network.times.get_loc(time)
        before = np.flatnonzero(vb.network._dyads.present[:t, i])[-1]
        weights = prior * np.exp(chain["log_emissions"][np.arange(4), i, paths].sum(axis=1))
        hits = (paths[:, before] == source) & (paths[:, t] == target)
        assert probability == pytest.approx(weights[hits].sum() / weights.sum())
        gaps.add(t - before)
    assert gaps >= {1, 2}


def test_sampled_moves_and_pairs_are_shares_of_the_draws(gibbs):
    drawn = gibbs._posterior.draws["labels"].reshape(-1, 4, 24)
    actors, times = gibbs.network.actors, gibbs.network.times
    for actor, _, source, target, chance in gibbs.moves.query("t == @times[1]").to_numpy():
        path = drawn[:, :2, actors.get_loc(actor)]
        assert chance == pytest.approx((path == [source, target]).all(axis=1).mean())
    pairs = gibbs.co_membership(times[2])
    i, j = actors.get_indexer(pairs["i"]), actors.get_indexer(pairs["j"])
    np.testing.assert_allclose(
        pairs["probability"], (drawn[:, 2, i] == drawn[:, 2, j]).mean(axis=0)
    )


def test_variational_co_membership(vb):
    pairs = vb.co_membership("2024-01-15")
    assert list(pairs.columns) == ["i", "j", "t", "probability"]
    chances = vb.membership_probabilities
    joined = chances.merge(chances, on=["t", "community"]).query("actor_x != actor_y")
    products = joined.eval("probability_x * probability_y")
    sums = products.groupby([joined["t"], joined["actor_x"], joined["actor_y"]]).sum()
    np.testing.assert_allclose(vb.co_membership()["probability"], sums, atol=1e-9)
    np.testing.assert_allclose(pairs["probability"], sums[vb.network.times[2]], atol=1e-9)
    assert len(vb.co_membership("2024-01-15", actors=["$a_00$", "$a_03$", "$a_04$"])) == 2
    with pytest.raises(dn.InputError, match="no snapshot 7"):
        vb.co_membership(7)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("unlisted", ["zero", "missing"])
def test_block_densities_count_observed_dyads(vb, gibbs, directed, unlisted):
    source = vb if directed else gibbs
    table = source.predict(observed=True).drop(columns="probability")
    network = dn.read_edges(
        table, directed=directed, unlisted=unlisted, presence=source.network.presence
    )
    fit = dn.Fit(network, source.model, source._posterior, {})
    y, z = network.to_array(), source._posterior.mean["labels"]
    for a, b, density in fit.block_densities.to_numpy():
        assert density == pytest.approx(np.nanmean(y[(z[:, :, None] == a) & (z[:, None] == b)]))


def test_traces_and_diagnostics(vb, gibbs):
    assert list(vb.trace.columns) == ["chain", "iteration", "elbo"]
    assert gibbs.trace.groupby("chain")["log_posterior"].count().tolist() == [150, 150]
    assert list(gibbs.diagnostics) == ["parameter", "r_hat", "ess_bulk", "ess_tail", "geweke_p"]
    series = gibbs.trace.query("chain == 1")["intercept"].to_numpy()
    series = series - series.mean()
    table = gibbs.autocorrelation(3).query("chain == 1 and parameter == 'intercept'")
    expected = [series[lag:] @ series[: len(series) - lag] / (series @ series) for lag in range(4)]
    np.testing.assert_allclose(table["autocorrelation"], expected, atol=1e-6)


def test_what_a_fit_lacks_says_how_to_get_it(vb, ranks):
    assert not hasattr(vb, "diagnostics") and not hasattr(vb, "pseudo_r2")
    with pytest.raises(dn.InputError, match="method='mcmc'"):
        vb.autocorrelation()
    assert 0 < ranks.pseudo_r2 < 1


def test_priors_can_be_given_back(fit):
    assert dict(dataclasses.replace(fit.model, priors=fit.priors).priors) == fit.priors


def test_one_snapshot_and_one_community():
    fit = quiet_fit(dn.simulate(n_actors=15, n_times=1, seed=0).network, 1)
    assert fit.moves.empty and list(fit.moves) == COLUMNS["moves"].split()
    assert (fit.co_membership(0)["probability"] == 1).all()
    assert (fit.forecast_memberships(2)["probability"] == 1).all()
    assert "1 snapshot (0)" in fit.summary() and "1 snapshot>" in repr(fit)
    assert "Memberships" not in fit.summary()


def test_summary(fit):
    summary = fit.summary()
    assert repr(summary) == str(summary)
    for part in ("24 actors, 4 snapshots (2024-01-01 to 2024-01-22)", f"{fit.bic:,.1f}", "seed=1"):
        assert part in summary and part in summary._repr_html_()
    assert max(map(len, summary.splitlines())) <= 100
    assert ("NO:" in summary) == (not fit.converged)


def test_summary_tells_how_the_table_was_read_and_what_was_chosen():
    edges = dn.datasets.sampson().rename(columns={"i": "<b>"})
    fit = quiet_fit(dn.read_edges(edges, i="<b>"))
    summary = fit.summary()
    assert "<b>" in summary and "<b>" not in summary._repr_html_()
    assert "Chosen" in summary and summary.count("<- fitted") == 1


def test_to_arviz(fit):
    pytest.importorskip("xarray")
    tree = fit.to_arviz()
    assert {"intercept", "beta_in"} & set(tree["posterior"])
    whole = fit.to_arviz(latent=True)["posterior"]
    assert whole["positions"].dims == ("chain", "draw", "t", "actor", "axis")
    assert list(whole["actor"].to_numpy()) == list(fit.network.actors)
    mean = whole["transitions"].mean(["chain", "draw"])
    np.testing.assert_allclose(mean, fit.transition_matrix, atol=0.05)


@pytest.mark.slow
def test_arviz_finds_the_same_diagnostics(gibbs):
    arviz = pytest.importorskip("arviz")
    tree, ours = gibbs.to_arviz(), gibbs.diagnostics.set_index("parameter")
    theirs = arviz.rhat(tree["posterior"].to_dataset())["intercept"]
    assert float(theirs) == pytest.approx(ours.loc["intercept", "r_hat"])
    np.testing.assert_array_equal(
        np.ravel(tree["sample_stats"]["lp"]), gibbs.trace["log_posterior"]
    )


def test_effects_that_change_in_time_have_their_frames(with_terms):
    posterior, present = with_terms._posterior, with_terms.network._dyads.present
    table = with_terms.actor_snapshots
    pd.testing.assert_frame_equal(table[["actor", "t"]], with_terms.network.presence)
    assert not table.filter(like="labels").size
    np.testing.assert_array_equal(table["sending"], posterior.mean["sending"][present])
    np.testing.assert_array_equal(table["sending_sd"], posterior.sd["sending"][present])
    assert with_terms.snapshots["t"].tolist() == with_terms.network.times.tolist()
    assert with_terms.snapshots.eval("snapshot_activity_lower < snapshot_activity").all()


def test_a_spread_that_the_method_does_not_give_is_empty(vb):
    posterior = dataclasses.replace(vb._posterior, lower={}, upper={})
    fit = dn.Fit(vb.network, vb.model, posterior, vb._notes)
    for column in (
        fit.parameters["lower"],
        fit.transitions["upper"],
        fit.actors["precision_lower"],
    ):
        assert column.isna().all()


def test_summary_tells_the_terms_the_cautions_and_candidates_without_a_dim(with_terms):
    rows = [{"n_communities": g, "dim": None, "score": 10.0 - g} for g in (2, 3)]
    notes = with_terms._notes | {"cautions": ["Mind <this>."], "choice": rows}
    summary = dn.Fit(with_terms.network, with_terms.model, with_terms._posterior, notes).summary()
    assert "same(desk/floor)" in summary and "multiplies the odds" in " ".join(summary.split())
    assert "Caution      Mind <this>." in summary and "&lt;this&gt;" in summary.html
    assert summary.splitlines()[-1].split() == ["3", "7", "<-", "fitted"]


def test_summary_gives_the_mean_value_inside_each_community(ranks, vb):
    inside = ranks.block_densities.query("from_community == to_community")["mean"]
    assert "mean_value" in ranks.summary() and f" {inside.iloc[0]:.3g}\n" in ranks.summary()
    assert "mean_value" not in vb.summary()


def test_summary_makes_no_draws(vb, monkeypatch):
    monkeypatch.setattr(type(vb._model), "sample", pytest.fail)
    assert "BIC" in dn.Fit(vb.network, vb.model, vb._posterior, vb._notes).summary()
