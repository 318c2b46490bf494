"""NetworkX and igraph graphs, and the GraphML and GML files that NetworkX reads."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from ...core.errors import InputError
from ..cells.columns import USUAL, Column, Table, plain
from ..cells.levels import index
from .decoding import extra
from .frames import FrameSheet
from .gephi import ALWAYS, Spell, apart
from .sheet import Nodes, Sheet

Data = Mapping[str, Any]
SPELL = {"t": "start", "end": "end", "closed": "closed"}
"""The role and the column of each part of a spell."""
EDGE_LINE = re.compile(r"(\S+) (\S+) (\{(?:'.*)?\})\s")


class GraphSheet(FrameSheet):
    """A row for each edge, with its attributes as further columns."""

    shape = "graph"

    def __init__(
        self,
        nodes: Sequence[tuple[Any, Data]],
        edges: Sequence[tuple[Any, Any, Data]],
        directed: bool | None,
        untyped: bool = False,
    ) -> None:
        ends = [_series([edge[k] for edge in edges]) for k in (0, 1)]
        frame = pd.DataFrame(dict(zip(("first end", "second end"), ends, strict=True)))
        for name, values in _columns([edge[2] for edge in edges]):
            if plain(name) == "weight":  # which both libraries and all the formats take as 1
                values = [1 if value is None else value for value in values]
            frame[name] = _series(values)
        super().__init__(frame)
        self.declared, self.directed, self._text_ids = {"i": 0, "j": 1}, directed, untyped
        self.nodes = [Nodes(node_table(nodes, untyped))]

    def declare(self, columns: Mapping[str, str]) -> None:
        """Fix the roles of these columns."""
        found = {role: self.names.index(name) for role, name in columns.items() if self.rows}
        self.declared = {**self.declared, **found}

    def read(self, chosen: dict[str, int]) -> Table:
        table = super().read(chosen)
        for role, column in table.items():
            text = pd.api.types.infer_dtype(column.values) == "string"
            column.untyped = self._text_ids if role in ("i", "j") else text and bool(self.kind)
        return table

    def locate(self, row: int) -> str:
        first, second = self._frame.iloc[row, :2]
        return f"the edge from {first!r} to {second!r}" + (self.name and f" in {self.name!r}")


def _series(values: list[Any]) -> pd.Series:
    return pd.Series(values, dtype=object).infer_objects()


def _columns(rows: Sequence[Data]) -> Iterable[tuple[Any, list[Any]]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return ((name, [row.get(name) for row in rows]) for name in names)


def node_table(nodes: Sequence[tuple[Any, Data]], untyped: bool) -> Table:
    """The ids, and each attribute under the role ``=name``."""
    ids = [node for node, _ in nodes]

    def locate(row: int) -> str:
        return f"node {ids[row]!r}"

    table = {"actor": Column("nodes", _series(ids), locate, untyped)}
    for name, values in _columns([data for _, data in nodes]):
        table[f"={name}"] = Column(name, _series(values), locate)
    return table


def timed_node_table(rows: Sequence[tuple[Any, Data, Spell]], untyped: bool) -> Table:
    """As ``node_table``, with the spell of each row unless all are for always."""
    table = node_table([row[:2] for row in rows], untyped)
    if any(row[2] != ALWAYS for row in rows):
        for k, (role, name) in enumerate(SPELL.items()):
            values = pd.Series([row[2][k] for row in rows])
            table[role] = Column(name, values, table["actor"].locate, k < 2, ".")
    return table


def during(spell: Spell) -> dict[str, Any]:
    return dict(zip(SPELL.values(), spell, strict=True))


def is_graph(source: Any) -> bool:
    return _library(source) is not None


def _library(source: Any) -> str | None:
    homes = {(cls.__module__.partition(".")[0], cls.__name__) for cls in type(source).__mro__}
    return next((name for name in ("networkx", "igraph") if (name, "Graph") in homes), None)


def from_graph(graph: Any, names: Data | None = None, untyped: bool = False) -> Sheet:
    """A graph object; ``names`` gives other ids to a NetworkX graph's nodes."""
    if _library(graph) == "networkx":
        names, parallel = names or {}, graph.is_multigraph()
        nodes = [(names.get(node, node), data) for node, data in graph.nodes(data=True)]
        edges = [(names.get(a, a), names.get(b, b), data) for a, b, data in graph.edges(data=True)]
    else:
        key, ids = _vertex_ids(graph)
        parallel = graph.has_multiple()
        if (labels := index(list(ids))).has_duplicates:
            raise InputError(
                f"Several vertices have the name {labels[labels.duplicated()][0]!r}. Give each "
                "its own name, or delete the attribute to number them."
            )
        nodes = [(ids[v.index], _without(v.attributes(), key)) for v in graph.vs]
        edges = [(ids[e.source], ids[e.target], e.attributes()) for e in graph.es]
    if any(isinstance(data.get("spells"), list) for *_, data in edges):
        edges = [
            (a, b, _without(own, "spells") | during(s)) for a, b, own in edges for s in _spells(own)
        ]
        sheet = GraphSheet([], edges, graph.is_directed(), untyped)
        sheet.declare(SPELL)
        rows = [(node, _without(own, "spells"), s) for node, own in nodes for s in _spells(own)]
        sheet.nodes, parallel = [Nodes(timed_node_table(rows, untyped))], True
    else:
        sheet = GraphSheet(nodes, _exploded(edges), graph.is_directed(), untyped)
    sheet.parallel = parallel
    return sheet


def _vertex_ids(graph: Any) -> tuple[str | None, Sequence[Any]]:
    """The attribute that names igraph's vertices, and their ids. A file's ids arrive as ``id``."""
    if key := next((k for k in ("name", "_nx_name") if k in graph.vs.attributes()), None):
        return key, graph.vs[key]
    own = graph.vs["id"] if "id" in graph.vs.attributes() else []
    if not all(isinstance(one, str | int | float) for one in own) or len(set(own)) < len(graph.vs):
        own = []
    ids = own or range(len(graph.vs))
    names = names_for(dict(zip(ids, (vertex.attributes() for vertex in graph.vs), strict=True)))
    return (None, list(names.values())) if names else ("id" if own else None, ids)


def _spells(data: Data) -> list[Spell]:
    """The spells of a node or an edge, as NetworkX holds those of GEXF."""
    pairs = data.get("spells") or [(data.get("start"), data.get("end"))]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(f"The attribute 'spells' must list (start, end) pairs, not {pairs!r:.60}.")
    bounds = (["" if bound is None else str(bound) for bound in pair] for pair in pairs)
    return apart([(start, end, True) for start, end in bounds])


def _exploded(edges: list[tuple[Any, Any, Data]]) -> list[tuple[Any, Any, Data]]:
    """A simple graph has one edge for a pair, which lists all its times."""
    for key, value in edges[0][2].items() if edges else ():
        if isinstance(value, list | set) and plain(key).removesuffix("s") in USUAL["t"]:
            return [
                (a, b, _without(data, key) | {key: t})
                for a, b, data in edges
                for t in (data[key] if isinstance(data.get(key), list | set) else [data.get(key)])
            ]
    return edges


def _without(data: Data, key: str | None) -> dict[str, Any]:
    return {name: value for name, value in data.items() if name != key}


def names_for(nodes: Mapping[Any, Data]) -> dict[Any, str]:
    """Names in place of ids that only count the nodes, and so may differ between files."""
    counts = sorted(re.sub(r"^n|\.0$", "", str(node)).zfill(12) for node in nodes)
    if not any(counts == [f"{k + first:012}" for k in range(len(nodes))] for first in (0, 1)):
        return {}
    for key in ("name", "_nx_name", "igraphnxname", "label"):
        names = {node: str(data[key]) for node, data in nodes.items() if data.get(key, "") != ""}
        if len(set(names.values())) == len(nodes):
            return names
    return {}


def read_graphml(data: bytes, name: str) -> Iterator[Sheet]:
    """A sheet for each graph in the file."""
    networkx = extra("networkx", "networkx", f"the GraphML file {name!r}")
    reader = networkx.readwrite.graphml.GraphMLReader()
    try:
        root = _plain_graphml(data, f"{{{reader.NS_GRAPHML}}}")
        keys, defaults = reader.find_graphml_keys(root)
        elements = root.findall("{*}graph")
        graphs = [reader.make_graph(element, keys, defaults) for element in elements]
    except (networkx.NetworkXError, ElementTree.ParseError, ValueError, KeyError) as error:
        raise _unreadable("GraphML", name, error) from None
    titles = [element.get("id", "") for element in elements]
    for k, graph in enumerate(graphs):
        for kind, rows in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
            usual = {
                keys[key]["name"]: v
                for key, v in defaults.items()
                if keys[key]["for"] in (kind, "all", None)
            }
            for *_, own in rows:
                own |= usual | own
        sheet = _from_file(graph, "GraphML")
        if len(graphs) > 1 and all(titles) and len(set(titles)) == len(titles):
            sheet.labelled(titles[k], "sheet")
        elif len(graphs) > 1:
            sheet.labelled(k, "position")
        yield sheet


def _plain_graphml(data: bytes, space: str) -> ElementTree.Element:
    """The file without what NetworkX refuses or loses: nested graphs, an edge's own direction,
    edges that share an id, and keys without a name or a type."""
    root = ElementTree.fromstring(data)
    for element in root.iter():
        element.tag = element.tag if "}" in element.tag else space + element.tag
    for key in root.iterfind("{*}key"):
        key.attrib = {"attr.name": key.attrib["id"], "attr.type": "string"} | key.attrib
    ElementTree.SubElement(
        root, f"{space}key", {"id": "edge type", "attr.name": "edge type", "attr.type": "string"}
    )
    for graph in root.findall("{*}graph"):
        nodes, edges = graph.findall(".//{*}node"), graph.findall(".//{*}edge")
        # A node that holds a graph is a group, and an actor only if it has an edge.
        ends = {edge.get(end) for edge in edges for end in ("source", "target")}
        nodes = [node for node in nodes if node.find("{*}graph") is None or node.get("id") in ends]
        graph[:] = [*nodes, *edges, *graph.findall("{*}hyperedge")]
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        arrows = [edge.attrib.pop("directed", default) in ("true", "1") for edge in edges]
        graph.set(
            "edgedefault",
            "directed" if any(arrows) or (not edges and default == "true") else "undirected",
        )
        for node in nodes:
            node.attrib.pop("yfiles.foldertype", None)
        mixed = len(set(arrows)) > 1
        for k, (edge, arrow) in enumerate(zip(edges, arrows, strict=True)):
            edge.set("id", str(k))
            if mixed:
                kind = ElementTree.SubElement(edge, f"{space}data", key="edge type")
                kind.text = "directed" if arrow else "undirected"
    return root


def _from_file(graph: Any, kind: str) -> Sheet:
    nodes = dict(graph.nodes(data=True))
    names = names_for(nodes)
    sheet = from_graph(graph, names or {node: str(node) for node in nodes}, untyped=True)
    sheet.kind, sheet.ids = kind, {name: str(node) for node, name in names.items()}
    return sheet


def read_edge_list(text: str, name: str) -> Sheet:
    """The lines that ``networkx.write_edgelist`` writes: two ids, and a dict of attributes."""
    edges = []
    for line in filter(None, map(str.strip, text.splitlines())):
        try:
            first, second, data = line.split(" ", 2)
            edges.append((first, second, dict(ast.literal_eval(data))))
        except (ValueError, SyntaxError, TypeError, RecursionError):
            problem = ValueError(f"{line[:60]!r} is not two ids and a dict of plain values")
            raise _unreadable("NetworkX", name, problem) from None
    sheet = GraphSheet([], edges, None, untyped=True)
    sheet.kind, sheet.parallel = "a NetworkX edge list", True
    return sheet


def read_gml(text: str, name: str) -> Sheet:
    networkx = extra("networkx", "networkx", f"the GML file {name!r}")
    # NetworkX reads 1e-05 as 1, and refuses the bare word that Gephi signs with.
    text = re.sub(
        r'("[^"]*")|(?<=\s)([-+]?\d+)(?=[eE][-+]?\d)', lambda m: m[1] or f"{m[2]}.0", text
    )
    text = re.sub(r"(?m)^\s*Creator +\w+ *$", "", text)
    try:
        try:
            graph = networkx.parse_gml(text, label=None)
        except networkx.NetworkXError as error:
            if "is duplicated" not in str(error):
                raise
            # Other programs write parallel edges without saying so.
            text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
            graph = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, RecursionError) as error:
        raise _unreadable("GML", name, error) from None
    return _from_file(graph, "GML")


def _unreadable(kind: str, name: str, error: Exception) -> InputError:
    return InputError(
        f"The {kind} file {name!r} cannot be read ({str(error)[:200]}). Check that it is "
        "complete, or export its edges as a table."
    )
