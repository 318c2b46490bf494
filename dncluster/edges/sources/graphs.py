"""NetworkX and igraph graphs, and the GraphML and GML files that NetworkX reads."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from ...core.errors import InputError
from ..cells.columns import Column, Table, plain
from ..cells.levels import index
from .decoding import extra
from .frames import FrameSheet
from .sheet import Nodes, Sheet

Data = Mapping[str, Any]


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
        key = next((k for k in ("name", "_nx_name") if k in graph.vs.attributes()), None)
        ids, parallel = graph.vs[key] if key else range(graph.vcount()), graph.has_multiple()
        if (labels := index(list(ids))).has_duplicates:
            raise InputError(
                f"Several vertices have the name {labels[labels.duplicated()][0]!r}. Give each "
                "its own name, or delete the attribute to number them."
            )
        nodes = [(ids[v.index], _without(v.attributes(), key)) for v in graph.vs]
        edges = [(ids[e.source], ids[e.target], e.attributes()) for e in graph.es]
    sheet = GraphSheet(nodes, edges, graph.is_directed(), untyped)
    sheet.parallel = parallel
    return sheet


def _without(data: Data, key: str | None) -> Data:
    return {name: value for name, value in data.items() if name != key}


def names_for(nodes: Mapping[Any, Data]) -> dict[Any, str]:
    """Names in place of ids that only count the nodes, and so may differ between files."""
    counts = sorted(re.sub(r"^n|\.0$", "", str(node)).zfill(12) for node in nodes)
    if not any(counts == [f"{k + first:012}" for k in range(len(nodes))] for first in (0, 1)):
        return {}
    for key in ("name", "label"):
        names = {node: str(data[key]) for node, data in nodes.items() if data.get(key, "") != ""}
        if len(set(names.values())) == len(nodes):
            return names
    return {}


def read_graphml(data: bytes, name: str) -> Iterator[Sheet]:
    """A sheet for each graph in the file."""
    networkx = extra("networkx", "networkx", f"the GraphML file {name!r}")
    reader = networkx.readwrite.graphml.GraphMLReader()
    try:
        graphs = list(reader(string=data)) or list(
            reader(
                string=data.replace(b"<graphml", f'<graphml xmlns="{reader.NS_GRAPHML}"'.encode())
            )
        )
    except (networkx.NetworkXError, ParseError, ValueError, KeyError, RecursionError) as error:
        raise _unreadable("GraphML", name, error) from None
    for k, graph in enumerate(graphs):
        for kind, rows in (("node", graph.nodes(data=True)), ("edge", graph.edges(data=True))):
            for *_, own in rows:
                own |= graph.graph.get(f"{kind}_default", {}) | own
        sheet = from_graph(graph, names_for(dict(graph.nodes(data=True))), untyped=True)
        sheet.kind = "GraphML"
        yield sheet.labelled(k, "position") if len(graphs) > 1 else sheet


def read_gml(text: str, name: str) -> Sheet:
    networkx = extra("networkx", "networkx", f"the GML file {name!r}")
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
    nodes = dict(graph.nodes(data=True))
    sheet = from_graph(graph, names_for(nodes) or {node: str(node) for node in nodes}, untyped=True)
    sheet.kind = "GML"
    return sheet


def _unreadable(kind: str, name: str, error: Exception) -> InputError:
    return InputError(
        f"The {kind} file {name!r} cannot be read ({str(error)[:200]}). Check that it is "
        "complete, or export its edges as a table."
    )
