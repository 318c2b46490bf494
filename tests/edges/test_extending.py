"""Later snapshots are read as the first were, or refused."""

import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.edges import extend

from .tables import assert_same, quietly, ring, rows, table


def saved(network):
    """The network as a loaded fit holds it."""
    reading = json.loads(json.dumps(network._reading, allow_nan=False))
    return dn.Network._from_parts(network._dyads, network.actors, network.times, [], reading)


@pytest.mark.parametrize("freq", ["3D", "2W", "36h", "2MS", "BME", pd.Timedelta(days=5), None])
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_two_parts_give_the_whole(freq, zone):
    rng = np.random.default_rng(0)
    hours = np.sort(rng.integers(24 * 150, size=400)) if freq else np.arange(400) // 50 * 24
    frame = pd.DataFrame({"a": rng.integers(hours // 300 + 3), "b": -rng.integers(0, 3, 400) - 1})
    frame = frame.assign(
        when=pd.Timestamp("2024-01-11 05:00", tz=zone) + pd.to_timedelta(hours, "h")
    )
    options = {"i": "a", "j": "b", "t": "when", "freq": freq, "presence": "active"}
    options |= {"threshold": 1, "directed": False}
    whole = quietly(frame, **options)
    early = frame.when < whole.times[len(whole.times) // 2]
    first = quietly(frame[early], **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The snapshots are unevenly spaced")
        network, known = extend(saved(first), frame[~early], "binary")
    assert_same(network, whole)
    assert network.times.dtype == whole.times.dtype
    assert network.actors[known].equals(first.actors)


def test_a_new_actor_is_absent_before_and_the_old_ones_stay():
    first = dn.read_edges(ring(["b", "c", "d"]))
    network, known = extend(first, table(("a", "b", 3)), "binary")
    assert known.tolist() == [1, 2, 3]
    assert network._dyads.present.tolist() == [[0, 1, 1, 1]] * 2 + [[1, 1, 1, 1]]
    assert rows(network) == [*rows(first), ("a", "b", 3, 1)]
    assert first.n_times == 2


def test_what_the_first_file_settled_holds_for_the_next(write):
    first = write("a.csv", "i;j;date;y\n007;12;30/01/2024;1,5\n12;007;31/01/2024;2\n")
    later = write("b.csv", "i;j;date;y\n12;13;01/02/2024;1,250\n")
    network, _ = extend(saved(dn.read_edges(first, directed=True)), later, "continuous")
    assert rows(network)[-1] == ("12", "13", pd.Timestamp("2024-02-01"), 1.25)


@pytest.mark.parametrize(
    ("times", "later"),
    [
        (["wave 8", "wave 9"], "wave 10"),
        (["31/12/2023", "01/01/2024"], "02/01/2024"),
        (pd.period_range("2024-01", periods=2, freq="M"), pd.Period("2024-03")),
        (pd.Categorical(["pre", "mid"], ["pre", "mid", "post"], ordered=True), "post"),
        (pd.to_datetime(["2024-01-01", "2024-01-02"]).date, pd.Timestamp("2024-01-03").date()),
        (pd.array([1, 2], "Int16"), 3),
    ],
)
def test_times_keep_their_type(times, later):
    first = dn.read_edges(ring(times=times))
    network, _ = extend(saved(first), ring(times=[later]), "binary")
    assert network.times.tolist() == [*first.times, later]
    assert network.times.dtype == first.times.dtype
    with pytest.raises(dn.InputError, match="must be later"):
        extend(network, ring(times=[times[0]]), "binary")


def test_snapshots_without_times_count_on(write):
    graph = nx.path_graph(3)
    assert extend(dn.read_edges([graph, graph]), graph, "binary")[0].times.tolist() == [0, 1, 2]
    array = nx.to_numpy_array(graph)
    assert extend(dn.Network(array), [array, array], "binary")[0].times.tolist() == [0, 1, 2]
    wave = ring(times=[0]).drop(columns="t")
    assert extend(dn.read_edges(wave, t=None), wave, "binary")[0].times.tolist() == [0, 1]
    files = [write(f"week_{t}.csv", wave.to_csv(index=False)) for t in (8, 9, 10)]
    assert extend(quietly(files[:2]), files[2], "binary")[0].times.tolist() == [8, 9, 10]
    with pytest.raises(dn.InputError, match="have no times"):
        extend(dn.read_edges({2020: graph}), graph, "binary")


def test_a_spell_that_goes_on_is_listed_again():
    spells = table(("a", "b", 1), ("b", "a", 2)).assign(end=[None, 3])
    later = table(("a", "b", 1), ("b", "c", 4)).assign(end=None)
    network, _ = extend(dn.read_edges(spells, end="end", directed=True), later, "binary")
    assert rows(network)[3:] == [("a", "b", 3, 1), ("a", "b", 4, 1), ("b", "c", 4, 1)]


def test_a_network_needs_no_record():
    first = dn.read_edges(ring())
    bare = dn.Network._from_parts(first._dyads, first.actors, first.times)
    later = dn.read_edges(ring(["a", "b", "d"], [3]))
    network, _ = extend(bare, later, "binary")
    assert rows(network) == rows(first) + rows(later)
    assert network._dyads.present[-1].all()
    active = dn.read_edges(later.edges, presence="active")
    assert extend(bare, active, "binary")[0]._dyads.present[-1].tolist() == [1, 1, 0, 1]
    with pytest.raises(dn.InputError, match=r"format 1.*pass the Network"):
        extend(bare, ring(times=[3]), "binary")


def test_attributes_are_carried_on():
    people = pd.DataFrame({"actor": list("abcd"), "team": list("xxyz")})
    ages = pd.DataFrame({"i": "b", "j": "c", "t": [1, 2, 3, 4], "km": [1, 2, 3, 4]})
    first = dn.read_edges(
        ring(list("bcd")), directed=False, actor_attributes=people, dyad_attributes=ages
    )
    network, _ = extend(first, table(("a", "b", 3)), "binary")
    found = network._dyads.covariates
    assert found.actor("team", network._dyads.present).table.tolist() == [[0, 0, 1, 2]]
    assert (found.later, found.others) == (("4",), ())
    assert found.pair("km").at(range(4), 2, 1).tolist() == [1, 2, 3, 4]
    moved = pd.DataFrame({"actor": ["b", "e"], "team": ["w", "y"]})
    network, _ = extend(network, table(("e", "b", 4)), "binary", actor_attributes=moved)
    team = network._dyads.covariates.actor("team", network._dyads.present)
    assert ["".join(team.levels[int(k)] for k in row) for row in team.table[2:, :4]] == [
        "xxyz",
        "xwyz",
    ]
    later = dn.read_edges(
        ring(list("abf"), [5]), directed=False, actor_attributes={"actor": ["f"], "team": ["y"]}
    )
    network, _ = extend(network, later, "binary")
    team = network._dyads.covariates.actor("team", network._dyads.present)
    assert [team.levels[int(k)] for k in team.table[-1, [1, 5]]] == ["w", "y"]


DAYS = ring(times=["2024-01-01", "2024-01-08"])
WEIGHTS = ring().assign(y=[1, 2, 3, 5] * 2)
LATER = ring(times=[3])
MUTUAL = pd.concat(
    [ring(range(60), [3]), ring(range(60), [3]).rename(columns={"i": "j", "j": "i"})]
)


@pytest.mark.parametrize(
    ("first", "options", "later", "ties", "message"),
    [
        (
            ring(),
            {},
            ring(times=[2, 3]),
            "binary",
            "later than the fit's last, 2, but the table has 2",
        ),
        (ring(), {}, ring(times=[0]), "binary", "must be later"),
        (ring(), {}, DAYS, "binary", "same type and unit"),
        (DAYS, {"freq": "W"}, ring(times=["2024-01-14"]), "binary", "2024-01-08, which is already"),
        (DAYS, {"freq": "W"}, ring(times=["2023-12-01"]), "binary", "must be later"),
        (ring(), {}, ring([1, 2, 3], [3]), "binary", "another type: numbers"),
        (ring([1, 2, 3]), {}, ring(list("123"), [3]), "binary", "another type: text"),
        (ring()[:3], {}, LATER, "binary", "undirected, and the new snapshots have another"),
        (ring(), {"directed": False}, {3: nx.DiGraph(["ab"])}, "binary", "another direction"),
        (ring(), {}, {3: nx.Graph(["ab"])}, "binary", "another direction"),
        (ring(), {}, dn.read_edges(LATER, directed=False), "binary", "another direction"),
        (
            ring(range(60)),
            {"directed": True},
            MUTUAL.drop_duplicates(),
            "binary",
            "another direction",
        ),
        (ring(), {}, LATER.assign(y=2.5), "binary", "another kind of tie.*threshold="),
        (WEIGHTS, {}, LATER, "count", "no column of values"),
        (WEIGHTS, {}, LATER.assign(y=[0.5, 1, 1, 1]), "count", "whole numbers"),
        (WEIGHTS, {}, LATER.assign(y=4), "ordinal", "scale is 0, 1, 2, 3, 5"),
        (ring(), {"presence": dn.read_edges(ring()).presence}, LATER, "binary", "Pass presence="),
    ],
)
def test_what_cannot_follow_is_refused(first, options, later, ties, message):
    with pytest.raises(dn.InputError, match=message):
        extend(saved(quietly(first, **options)), later, ties)


@pytest.mark.parametrize("options", [{"freq": 2}, {"directed": False}, {"colour": 1}])
def test_options_that_would_change_the_network_are_refused(options):
    with pytest.raises(dn.InputError, match=next(iter(options))):
        extend(dn.read_edges(ring()), LATER, "binary", **options)


def test_new_actors_that_may_be_the_old_ones():
    array = 1 - np.eye(3)
    with pytest.raises(dn.InputError, match="no labels"):
        extend(dn.Network(array, actors=[1, 2, 3]), array, "binary")
    with pytest.warns(dn.DataWarning, match="first 2 actors"):
        extend(dn.Network(array), array[1:, 1:], "binary")
    with pytest.warns(dn.DataWarning, match="No actor of the fit"):
        extend(dn.read_edges(ring()), ring(list("xyz"), [3]), "binary")


def test_a_later_file_is_numbered_as_the_first_were(write):
    paths = [write(f"s50-network{wave}.dat", "0 1 1\n1 0 0\n1 0 0\n") for wave in (1, 2, 3)]
    assert_same(extend(dn.read_edges(paths[:2]), paths[2], "binary")[0], dn.read_edges(paths))
