"""What the rows of a table mean: repeats, directions, thresholds and presence."""

import math
import pickle
import tracemalloc
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dncluster as dn
from dncluster.edges import bulk
from dncluster.edges.table import merging

from ..tables import assert_same, quietly, ring, rows, table

NAN = float("nan")
IDS = st.integers(0, 5)
VALUES = st.floats(-1e6, 1e6, allow_subnormal=False)
EVENTS = st.lists(st.tuples(IDS, IDS, st.integers(0, 5), VALUES), min_size=1, max_size=60)


@settings(max_examples=60)
@given(EVENTS, st.sampled_from([True, False, None]), st.randoms(use_true_random=False))
def test_events_add_up_whatever_their_order(events, directed, random):
    events = [*events, (0, 1, 0, 2.5), (0, 6, 0, 1.5)]
    network = quietly(table(*events), freq=3, directed=directed)
    sums = defaultdict(list)
    for i, j, t, y in events:
        if i != j:
            sums[(t // 3, *((i, j) if network.directed else sorted((i, j))))].append(y)
    found = {(t, i, j): y for i, j, t, y in rows(network)}
    assert list(found) == sorted(found)
    assert found.keys() <= sums.keys()
    for key, values in sums.items():
        assert found.get(key, 0) == pytest.approx(math.fsum(values), rel=1e-12, abs=1e-9)
    random.shuffle(events)
    assert_same(quietly(table(*events), freq=3, directed=directed), network)


@pytest.mark.parametrize("shape", ["directed", "one way", "symmetric", "no direction"])
@pytest.mark.parametrize("spread", [1, 2**40 + 1])
def test_long_tables_match_pandas(shape, spread, monkeypatch):
    monkeypatch.setattr(merging, "SAMPLED_ROWS", 1000)
    monkeypatch.setattr(bulk, "LONG_TABLE", 1000)
    rng = np.random.default_rng(0)
    n = 3000 if shape == "one way" else 120
    i, j, t = rng.integers([[n], [n], [3]], size=(3, 60_000))
    frame = pd.DataFrame(
        {"i": i * spread, "j": j * spread, "t": t, "y": rng.integers(1, 9, len(t))}
    )
    frame = expected = frame[i != j]
    if shape != "directed":
        ends = frame[["i", "j"]]
        expected = frame.assign(i=ends.min(axis=1), j=ends.max(axis=1))
    if shape == "symmetric":
        frame = pd.concat([frame, frame.rename(columns={"i": "j", "j": "i"})])
    network = quietly(frame, freq=1, directed=False if shape == "no direction" else None)
    expected = expected.groupby(["t", "i", "j"], as_index=False).y.sum()[list("ijty")]
    assert network.directed == (shape == "directed")
    pd.testing.assert_frame_equal(network.edges, expected.astype({"y": float}))


def test_a_large_network_needs_no_square_array():
    n = 200_000
    frame = pd.DataFrame({"i": np.arange(n), "j": np.roll(np.arange(n), 1), "t": 0})
    tracemalloc.start()
    dyads = dn.read_edges(frame, directed=True)._dyads_for("binary")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert dyads.n_ties == n
    assert peak < 300 * n


@pytest.mark.parametrize("extra", [{}, {"y": 1}, {"y": 1.0}, {"y": True}])
def test_repeated_events_are_counted(extra):
    frame = table((1, 2, 0), (1, 2, 0), (2, 1, 0), (1, 3, 0)).assign(**extra)
    network = dn.read_edges(frame)
    assert rows(network) == [(1, 2, 0, 2), (1, 3, 0, 1), (2, 1, 0, 1)]
    assert network._dyads_for("binary").y.tolist() == [1, 1, 1]
    assert rows(dn.read_edges(frame, threshold=1)) == [(1, 2, 0, 1)]


@pytest.mark.parametrize("other", [0, 5, NAN])
def test_conflicting_values_are_refused(other):
    with pytest.raises(dn.InputError, match=r"conflicting values: i='a', j='b', t=7 has .*freq="):
        dn.read_edges(table(("a", "b", 7, 1), ("b", "a", 7, 1), ("a", "b", 7, other)))


def test_a_duplicate_row_counts_once():
    with pytest.warns(dn.DataWarning, match="1 duplicate row, such as i=1, j=2"):
        network = dn.read_edges(table((1, 2, 0, 3), (1, 2, 0, 3), (2, 1, 0, 4)))
    assert rows(network) == [(1, 2, 0, 3), (2, 1, 0, 4)]


def test_a_bin_is_unobserved_only_if_all_its_rows_are():
    frame = table((1, 2, 0, NAN), (1, 2, 1, 3), (2, 1, 0, NAN), (2, 1, 1, NAN))
    assert rows(dn.read_edges(frame, freq=2)) == [(1, 2, 0, 3), (2, 1, 0, None)]


def test_sums_keep_small_terms_beside_large_ones():
    frame = table(*[(1, 2, 0, y) for y in (1e15, 0.125, -1e15, 0.25)], (2, 1, 0, 1e300))
    assert rows(dn.read_edges(frame, freq=1)) == [(1, 2, 0, 0.375), (2, 1, 0, 1e300)]


def test_a_symmetric_table_is_undirected_and_counts_once():
    frame = table((1, 2, 0, 3), (2, 1, 0, 3), (1, 3, 0, NAN), (3, 1, 0, NAN), (3, 2, 0, 0))
    for options in ({}, {"directed": False}, {"freq": 1}):
        network = dn.read_edges(frame, **options)
        assert not network.directed
        assert rows(network) == [(1, 2, 0, 3), (1, 3, 0, None)]
    assert dn.read_edges(frame, directed=True).n_ties == 2


def test_a_table_listed_one_way_is_undirected_with_a_warning():
    frame = table((2, 1, 0), (2, 3, 0))
    with pytest.warns(dn.DataWarning, match="directed=") as caught:
        assert rows(dn.read_edges(frame)) == [(1, 2, 0, 1), (2, 3, 0, 1)]
    assert caught[0].filename == __file__
    assert dn.read_edges(frame, directed=True).directed
    assert not dn.read_edges(frame, directed=False).directed


def test_listed_zeros_show_a_direction():
    assert dn.read_edges(table((1, 2, 0, 1), (2, 1, 0, 0))).directed


def test_both_directions_of_an_undirected_pair():
    events = table((1, 2, 0), (2, 1, 0), (2, 1, 0), (3, 1, 0))
    assert rows(dn.read_edges(events, directed=False)) == [(1, 2, 0, 3), (1, 3, 0, 1)]
    values = table((1, 2, 0, NAN), (2, 1, 0, 4), (1, 3, 0, 2), (3, 1, 0, 2))
    assert rows(dn.read_edges(values, directed=False)) == [(1, 2, 0, 4), (1, 3, 0, 2)]
    with pytest.raises(dn.InputError, match=r"3 one way and 4 the other. Pass directed=True"):
        dn.read_edges(values.fillna(3), directed=False)


def test_self_loops_are_counted_and_their_actors_kept():
    frame = pd.concat([ring(), table(("z", "z", 1), ("a", "a", 2))])
    with pytest.warns(dn.DataWarning, match="2 self-loops"):
        network = dn.read_edges(frame)
    assert network.actors.tolist() == list("abcz")
    assert rows(network) == rows(dn.read_edges(ring()))
    with pytest.raises(dn.InputError, match="Every row is a self-loop"):
        dn.read_edges(table((1, 1, 0)))


def test_threshold_is_strict_and_keeps_unobserved_dyads():
    frame = table((1, 2, 0, 2), (2, 1, 0, 2.5), (1, 3, 0, NAN))
    assert rows(dn.read_edges(frame, threshold=2)) == [(1, 3, 0, None), (2, 1, 0, 1)]
    missing = dn.read_edges(frame, threshold=2, unlisted="missing")
    assert rows(missing) == [(1, 2, 0, 0), (2, 1, 0, 1)]
    assert missing._dyads.n_observed == 2


def test_absent_isolated_and_unobserved_differ():
    frame = table((1, 2, 0, 1), (2, 1, 0, NAN), (3, 1, 0, 0), (1, 2, 1, 1))
    values = dn.read_edges(frame, presence="active", threshold=0).to_array()
    expected = [
        [[NAN, 1, 0], [NAN, NAN, 0], [0, 0, NAN]],
        [[NAN, 1, NAN], [0, NAN, NAN], [NAN, NAN, NAN]],
    ]
    np.testing.assert_array_equal(values, expected)


def roster(*pairs):
    return pd.DataFrame(pairs, columns=["actor", "t"])


def test_presence_adds_isolates_and_drops_the_zeros_of_the_absent(tmp_path):
    frame = table((1, 2, 0, 1), (2, 1, 0, 0), (1, 2, 1, 1), (1, 3, 1, NAN), (1, 3, 0, 1))
    listed = roster((1, 0), (2, 0), (3, 0), (1, 1), (2, 1), (9, 1))
    listed.to_csv(tmp_path / "who.csv", index=False)
    for presence in (listed, listed.astype({"t": float}), str(tmp_path / "who.csv")):
        network = dn.read_edges(frame, presence=presence)
        pd.testing.assert_frame_equal(network.presence, listed)
        assert rows(network) == [(1, 2, 0, 1), (1, 3, 0, 1), (1, 2, 1, 1)]
    with pytest.raises(dn.InputError, match=r"i=1, j=3, t=0 .* does not list its j"):
        dn.read_edges(frame, presence=listed.drop(2))
    with pytest.warns(dn.DataWarning, match="1 row of presence"):
        assert dn.read_edges(frame, presence=pd.concat([listed, roster((7, 5))])).n_actors == 4
    with pytest.raises(dn.InputError, match="No time in presence"):
        dn.read_edges(frame, presence=listed.assign(t="spring"))
    with pytest.raises(dn.InputError, match="presence has no column 'actor'"):
        dn.read_edges(frame, presence=listed.rename(columns={"actor": "who"}))


@pytest.mark.parametrize(
    ("times", "freq", "listed"),
    [
        ([100, 215], 100, [150, 200]),
        ([100, 215], 100, [1, 2]),
        (pd.to_datetime(["2024-01-03", "2024-01-09"]), "W", ["2024-01-01", "2024-01-14"]),
        (pd.to_datetime(["2024-01-03", "2024-01-06"]), "3D", ["2024-01-05", "2024-01-08"]),
        (pd.to_datetime(["2024-01-03", "2024-01-09"]), None, ["2024-01-03", "2024-01-09"]),
        (["wave 2", "wave 10"], None, ["wave 2", "wave 10"]),
    ],
)
def test_presence_is_matched_to_the_snapshots(times, freq, listed):
    who = roster(*[(actor, t) for t in listed for actor in "abc"], ("d", listed[1]))
    network = dn.read_edges(ring(times=times), freq=freq, presence=who)
    assert network._dyads.present.sum(axis=1).tolist() == [3, 4]


@pytest.mark.parametrize(
    "options",
    [
        {"directed": "yes"},
        {"unlisted": "none"},
        {"presence": "activ"},
        {"presence": None},
        {"threshold": "1"},
        {"threshold": NAN},
        {"threshold": -1},
        {"freq": 0},
        {"freq": "D"},
        {"decimal": ";"},
        {"date_format": "dmy"},
        {"i": None},
    ],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(dn.InputError, match=next(iter(options))):
        dn.read_edges(ring(), **options)


def test_the_frame_is_neither_changed_nor_shared():
    frame = ring([3, 1, 2]).astype(np.int32).assign(y=np.arange(8.0) + 1)
    before = frame.copy(deep=True)
    network = dn.read_edges(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.iloc[:, :] = 0
    assert_same(pickle.loads(pickle.dumps(network)), dn.read_edges(before))


@pytest.mark.parametrize(
    ("ties", "value", "message"),
    [
        ("count", -1, "i='b', j='a', t=1 has -1"),
        ("count", 0.5, "i='b', j='a', t=1 has 0.5"),
        ("count", 1.5, "ties='continuous' or ties='ordinal'"),
        ("continuous", np.inf, "infinite value in 1 row; the first is inf, in row 3"),
        ("rank", -2, "i='b', j='a', t=1 has -2"),
        ("weighted", 1, "ties must be one of"),
    ],
)
def test_values_must_suit_the_ties(ties, value, message):
    frame = ring().assign(y=[2, 2, NAN, value, 2, 2, 2, 2])
    with pytest.raises(dn.InputError, match=message):
        dn.read_edges(frame)._dyads_for(ties)


def test_ranks_need_a_direction_and_start_at_one():
    with pytest.raises(dn.InputError, match="directed=True"):
        dn.read_edges(ring(), directed=False)._dyads_for("rank")
    ranks = table(*[(i, (i + k) % 4, 0, k) for i in range(4) for k in (1, 2, 3)])
    assert dn.read_edges(ranks)._dyads_for("rank").n_ties == 12
    with pytest.warns(dn.DataWarning, match="may start at 0"):
        dn.read_edges(ranks.assign(y=ranks.y - 1))._dyads_for("rank")


def test_weights_for_a_binary_model_warn():
    network = dn.read_edges(table((1, 2, 0, 2.5), (2, 1, 0, -1), (1, 3, 0, NAN)))
    with pytest.warns(dn.DataWarning, match="threshold="):
        np.testing.assert_array_equal(network._dyads_for("binary").y, [1, NAN])
    assert network.n_ties == 2


def test_no_ties_and_all_ties_are_refused():
    with pytest.raises(dn.InputError, match="no ties"):
        dn.read_edges(ring(), threshold=5)._dyads_for("binary")
    with pytest.raises(dn.InputError, match=r"all ties.*unlisted='zero'"):
        dn.read_edges(ring(), unlisted="missing")._dyads_for("binary")
    full = dn.Network(np.array([[0, 1, 2], [3, 0, 1], [1, 1, 0]]))
    with pytest.raises(dn.InputError, match=r"all ties.*threshold="):
        full._dyads_for("binary")
    assert full._dyads_for("count").n_ties == 6
    with pytest.raises(dn.InputError, match="each of value 2"):
        dn.Network(2 - 2 * np.eye(3))._dyads_for("count")
