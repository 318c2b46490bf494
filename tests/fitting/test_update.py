from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import dncluster as dn
from dncluster.fitting import update

from ..blocks import accuracy, block_model, life_cycle, read

pytestmark = pytest.mark.filterwarnings(
    "ignore::dncluster.DataWarning", "ignore::dncluster.ConvergenceWarning"
)
CHAINS = dn.MCMC(draws=20, warmup=20, chains=2)
SAVED = Path(__file__).parents[1] / "results" / "saved"


@pytest.fixture(autouse=True)
def short_window(monkeypatch):
    """As in a large network, so that most of the past is copied and not fitted again."""
    monkeypatch.setattr(update, "_AMPLE", 1)


def until(frame, t):
    return frame[frame["t"] <= t].reset_index(drop=True)


@pytest.mark.parametrize("revise", [True, False])
def test_events_are_found_one_snapshot_at_a_time(revise):
    edges, labels, events = life_cycle(np.random.default_rng(0), n_times=8)
    fit = first = dn.fit(read(until(edges, 1), presence="active"), seed=0)
    for t in range(2, 8):
        before, fit = fit.memberships, fit.update(edges[edges["t"] == t], revise=revise)
        if not revise:
            assert_frame_equal(until(fit.memberships, t - 1), before)
    assert sorted(zip(fit.events["t"], fit.events["event"], strict=True)) == events
    # The two that merge are of one size, so either may keep its number.
    assert min(accuracy(rows, labels) for _, rows in fit.memberships.groupby("t")) > 0.97
    assert fit.events["to_community"][fit.events["event"].isin(["birth", "split"])].min() == 6
    assert until(fit.memberships, 1)["community"].equals(first.memberships["community"])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["projection", "distance"])
@pytest.mark.parametrize("method", ["vb", CHAINS], ids=["vb", "mcmc"])
def test_a_loaded_fit_keeps_its_numbers_and_orientation(model, method, tmp_path):
    edges, labels = block_model(np.random.default_rng(0), 48, 6, 3, 10, within=0.9)
    # The first actor joins in the last snapshot, so that every other actor's place shifts.
    earlier = until(edges, 4).query("i > 0")
    dn.fit(read(earlier), model=model, method=method, seed=0).save(tmp_path / "old.dnc")
    old = dn.load(tmp_path / "old.dnc")
    published = old.memberships
    new = old.update(edges[edges["t"] == 5], revise=False)
    assert_frame_equal(until(new.memberships, 4), published)
    assert_frame_equal(old.memberships, published)
    assert (new.method, new.dim, new.network.n_actors) == (old.method, old.dim, 48)
    assert accuracy(new.memberships, labels) > 0.9
    before, after = (until(fit.positions, 4).filter(regex="^x").to_numpy() for fit in (old, new))
    assert np.corrcoef(before[-47:].ravel(), after[-47:].ravel())[0, 1] > 0.8
    assert np.allclose(new.transition_matrix.sum(axis=1), 1)
    assert np.isfinite([new.bic, new.dic, *new.forecast()["probability"]]).all()
    new.save(tmp_path / "new.dnc")
    assert_frame_equal(dn.load(tmp_path / "new.dnc").moves, new.moves)


def test_many_communities_keep_every_published_probability():
    edges, labels = block_model(np.random.default_rng(0), 400, 8, 16, 10, churn=0.2)
    fit = dn.fit(read(until(edges, 4)), seed=0)
    published = fit.membership_probabilities
    for t in range(5, 8):
        fit = fit.update(edges[edges["t"] == t], revise=False)
    assert_frame_equal(until(fit.membership_probabilities, 4), published, atol=2e-6)
    assert np.allclose(fit.membership_probabilities.groupby(["actor", "t"])["probability"].sum(), 1)
    assert accuracy(fit.memberships, labels) > 0.97


def test_a_later_snapshot_revises_a_doubtful_membership_only_if_allowed():
    edges, labels = block_model(np.random.default_rng(1), 300, 6, 4, 4, within=0.7, churn=0.1)
    old = dn.fit(read(until(edges, 4)), seed=0)
    new = old.update(edges[edges["t"] == 5])
    assert accuracy(until(new.memberships, 4), labels) > accuracy(old.memberships, labels)
    assert_frame_equal(until(new.memberships, 2), until(old.memberships, 2))
    assert_frame_equal(new.memberships, old.update(edges[edges["t"] == 5]).memberships)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SAVED.rglob("*.dnc")), ids=lambda path: path.stem)
def test_a_fit_of_format_1_takes_a_network(path):
    old = dn.load(path)
    if old._notes.get("form"):
        pytest.skip("A later format")
    times, values = old.network.times, old.network.to_array()[-1:]
    later = dn.Network(
        values,
        actors=old.network.actors,
        times=[times[-1] + (times[-1] - times[-2])],
        directed=old.network.directed,
    )
    new = old.update(later, revise=False)
    assert_frame_equal(until(new.memberships, times[-1]), old.memberships, atol=1e-6)
    assert new.network.n_times == len(times) + 1
    with pytest.raises(dn.InputError, match="Network"):
        old.update(later.edges)


def test_bad_input_is_refused_and_leaves_the_fit_as_it_was():
    edges = dn.datasets.sampson()
    fit = dn.fit(until(edges, 2), seed=0)
    before, last = fit.memberships, edges[edges["t"] == 3]
    for data, options, text in [
        (until(edges, 2), {}, "later"),
        (last, {"revise": "no"}, "revise must"),
        (last, {"colour": 1}, "colour"),
        (last, {"n_communities": 4}, "does not take n_communities=.*dn.fit"),
        (last.assign(i=pd.factorize(last["i"])[0], j=99), {}, "ids"),
    ]:
        with pytest.raises(dn.InputError, match=text):
            fit.update(data, **options)
    assert_frame_equal(fit.memberships, before)


def test_a_number_of_communities_that_was_imposed_is_kept():
    edges = block_model(np.random.default_rng(0), 90, 6, 3, 12, churn=0)[0]
    new = dn.fit(read(until(edges, 4)), 2, seed=0).update(edges[edges["t"] == 5])
    assert (new.n_communities, len(new.events)) == (2, 0)


def lasting_ties(chances, n_times, kept=0.9):
    """Each pair keeps its last state with the chance ``kept``, and is otherwise drawn again."""
    rng = np.random.default_rng(0)
    ties = [rng.random(chances.shape) < chances]
    for _ in range(n_times - 1):
        again = rng.random(chances.shape) < chances
        ties.append(np.where(rng.random(chances.shape) < kept, ties[-1], again))
    t, i, j = np.nonzero(np.triu(ties, 1))
    return pd.DataFrame({"i": i, "j": j, "t": t})


def test_lasting_ties_make_no_communities_after_a_first_fit_of_one_snapshot(monkeypatch):
    monkeypatch.setattr(update, "_AMPLE", 20_000)
    edges = lasting_ties(np.full((120, 120), 0.05), 5)
    fit = dn.fit(read(until(edges, 0)), seed=1)
    for t in range(1, 5):
        fit = fit.update(edges[edges["t"] == t])
    assert fit.n_communities == 1


@pytest.mark.parametrize("model", ["projection", "distance"])
@pytest.mark.parametrize("method", ["vb", dn.MCMC(draws=4, warmup=4, chains=1)], ids=["vb", "mcmc"])
def test_auto_gains_memory_once_there_is_a_past(model, method, tmp_path):
    groups = np.arange(30) // 15
    edges = lasting_ties(np.where(groups[:, None] == groups, 0.6, 0.05), 2)
    old = dn.fit(read(until(edges, 0)), dim=2, model=model, method=method, seed=1)
    old.update(edges[edges["t"] == 1], revise=False).save(tmp_path / "new.dnc")
    new = dn.load(tmp_path / "new.dnc")
    assert_frame_equal(until(new.memberships, 0), old.memberships, atol=1e-6)
    assert new.parameters.set_index("parameter").at["memory", "estimate"] > 2
    assert new.forecast(pairs=[(0, 1)])["probability"].between(0, 1).all()


@pytest.mark.parametrize("method", ["vb", CHAINS], ids=["vb", "mcmc"])
def test_no_history_keeps_its_estimate_once_the_window_has_no_such_pair(method):
    groups = np.arange(30) // 15
    edges = lasting_ties(np.where(groups[:, None] == groups, 0.4, 0.05), 5, kept=0.5)
    model = dn.Projection(terms=["memory"])
    old = dn.fit(read(until(edges, 3)), 2, dim=2, model=model, method=method, seed=1)
    new = old.update(edges[edges["t"] == 4])
    assert_frame_equal(*(fit.parameters.query("parameter == 'no_history'") for fit in (old, new)))
    drawn = pd.concat(new.simulate(seed).parameters for seed in range(8))
    assert drawn.query("parameter == 'no_history'")["value"].std() < 1  # The prior's is 5.


def test_many_updates_keep_the_precision_and_the_first_predictions(tmp_path):
    rng, groups = np.random.default_rng(0), np.arange(30) % 3
    ties = rng.random((14, 30, 30)) < np.where(groups[:, None] == groups, 0.55, 0.05)
    edges = pd.DataFrame(dict(zip("tij", np.nonzero(ties & ~np.eye(30, dtype=bool)), strict=True)))
    options = {"model": dn.Projection(terms=["activity", "memory"]), "dim": 2, "seed": 1}
    fit = dn.fit(until(edges, 3), 3, **options)
    for t in range(4, 14):
        fit = fit.update(edges[edges["t"] == t])
    fit.save(tmp_path / "fit.dnc")
    fit, anew = dn.load(tmp_path / "fit.dnc"), dn.fit(edges[edges["t"] > 10], 3, **options)
    assert fit.priors["precision_scale"] < 2 * anew.priors["precision_scale"]
    assert fit.bic == pytest.approx(dn.fit(edges, 3, **options).bic, rel=0.25)
    for one in (fit, fit.simulate(seed=0)):
        means = one.predict(observed=True).groupby("t")[["probability", "y"]].mean()
        np.testing.assert_allclose(means["probability"], means["y"], atol=0.04)


def test_the_warning_of_uneven_spacing_points_at_the_caller():
    edges = dn.datasets.sampson()
    fit = dn.fit(edges, seed=0)
    with pytest.warns(dn.DataWarning, match="unevenly spaced") as caught:
        fit.update(edges[edges["t"] == 3].assign(t=40))
    assert {warning.filename for warning in caught} == {__file__}
