import dataclasses
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp

import dncluster as dn
from dncluster.results import checking, pairs

from .conftest import quiet_fit


@pytest.fixture(scope="module")
def design():
    """A network with a fifth of its dyads hidden, its truth, and its fit."""
    sim = dn.simulate(n_actors=60, n_times=6, n_communities=4, seed=5)
    values = sim.network.to_array()
    values[np.random.default_rng(0).random(values.shape) < 0.2] = np.nan
    return sim, quiet_fit(values, 4, dim=3)


def test_unobserved_dyads_get_calibrated_probabilities(design):
    sim, fit = design
    table, truth = fit.predict(observed=True), sim.predict(observed=True)
    hidden = table["y"].isna()
    assert hidden.mean() == pytest.approx(0.2, abs=0.02)
    assert table["y"][~hidden].equals(truth["y"][~hidden])
    stated = table["probability"][hidden]
    bands = pd.cut(stated, [0, 0.05, 0.5, 1])
    gaps = (truth["probability"][hidden] - stated).groupby(bands, observed=True).mean()
    assert gaps.abs().max() < 0.06
    assert stated.corr(truth["probability"]) > 0.9


def test_the_forecast_follows_the_true_one(design):
    sim, fit = design
    ours, truth = (source.forecast(2, actors=range(25)) for source in (fit, sim))
    assert list(ours.columns) == ["i", "j", "step", "probability"]
    assert ours.iloc[:, :3].equals(truth.iloc[:, :3])
    assert ours["probability"].corr(truth["probability"]) > 0.95


def test_more_steps_leave_the_first_alone(distance, few_draws):
    pd.testing.assert_frame_equal(distance.forecast(3).query("step == 1"), distance.forecast())


def test_predictions_are_means_over_the_draws_not_plug_ins(gibbs):
    x, alpha = (gibbs._posterior.draws[name] for name in ("positions", "intercept"))
    means = expit(alpha[:, :, None, None] + x[:, :, 0] @ x[:, :, 0].swapaxes(2, 3)).mean(
        axis=(0, 1)
    )
    first = gibbs.predict()["probability"][: 24 * 23 // 2]
    mean = gibbs._posterior.mean
    plugged = expit(mean["intercept"] + mean["positions"][0] @ mean["positions"][0].T)
    errors = [np.abs(first - table[np.triu_indices(24, 1)]).mean() for table in (means, plugged)]
    assert errors[0] < min(0.006, errors[1] / 2)


def test_named_pairs_keep_their_order_and_their_values(fit, monkeypatch, few_draws):
    everything, ahead = fit.predict(), fit.forecast()
    assert len(everything) == fit.network._dyads.n_observed + 5 * (1 + fit.network.directed)
    monkeypatch.setattr(pairs, "CHUNK", 7)
    some = everything.sample(20, random_state=0).reset_index(drop=True)
    pd.testing.assert_frame_equal(fit.predict(some), some, rtol=1e-5)
    some = ahead.sample(5, random_state=0).reset_index(drop=True)
    pd.testing.assert_frame_equal(fit.forecast(pairs=some), some, rtol=1e-5)
    who = ["$a_00$", "$a_07$", "$a_11$", "$a_20$"]
    among = everything[everything["i"].isin(who) & everything["j"].isin(who)]
    pd.testing.assert_frame_equal(fit.predict(actors=who), among.reset_index(drop=True), rtol=1e-5)


def test_pairs_without_a_time_either_way_round(gibbs):
    table = gibbs.predict([("$a_00$", "$a_09$"), ("$a_09$", "$a_00$")], observed=True)
    assert table["t"].tolist() == list(gibbs.network.times[[0, 0, 1, 1]])
    values = table[["probability", "y"]].to_numpy()
    np.testing.assert_allclose(values[::2], values[1::2])
    absent = gibbs.predict([("$a_00$", "$a_09$", "2024-01-22")], observed=True)
    assert 0 < absent["probability"].item() < 1 and absent["y"].isna().all()
    assert gibbs.predict([]).empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pairs": [("$a_00$", "nobody")]}, "no actor 'nobody'"),
        ({"pairs": [("$a_00$", "$a_01$", "never")]}, "no snapshot 'never'.* are '2024-01-01', "),
        ({"pairs": [("$a_00$", "$a_01$", "2030-01-01")]}, "use forecast"),
        ({"pairs": [("$a_00$", "$a_00$")]}, "to itself"),
        ({"pairs": pd.DataFrame({"source": [1]})}, "columns i, j"),
        ({"pairs": ("$a_00$", "$a_01$")}, "such tuples"),
        ({"pairs": [], "actors": []}, "not both"),
        ({"actors": "$a_00$"}, "list of actors"),
    ],
)
def test_bad_pairs(vb, arguments, message):
    with pytest.raises(dn.InputError, match=message):
        vb.predict(**arguments)


def test_pairs_in_the_place_of_steps(vb):
    with pytest.raises(dn.InputError, match="Name the pairs"):
        vb.forecast(vb.network.edges)


def test_ordinal_values_are_checked_in_the_distance_model_too():
    model = dn.Distance(ties="ordinal", terms=[])
    network = dn.simulate(model, n_actors=12, n_times=2, n_communities=2, seed=0).network
    fit = quiet_fit(network, 2, dim=2, model=model, method="vb")
    assert {"mean_value", "value_sd"} <= set(fit.goodness_of_fit(2)["statistic"])


def test_forecast_memberships(fit):
    table = fit.forecast_memberships(2)
    assert list(table.columns) == ["actor", "step", "community", "probability"]
    ahead, matrix = table["probability"].to_numpy().reshape(2, 24, 3), fit.transition_matrix.values
    np.testing.assert_allclose(ahead[0], fit._posterior.membership[-1] @ matrix, atol=1e-6)
    np.testing.assert_allclose(ahead[1], ahead[0] @ matrix, atol=0.06)
    with pytest.raises(dn.InputError, match="steps"):
        fit.forecast(0)


def test_ranks_have_expected_values(ranks, few_draws):
    for table, key in ((ranks.predict(), "t"), (ranks.forecast(), "step")):
        np.testing.assert_allclose(table.groupby(["i", key])["expected"].mean(), 6.5, rtol=1e-4)
    means = ranks.block_densities["mean"].to_numpy()
    assert means[0] < means[1] and means[3] < means[2]
    assert (
        ranks.goodness_of_fit(5).query("statistic == 'density'")["observed"].tolist() == [0.25] * 3
    )


def deviance(fit, state):
    y, x = fit.network.to_array(), state["positions"]
    eta = state["intercept"] + x @ x.swapaxes(1, 2) * state.get("receiver_scaling", 1)
    losses = np.logaddexp(0, ((1 - 2 * y) * eta)[~np.isnan(y)])
    return losses.sum() * (2 if fit.network.directed else 1)


def test_bic_is_the_papers(vb):
    mode = vb._posterior.mode
    emissions, forward = vb._model.log_emissions(mode), np.log(mode["initial"])
    for emitted in emissions[:-1]:
        forward = logsumexp((forward + emitted)[:, :, None], axis=1, b=mode["transitions"])
    positions = logsumexp(forward + emissions[-1], axis=1).sum()
    penalty = 25 * np.log(vb.network.n_ties) + (2 * 24 + 2 * 3 + 4 * 2) * np.log(24 * 4)
    assert vb.bic == pytest.approx(deviance(vb, mode) - 2 * positions + penalty)


@pytest.mark.slow
def test_variational_dic(vb):
    rng = np.random.default_rng(1)
    draws = [deviance(vb, vb._model.sample(vb._posterior, rng)) for _ in range(300)]
    excess = np.mean(draws) - deviance(vb, vb._posterior.mean)
    assert excess > 2 * np.std(draws)  # So the next line can tell if it is left out.
    assert vb.dic == pytest.approx(np.mean(draws) + excess, abs=np.std(draws))


def test_sampled_dic_does_not_depend_on_the_alignment(gibbs):
    posterior = gibbs._posterior
    mean = -2 * gibbs.trace["log_likelihood"].mean()
    x, y = posterior.draws["positions"], gibbs.network.to_array()
    eta = posterior.mean["intercept"] + (x @ x.swapaxes(3, 4)).mean(axis=(0, 1))
    plugged = np.logaddexp(0, ((1 - 2 * y) * eta)[~np.isnan(y)]).sum()
    assert gibbs.dic - mean == pytest.approx(mean - plugged, rel=0.06)
    positions = posterior.draws["positions"] * np.reshape([1, -1], (2, 1, 1, 1, 1))
    mirrored = dataclasses.replace(
        posterior,
        draws=posterior.draws | {"positions": positions},
        mean=posterior.mean | {"positions": positions.mean(axis=(0, 1))},
    )
    assert dn.Fit(gibbs.network, gibbs.model, mirrored, {}).dic == pytest.approx(gibbs.dic)


def test_a_fit_simulates_networks_like_its_own(fit):
    sims = [fit.simulate(seed) for seed in range(10)]
    assert sims[0].edges.equals(fit.simulate(0).edges)
    assert not sims[0].positions.equals(sims[1].positions)
    assert not fit.simulate().edges.equals(fit.simulate().edges)
    assert sims[0].network.presence.equals(fit.network.presence)
    for end in "ij":
        ends = sims[0].edges[[end, "t"]].set_axis(["actor", "t"], axis=1)
        assert len(ends.merge(fit.network.presence)) == len(ends)
    ties = np.mean([sim.network.n_ties for sim in sims])
    assert ties == pytest.approx(fit.network.n_ties, rel=0.15)


@pytest.mark.parametrize("dense", [0, 100])
def test_observed_statistics_by_their_definitions(fit, dense, monkeypatch):
    monkeypatch.setattr(checking, "DENSE", dense)
    table = fit.goodness_of_fit(3).set_index(["t", "statistic"])["observed"]
    for t, values, here in zip(
        fit.network.times, fit.network.to_array(), fit.network._dyads.present, strict=True
    ):
        y = np.nan_to_num(values[here][:, here])
        paths = (y @ y) * (1 - np.eye(len(y)))
        expected = {
            "density": np.nanmean(values),
            "degree_sd": y.sum(axis=0).std(),
            "in_degree_sd": y.sum(axis=0).std(),
            "out_degree_sd": y.sum(axis=1).std(),
            "isolates": np.mean((y + y.T).sum(axis=0) == 0),
            "reciprocity": (y * y.T).sum() / y.sum(),
            "transitivity": (paths * y).sum() / paths.sum(),
        }
        assert len(table[t]) == (6 if fit.network.directed else 4)
        assert table[t].to_dict() == pytest.approx(
            {name: expected[name] for name in table[t].index}
        )


@pytest.mark.slow
def test_goodness_of_fit_passes_the_true_model_and_catches_what_it_lacks(design):
    sim, fit = design
    assert fit.goodness_of_fit(40).eval("lower <= observed <= upper").mean() > 0.8
    values = np.triu(np.nan_to_num(sim.network.to_array()))
    mutual = quiet_fit(dn.Network(values + values.swapaxes(1, 2), directed=True), 4, dim=3)
    rows = mutual.goodness_of_fit(40).query("statistic == 'reciprocity'")
    assert rows.eval("observed == 1 and upper < 0.9 and p_value < 0.05").all()


def test_a_large_network_makes_no_square_array():
    n = 6000
    sim = dn.simulate(n_actors=n, n_times=2, n_communities=2, mean_degree=4, within=0.9, seed=0)
    state = sim._state
    stored = {name: value[None, None] for name, value in state.items()}
    posterior = dn.core.protocol.Posterior(
        "mcmc", *[state] * 5, np.eye(2)[state["labels"]], {}, True, {}, stored
    )
    fit = dn.Fit(sim.network, dn.Projection(), posterior, {})
    tracemalloc.start()
    for call in (fit.predict, fit.forecast, lambda: fit.co_membership(0), sim.predict):
        with pytest.raises(dn.InputError, match=r"rows.*actors="):
            call()
    assert len(fit.moves) == np.diff(state["labels"], axis=0).astype(bool).sum()
    assert len(fit.co_membership(0, actors=range(5))) == len(fit.forecast(actors=range(5))) == 20
    assert fit.block_densities["density"].mean() == pytest.approx(4 / n, rel=0.05)
    assert fit.goodness_of_fit(2)["simulated"][0] == pytest.approx(4 / n, rel=0.05)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n / 2


def test_either_end_of_a_ranking_may_be_the_best(ranks):
    turned = dn.Network(13 - ranks.network.to_array(), directed=True)
    other = dn.Fit(turned, dn.Distance(ties="rank", best="highest"), ranks._posterior, {})
    pd.testing.assert_frame_equal(other.goodness_of_fit(3), ranks.goodness_of_fit(3))
