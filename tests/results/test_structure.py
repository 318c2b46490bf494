import numpy as np
import pandas as pd
import pytest

import dncluster as dn

from ..blocks import accuracy, draw_ties, life_cycle, read

pytestmark = pytest.mark.filterwarnings("ignore::dncluster.DataWarning")


@pytest.fixture(scope="module", params=["active", "all"])
def lives(request):
    edges, labels, events = life_cycle(np.random.default_rng(0))
    options = {"presence": "active"} if request.param == "active" else {}
    return dn.fit(read(edges, **options), seed=0), labels, events


def test_each_event_is_found_at_its_snapshot(lives):
    fit, _, events = lives
    assert sorted(zip(fit.events["t"], fit.events["event"], strict=True)) == events
    assert fit.events["n_actors"].between(30, 50).all()
    ends = fit.events.set_index("event")[["from_community", "to_community"]].isna()
    assert ends.loc["birth"].tolist() == ends.loc["death"].tolist()[::-1] == [True, False]
    assert not ends.loc[["split", "merge"]].any(axis=None)


def test_no_number_is_reused_and_the_larger_part_keeps_it(lives):
    fit, labels, _ = lives
    members = fit.memberships
    assert fit.n_communities == 8
    assert accuracy(members[labels[members["t"], members["actor"]] >= 0], labels) > 0.99


def test_a_community_has_members_only_between_its_events(lives):
    fit = lives[0]
    spans = fit.memberships.groupby("community")["t"].agg(["min", "max"])
    assert fit.communities[["first_t", "last_t"]].to_numpy().tolist() == spans.to_numpy().tolist()
    for event in fit.events.itertuples():
        if event.event in ("birth", "split"):
            assert spans.loc[event.to_community, "min"] == event.t
        else:
            assert spans.loc[event.from_community, "max"] == event.t - 1


def test_churn_is_no_event():
    edges = life_cycle(np.random.default_rng(0), churn=0.08, events=False)[0]
    fit = dn.fit(read(edges.assign(t=pd.to_datetime(edges["t"], unit="D"))), seed=0)
    assert len(fit.moves) > 100
    assert fit.events.empty
    assert fit.events["t"].dtype == fit.communities["first_t"].dtype == fit.network.times.dtype


def test_a_group_that_merges_and_parts_again_gets_a_new_number():
    labels = np.tile(np.repeat([0, 1, 2], [50, 30, 40]), (9, 1))
    labels[3:6, 50:80] = 0
    edges = draw_ties(np.random.default_rng(0), labels, np.ones(120), 14, 0.85)
    events = dn.fit(read(edges), seed=0).events
    assert events[["t", "event"]].to_numpy().tolist() == [[3, "merge"], [6, "split"]]
    assert events["from_community"][0] != events["to_community"][1]


@pytest.fixture(scope="module")
def nested():
    """Three schools of five classes each."""
    rng, classes = np.random.default_rng(0), np.arange(300)[None] // 20
    parts = [
        draw_ties(rng, z, np.ones(300), d, 0.95) for z, d in ((classes, 14), (classes // 5, 3))
    ]
    return dn.fit(read(pd.concat(parts).drop_duplicates()), seed=0), classes


def test_coarsening_finds_the_groups_that_the_communities_form(nested):
    fit, classes = nested
    assert accuracy(fit.memberships, classes) == accuracy(fit.coarsen(3), classes // 5) == 1
    pd.testing.assert_frame_equal(fit.coarsen(15), fit.memberships, check_dtype=False)
    assert (fit.coarsen(3)["probability"] >= fit.memberships["probability"] - 1e-6).all()


def test_the_hierarchy_merges_each_community_once_down_to_a_score_of_zero(nested):
    table = nested[0].hierarchy
    assert table["n_communities"].tolist() == list(range(14, 0, -1))
    assert table["community"].is_unique
    assert not any(row.joins in table["community"][: k + 1].tolist() for k, row in table.iterrows())
    assert table["score"].is_monotonic_increasing
    assert table["score"].iloc[-1] == 0


@pytest.mark.parametrize(("count", "text"), [(16, "more than the fit's 15"), (0, "at least 1")])
def test_a_level_outside_the_hierarchy_is_refused(nested, count, text):
    with pytest.raises(dn.InputError, match=text):
        nested[0].coarsen(count)


def blocks_of(groups, inside, between, seed=0):
    """Ties among (T, n) groups, with a chance inside and between for each snapshot."""
    same = groups[:, :, None] == groups[:, None]
    chance = np.where(same, *(np.reshape(p, (-1, 1, 1)) for p in (inside, between)))
    upper = np.triu(np.random.default_rng(seed).random(same.shape) < chance, 1)
    return upper | upper.mT


@pytest.mark.parametrize("seed", range(2))
def test_a_merge_of_everyone_is_found_and_dated_where_it_shows(seed):
    groups = np.tile(np.repeat([0, 1], [44, 36]), (9, 1))
    groups[3:] = 0
    ties = blocks_of(groups, [0.4] * 3 + [0] * seed + [0.21] * (6 - seed), 0.02, seed)
    fit = dn.fit(ties, seed=1)
    assert fit.events[["t", "event"]].to_numpy().tolist() == [[3 + seed, "merge"]]


def test_a_group_that_returns_in_an_update_keeps_its_number():
    groups = np.tile(np.repeat([0, 1, 2], 15), (20, 1))
    ties = blocks_of(groups, 0.6, 0.02)
    ties[4:18, 30:] = ties[4:18, :, 30:] = False
    old = dn.fit(ties[:18], seed=1)
    new = old.update(dn.Network(ties[18:], times=[18, 19]))
    assert old.events["event"].tolist() == ["death"]
    assert (new.n_communities, len(new.events)) == (3, 0)
