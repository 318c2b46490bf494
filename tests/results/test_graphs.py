import datetime
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.core.covariates import ActorCovariate, Covariates
from dncluster.results import gexf, palette

networkx = pytest.importorskip("networkx")

ODD = ["007", "7", " a ", "<b>&amp;", "q\"'", "line\nbreak\r\t", "é😀", "]]>", "NA", "1e3"]


def renamed(fit, actors=None, times=None, **dyads):
    network = fit.network
    actors = network.actors if actors is None else [*actors, *network.actors[len(actors) :]]
    parts = pd.Index(actors, dtype=object), network.times if times is None else pd.Index(times)
    network = dn.Network._from_parts(replace(network._dyads, **dyads), *parts)
    return dn.Fit(network, fit.model, fit._posterior, fit._notes)


def read_back(fit, folder):
    fit.write_gexf(folder / "fit.gexf", overwrite=True)
    return networkx.read_gexf(folder / "fit.gexf")


def test_a_graph_holds_one_snapshot_of_the_frames(fit):
    t = fit.network.times[1]
    graph = fit.to_networkx("2024-01-08")
    nodes = pd.DataFrame.from_dict(dict(graph.nodes(data=True)), orient="index")
    expected = fit.memberships.merge(fit.positions).query("t == @t").set_index("actor")
    assert nodes.index.tolist() == expected.index.tolist() and graph.degree("$a_05$") == 0
    for column in ("community", "probability", "x1", "x2"):
        np.testing.assert_array_equal(nodes[column], expected[column])
    assert nodes["color"].tolist() == [palette.COLOURS[g] for g in expected["community"]]
    ties = fit.network.edges.query("t == @t and y == 1")
    assert sorted(graph.edges) == list(zip(ties["i"], ties["j"], strict=True))
    assert (graph.is_directed(), graph.graph["t"]) == (fit.network.directed, str(t.date()))
    assert fit.to_networkx().graph["t"] == "2024-01-22"
    assert "2024-01-08" in "".join(networkx.generate_graphml(graph))


@pytest.mark.parametrize("name", ["vb", "gibbs"])
def test_networkx_reads_back_every_snapshot_and_every_id(name, request, tmp_path, monkeypatch):
    monkeypatch.setattr(gexf, "_CELLS_AT_ONCE", 20)
    fit = renamed(request.getfixturevalue(name), ODD)
    whole = read_back(fit, tmp_path)
    assert list(whole) == fit.network.actors.tolist()
    assert whole.is_directed() == fit.network.directed
    for t in fit.network.times:
        day, graph = str(t.date()), fit.to_networkx(t)
        assert {v for v, spells in whole.nodes(data="spells") if (day, day) in spells} == set(graph)
        ties = {(i, j) for i, j, spells in whole.edges(data="spells") if (day, day) in spells}
        assert ties == set(graph.edges)
        for node, attributes in graph.nodes(data=True):
            for key, value in attributes.items():
                assert (value, day, day) in whole.nodes[node][key]
    for node, code in graph.nodes(data="color"):
        assert "#{r:02X}{g:02X}{b:02X}".format(**whole.nodes[node]["viz"]["color"]) == code


def test_values_are_weights(ranks, tmp_path):
    whole = read_back(ranks, tmp_path)
    for i, j, t, y in ranks.network.edges.itertuples(index=False):
        assert (y, t, t) in whole.edges[str(i), str(j)]["y"]
    last = ranks.network.edges.iloc[-1]
    assert ranks.to_networkx().edges[last["i"], last["j"]]["weight"] == last["y"]


@pytest.mark.parametrize(
    ("times", "first", "named"),
    [
        ([0.5, 1.5, 2.5, 4.0], 0.5, None),
        ([2**40 + k for k in range(4)], 2**40, None),
        ([datetime.date(2020, 1, k) for k in range(1, 5)], "2020-01-01", None),
        (["a<", "b", "c", "d"], 0, "a<"),
        (pd.date_range("2020-01-01 09:30", periods=4, freq="h"), 0, "2020-01-01 09:30:00"),
        (pd.period_range("2020-01", periods=4, freq="M"), 0, "2020-01"),
    ],
)
def test_times_of_every_kind(vb, tmp_path, times, first, named):
    node = read_back(renamed(vb, times=times), tmp_path).nodes["$a_03$"]
    assert node["spells"][0] == (first, first) and len(set(node["spells"])) == 4
    assert node.get("t", [[None]])[0][0] == named


def test_ids_that_xml_cannot_hold_or_tell_apart_are_changed_aloud(vb, tmp_path):
    with pytest.warns(dn.DataWarning, match="2 of the ids") as caught:
        whole = read_back(renamed(vb, ["a\x00", 1, "1", "a\\u0000"]), tmp_path)
    assert list(whole)[:4] == ["a\\u0000′", "1", "1′", "a\\u0000"] and len(whole) == 24
    assert caught[0].filename == __file__


def test_the_actors_own_attributes_go_along(vb, tmp_path):
    office = ActorCovariate(np.r_[np.nan, np.arange(23) % 2][None], False, ("R&D", "Sales"))
    known = Covariates({"community": office, "age": ActorCovariate(np.ones((4, 24)), True)})
    fit = renamed(vb, covariates=known)
    graph, whole = fit.to_networkx(vb.network.times[0]), read_back(fit, tmp_path)
    assert (graph.nodes["$a_01$"]["actor_community"], graph.nodes["$a_01$"]["age"]) == ("R&D", 1)
    assert whole.nodes["$a_01$"]["actor_community"][0][0] == "R&D"
    assert "actor_community" not in graph.nodes["$a_00$"] | whole.nodes["$a_00$"]


def test_the_file_is_laid_out_as_the_specification_asks(ranks, tmp_path):
    ranks.write_gexf(tmp_path / "fit.gexf")
    root, space = ElementTree.parse(tmp_path / "fit.gexf").getroot(), {"": gexf.NAMESPACE}
    graph = root.find("graph", space)
    assert (root.get("version"), graph.get("mode")) == ("1.2", "dynamic")
    order = [part.tag.split("}")[1] for part in graph]
    assert order == ["attributes", "attributes", "nodes", "edges"]
    for owner in ("node", "edge"):
        declared = graph.findall(f"attributes[@class='{owner}']/attribute", space)
        used = graph.findall(f"{owner}s/{owner}/attvalues/attvalue", space)
        assert {one.get("for") for one in used} == {one.get("id") for one in declared}
        ids = [one.get("id") for one in graph.findall(f"{owner}s/{owner}", space)]
        assert len(ids) == len(set(ids)) > 0
    with pytest.raises(FileExistsError):
        ranks.write_gexf(tmp_path / "fit.gexf")
