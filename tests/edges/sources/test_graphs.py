"""Graph objects, and the files of Gephi, NetworkX and igraph."""

import gzip
import sys

import igraph
import networkx as nx
import numpy as np
import pytest

import dncluster as dn
from dncluster.core import memory

from ..tables import assert_same, rows


def column(network, name):
    """An actors' covariate as a list for each time, with levels in place of their codes."""
    covariate = network._dyads.covariates.actor(name)
    table = covariate.table[:, : network.n_actors].tolist()
    levels = covariate.levels
    return [[None if v != v else levels[int(v)] if levels else v for v in row] for row in table]


def test_isolates_stay_and_nodes_bring_their_attributes():
    graph = nx.Graph([("b", "a", {"year": 1}), ("b", "c", {"year": 2})])
    graph.add_node("z", team="red", age=30, pos=(0, 1), tags=["x"])
    graph.add_node("a", team="blue")
    network = dn.read_edges(graph)
    assert rows(network) == [("a", "b", 1, 1), ("b", "c", 2, 1)]
    assert network._dyads.present.all()
    assert column(network, "team") == [["blue", None, None, "red"]]
    assert set(network._dyads.covariates.of_actors) == {"team", "age"}
    assert "'pos' is not one value" in network.summary()


def test_an_actor_is_absent_from_a_graph_that_lacks_it():
    graphs = {"spring": nx.path_graph(3), "autumn": nx.empty_graph(2), "winter": nx.path_graph(2)}
    for age, graph in enumerate(graphs.values()):
        graph.nodes[0].update(age=age, sex="f")
    network = dn.read_edges(graphs)
    assert network.times.tolist() == list(graphs)
    assert network._dyads.present.sum(axis=1).tolist() == [3, 2, 2]
    assert [row[0] for row in column(network, "age")] == [0, 1, 2]
    assert len(column(network, "sex")) == 1
    assert dn.read_edges(graphs, presence="all")._dyads.present.all()


def test_parallel_edges_add_up_and_a_lacking_weight_is_one():
    graph = nx.MultiGraph([(1, 2, {"weight": 2}), (2, 1, {"weight": 2}), (2, 3, {})])
    network = dn.read_edges([graph, nx.MultiGraph([(3, 1), (1, 3)])])
    assert rows(network) == [(1, 2, 0, 4), (2, 3, 0, 1), (1, 3, 1, 2)]


def test_a_graph_keeps_its_direction():
    assert dn.read_edges(nx.DiGraph([(1, 2), (2, 1)])).directed
    assert dn.read_edges(igraph.Graph([(0, 1)], directed=True)).directed
    assert rows(dn.read_edges(nx.Graph([(1, 2)]), directed=True)) == [(1, 2, 0, 1), (2, 1, 0, 1)]
    with pytest.raises(dn.InputError, match="Some snapshots are directed"):
        dn.read_edges([nx.Graph([(1, 2)]), nx.DiGraph([(1, 2)])])


def test_the_edges_of_a_graph_may_be_spells():
    graph = nx.Graph([((0, 0), (0, 1), {"start": 1, "end": 3}), ((0, 1), (1, 1), {"start": 2})])
    with pytest.warns(dn.DataWarning, match="end='end'"):
        dn.read_edges(graph)
    assert dn.read_edges(graph, end="end").edges.t.tolist() == [1, 2, 2]
    graph[0, 0][0, 1]["year"] = 5
    with pytest.raises(dn.InputError, match=r"no time.*edge from \(0, 1\) to \(1, 1\)"):
        dn.read_edges(graph, y=None, end=False)


def gexf(body, graph='mode="dynamic" defaultedgetype="undirected"'):
    return f'<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph {graph}>{body}</graph></gexf>'


DYNAMIC = gexf("""
<attributes class="node" mode="dynamic"><attribute id="0" title="rank" type="integer"/></attributes>
<attributes class="node"><attribute id="1" title="team" type="string"><default>red</default>
</attribute></attributes>
<attributes class="edge" mode="dynamic"><attribute id="weight" title="Weight" type="float"/>
</attributes>
<nodes><node id="a"><attvalues><attvalue for="0" value="1" end="2"/>
<attvalue for="0" value="5" start="3"/><attvalue for="1" value="blue"/></attvalues></node>
<node id="b"/><node id="c" start="2"/><node id="d"><spells><spell end="1"/></spells></node></nodes>
<edges><edge source="b" target="a"><attvalues><attvalue for="weight" value="2" start="1" end="1"/>
<attvalue for="weight" value="3" start="2" endopen="4"/></attvalues></edge>
<edge source="a" target="c"/><edge source="b" target="c"><spells><spell timestamp="3"/></spells>
</edge></edges>""")


def test_a_dynamic_gexf_file(write):
    network = dn.read_edges(write("a.gexf", DYNAMIC))
    assert [row[:2] + row[3:] for row in rows(network) if row[2] == 3] == [
        ("a", "b", 3),
        ("a", "c", 1),
        ("b", "c", 1),
    ]
    assert rows(network)[:3] == [("a", "b", 1, 2), ("a", "b", 2, 3), ("a", "c", 2, 1)]
    assert network._dyads.present.tolist() == [[1, 1, 0, 1], [1, 1, 1, 0], [1, 1, 1, 0]]
    assert [row[0] for row in column(network, "rank")] == [1, 1, 5]
    assert column(network, "team") == [["blue", "red", "red", "red"]]
    assert_same(dn.read_edges(write("b", gzip.compress(DYNAMIC.encode("utf-16")))), network)


def test_gexf_dates_and_mixed_directions(write):
    body = """<nodes><node id="0" label="Ann"/><node id="1" label="Bo"/></nodes><edges>
    <edge source="0" target="1" type="directed" start="2024-01-15" end="2024-02-01"/>
    <edge source="0" target="1" start="2024-03-05" end="2024-03-06"/></edges>"""
    path = write("a.gexf", gexf(body))
    with pytest.raises(dn.InputError, match="need bins"):
        dn.read_edges(path)
    with pytest.warns(dn.DataWarning, match="mixes directions"):
        edges = dn.read_edges(path, freq="MS").edges
    assert list(zip(edges.i, edges.t.dt.month, strict=True)) == [
        ("Ann", 1),
        ("Ann", 2),
        ("Ann", 3),
        ("Bo", 3),
    ]


@pytest.mark.parametrize("form", ["graphml", "gml"])
def test_igraph_numbers_the_nodes_of_each_file_anew(write, form):
    graphs = [igraph.Graph.TupleList(edges) for edges in (["ab", "bc", "ab"], ["ca", "ab"])]
    for t, graph in enumerate(graphs):
        graph.write(write(f"in/wave{t}.{form}", ""), format=form)
    assert_same(dn.read_edges("in"), dn.read_edges(graphs))


@pytest.mark.parametrize("root", ["gexf", "graphml"])
@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "secret.txt"'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(write, root, entity, encoding):
    write("secret.txt", "secret")
    text = f"<!--{' ' * 9000}--><!DOCTYPE {root} [<!ENTITY e {entity}>]><{root}>&e;</{root}>"
    with pytest.raises(dn.InputError, match="declares XML entities"):
        dn.read_edges(write("a.xml", text.encode(encoding)))


def test_the_size_limit_holds_for_packed_xml(write, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**6)
    with pytest.raises(dn.InputError, match="would need"):
        dn.read_edges(write("a.gexf.gz", gzip.compress(gexf(" " * 10**6).encode())))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DYNAMIC[:-40], "GEXF file 'a' cannot be read"),
        ("<graphml><graph><node", "GraphML file 'a' cannot be read"),
        ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "GML file 'a' cannot be read"),
        (gexf("<nodes/>"), "empty"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("% bip unweighted\n1 1\n1 2\n", "Two-mode"),
        ("% asym dynamic\n1 2 1 5\n1 2 -1 6\n", "end="),
    ],
)
def test_bad_files_are_refused(write, content, message):
    with pytest.raises(dn.InputError, match=message):
        dn.read_edges(write("a", content))


def test_a_missing_extra_gives_its_command(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[networkx\]"'):
        dn.read_edges(write("a.gml", "graph [ ]"))


def test_gephis_two_tables(write):
    write("in/net [Nodes].csv", "Id,Label,timeset,team\n1,Ann,,red\n2,Bo,,red\n3,Cy,,blue\n")
    write(
        "in/net [Edges].csv",
        "Source,Target,Type,Id,Label,timeset,Weight\n"
        '1,2,Undirected,0,,"<[1.0, 3.0]>","<[1.0, 2.0, 5.0); [2.0, 3.0, 6.0]>"\n',
    )
    network = dn.read_edges("in")
    assert rows(network) == [(1, 2, 1, 5), (1, 2, 2, 6), (1, 2, 3, 6)]
    assert column(network, "team") == [["red", "red", "blue"]]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["<[1.0, 3.0]>", "<[1.0, 2.0, 3.0]>"], [1, 3]),
        (["<[2.0, Infinity]>", "<[1.0, 3.0]>"], [2, 3]),
        (["<(-Infinity, 3.0)>", "<[1.0, 3.0]>"], [1, 2]),
        (["", "<[1.0, 3.0]>"], [1, 2, 3]),
    ],
)
def test_gephis_timestamps_and_open_intervals(write, cells, first):
    text = "Source,Target,timeset\n" + 'a,b,"{}"\nb,c,"{}"\n'.format(*cells)
    edges = dn.read_edges(write("a.csv", text), directed=True).edges
    assert edges.t[edges.i == "a"].tolist() == first


@pytest.mark.parametrize(
    ("text", "directed"),
    [
        ("# Undirected graph: a.txt\n# FromNodeId ToNodeId\n1 2\n2 1\n2 3\n", False),
        ("# Directed graph: a.txt\n# FromNodeId ToNodeId\n1 2\n2 3\n", True),
        ("% asym unweighted\n1\t2\n2\t1\n", True),
        ("i,j,directed\n1,2,FALSE\n2,1,FALSE\n2,3,FALSE\n", False),
        ("i,j,Type\n1,2,directed\n", True),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n", False),
    ],
)
def test_a_declared_direction_is_obeyed(write, text, directed):
    network = dn.read_edges(write("a.txt", text), t=None)
    assert network.directed == directed
    assert np.isin(network.actors, [1, 2, 3]).all()


def changing(times, *values):
    """A file with one edge, whose values are (title, value, start, end)."""
    cell = '<attvalue for="{}" value="{}" start="{}" end="{}"/>'
    inside = "".join(cell.format(*value) for value in values)
    return gexf(f'<edge source="a" target="b" {times}><attvalues>{inside}</attvalues></edge>')


def test_a_changing_value_counts_once_and_only_while_its_edge_lasts(write):
    path = write("a", changing('start="2" end="4"', ("weight", 2, 0, 3), ("weight", 5, 3, 9)))
    assert [row[2:] for row in rows(dn.read_edges(path))] == [(2, 2), (3, 5), (4, 5)]
    assert_same(dn.read_edges(path, t="start", end="end"), dn.read_edges(path))
    path = write("a", changing('start="1" end="3"', ("calls", 2, 1, 1), ("calls", 5, 2, 2)))
    with pytest.warns(dn.DataWarning, match="y='calls'"):
        assert dn.read_edges(path).n_ties == 3
    with pytest.warns(dn.DataWarning, match="last longer than the values of their 'calls'"):
        assert dn.read_edges(path, y="calls").edges.y.tolist() == [2, 5]


def test_timestamps_are_the_snapshots_of_what_has_no_times(write):
    body = """<node id="a"/><node id="b"/><node id="c" timestamp="2005"/>
    <edge source="a" target="b"/><edge source="a" target="c" timestamp="2005"/>
    <node id="d" timestamp="2000"/>"""
    network = dn.read_edges(write("a", gexf(body)))
    assert rows(network) == [("a", "b", 2000, 1), ("a", "b", 2005, 1), ("a", "c", 2005, 1)]


def test_labels_name_the_nodes_in_all_files_or_in_none(write):
    body = '<node id="1" label="Ann"/><node id="{0}" label="Bo"/><edge source="1" target="{0}"/>'
    with pytest.warns(dn.DataWarning, match="by their ids, not their labels"):
        network = dn.read_edges([write(f"w{k}.gexf", gexf(body.format(k))) for k in (2, 3)])
    assert network.actors.tolist() == [1, 2, 3]


@pytest.mark.parametrize("key", ["id", "label"])
def test_igraph_vertices_that_came_from_a_file(key):
    graphs = [igraph.Graph([(0, 1)], vertex_attrs={key: list(ids)}) for ids in ("ab", "ca")]
    assert rows(dn.read_edges(graphs)) == [("a", "b", 0, 1), ("a", "c", 1, 1)]


def test_times_on_the_edges_of_a_simple_graph():
    for data in ({"time": [1, 2, 3]}, {"spells": [(1, 2), (2, 3)]}):
        assert rows(dn.read_edges(nx.Graph([(7, 8, data)]))) == [(7, 8, t, 1) for t in (1, 2, 3)]
    graph = nx.Graph([(1, 2, {"sent": "2024-01-01"}), (2, 3, {"sent": "2024-01-02"})])
    with pytest.warns(dn.DataWarning, match="t='sent'"):
        dn.read_edges(graph)
    with pytest.warns(dn.DataWarning, match="not the place of their graph"):
        dn.read_edges([nx.Graph([(1, 2, {"year": 1}), (2, 3, {"year": 2})])] * 2)


def test_graphml_loses_no_edge(write):
    text = """<graphml><key id="weight" for="all"><default>3</default></key>
    <graph edgedefault="directed"><node id="group"><graph><node id="b"/><node id="c"/>
    <edge source="b" target="c" directed="false"/></graph></node>
    <edge id="e" source="a" target="b"/><edge id="e" source="a" target="b"/></graph></graphml>"""
    with pytest.warns(dn.DataWarning, match="mixes directions"):
        network = dn.read_edges(write("a", text))
    assert rows(network) == [("a", "b", 0, 6), ("b", "c", 0, 3), ("c", "b", 0, 3)]
    assert network.n_actors == 3


@pytest.mark.parametrize(
    ("text", "y"),
    [
        (
            "graph [\nCreator Gephi\nnode [id 1] node [id 2] edge [source 1 target 2 value 2e-1]]",
            0.2,
        ),
        ("1 2 {'weight': 2, 'note': 'a, b'}\n", 2),
        ("% sym multiweighted\n1 2 3\n2 1 4\n", 7),
        ("Source,Target,Type,timeset,Weight\n1,2,Undirected,,2\n", 2),
    ],
    ids=["GML", "NetworkX", "KONECT", "Gephi"],
)
def test_static_graphs_as_programs_write_them(write, text, y):
    assert rows(dn.read_edges(write("a", text), directed=False)) == [(1, 2, 0, y)]


def test_gephis_nodes_say_who_is_present(write):
    write("in/nodes.csv", 'Id,timeset\n1,"<[1.0, 3.0]>"\n2,"<[2.0, 3.0]>"\n')
    write("in/edges.csv", "Source,Target,Type,timeset\n1,2,Directed,\n")
    network = dn.read_edges("in")
    assert rows(network) == [(1, 2, 2, 1), (1, 2, 3, 1)]
    assert network._dyads.present.sum(axis=1).tolist() == [1, 2, 2]
