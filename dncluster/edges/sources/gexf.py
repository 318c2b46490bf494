"""GEXF files, static or dynamic.

NetworkX's reader loses timestamps, open bounds and weights that change, and refuses mixed
directions, so the elements are read here.
"""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from ...core.errors import InputError
from ..cells.columns import Column, Table
from .gephi import Spell, spells_of
from .graphs import GraphSheet, names_for, node_table
from .sheet import Nodes, Sheet

_ALWAYS: Spell = ("", "", True)
_NUMBERS = ("integer", "long", "float", "double", "short", "byte", "bigdecimal", "biginteger")
_TIMES = ("start", "end", "closed")


def read_gexf(data: bytes, name: str) -> Sheet:
    try:
        graph = ElementTree.fromstring(data).find("{*}graph")
        if graph is None:
            raise ValueError("it has no graph")
        return _sheet(graph)
    except (ElementTree.ParseError, ValueError, KeyError) as error:
        raise InputError(
            f"The GEXF file {name!r} cannot be read ({type(error).__name__}: {error}). Check that "
            "it is complete, or export its edges as a table."
        ) from None


def _sheet(graph: Element) -> Sheet:
    elements = {node.attrib["id"]: node for node in graph.iterfind(".//{*}node")}
    names = names_for({key: node.attrib for key, node in elements.items()})
    nodes = _nodes(elements, names, _Attributes(graph, "node"))
    attributes, default = _Attributes(graph, "edge"), graph.get("defaultedgetype", "undirected")
    rows: list[Any] = [
        (*(names.get(edge.attrib[end], edge.attrib[end]) for end in ("source", "target")), data)
        for edge in graph.iterfind(".//{*}edge")
        for data in _edge_rows(edge, attributes, default)
    ]
    timed = any(row[2]["start"] or row[2]["end"] for row in rows) or "t" in nodes[0].table
    if not timed:
        rows = [(a, b, {k: v for k, v in data.items() if k not in _TIMES}) for a, b, data in rows]
    sheet = GraphSheet([], rows, default == "directed", untyped=True)
    sheet.kind, sheet.nodes, sheet.parallel = "GEXF", nodes, True
    if rows:
        roles = {"t": "start", "end": "end", "closed": "closed"} if timed else {}
        roles["type"] = "edge type"
        sheet.declared = {**sheet.declared, **{r: sheet.names.index(n) for r, n in roles.items()}}
    if stamp := graph.get("timestamp"):
        sheet.labelled(stamp, "sheet")
    return sheet


def _edge_rows(edge: Element, attributes: "_Attributes", default: str) -> Iterator[dict[str, Any]]:
    """A row for each spell of the edge; or for each of its weight, if that changes."""
    fixed, changing = attributes.of(edge)
    fixed["edge type"] = edge.get("type", default)
    if "weight" in edge.attrib:
        fixed["weight"] = float(edge.attrib["weight"])
    weights = [(spell, value) for title, spell, value in changing if title == "weight"]
    for spell, value in weights:
        yield fixed | dict(zip(_TIMES, spell, strict=True)) | {"weight": float(value)}
    for spell in [] if weights else _spells(edge) or [_ALWAYS]:
        yield fixed | dict(zip(_TIMES, spell, strict=True))


def _nodes(
    elements: dict[str, Element], names: dict[str, str], attributes: "_Attributes"
) -> list[Nodes]:
    """Who is there when, with the fixed attributes; then the attributes that change."""
    fixed, changing = [], []
    for key, node in elements.items():
        values, spans = attributes.of(node)
        actor = names.get(key, key)
        values |= {
            k: v for k, v in (("id", key), ("label", node.get("label", actor))) if v != actor
        }
        fixed += [(actor, values, spell) for spell in _spells(node) or [_ALWAYS]]
        changing += [(actor, {title: value}, spell) for title, spell, value in spans]
    return [Nodes(_table(fixed)), *([Nodes(_table(changing), False)] if changing else [])]


def _table(rows: list[tuple[str, dict[str, Any], Spell]]) -> Table:
    table = node_table([row[:2] for row in rows], untyped=True)
    if any(row[2] != _ALWAYS for row in rows):
        for k, role in enumerate(("t", "end", "closed")):
            values = pd.Series([row[2][k] for row in rows])
            table[role] = Column(_TIMES[k], values, table["actor"].locate, k < 2, ".")
    return table


def _spells(element: Element) -> list[Spell]:
    """An element's times, in any of the ways that the versions of the format allow."""
    spells = [
        spell
        for path in ("{*}spells/{*}spell", "{*}slices/{*}slice")
        for child in element.iterfind(path)
        for spell in _spells(child) or [_ALWAYS]
    ]
    if spells:
        return spells
    get = element.get
    if stamp := get("timestamp"):
        return [(stamp, stamp, True)]
    if cell := get("timestamps") or get("intervals"):
        return [spell for spell, _ in spells_of(cell, "timestamps" in element.attrib, False)]
    start, end = (get(key) or get(f"{key}open") or "" for key in ("start", "end"))
    if start in ("true", "false") or end in ("true", "false"):
        start, end = get("start", ""), get("end", "")
    return [(start, end, get("endopen", "false") == "false")] if start or end else []


class _Attributes:
    """The declared attributes of the nodes or of the edges."""

    def __init__(self, graph: Element, kind: str) -> None:
        self._declared, self._defaults = {}, {}
        for attribute in graph.iterfind(f"{{*}}attributes[@class='{kind}']/{{*}}attribute"):
            key = attribute.attrib["id"]
            title = attribute.get("title", key)
            title = "weight" if kind == "edge" and "weight" in (key, title.lower()) else title
            self._declared[key] = title, attribute.get("type", "string")
            if (default := attribute.findtext("{*}default")) is not None:
                self._defaults[title] = self._typed(key, default)[1]

    def _typed(self, key: str, text: str) -> tuple[str, Any]:
        title, kind = self._declared.get(key, (key, "string"))
        if kind == "boolean":
            return title, text.strip().lower() in ("true", "1")
        return title, (float(text) if text else None) if kind in _NUMBERS else text

    def of(self, element: Element) -> tuple[dict[str, Any], list[tuple[str, Spell, Any]]]:
        """An element's fixed values, and those that hold for a spell."""
        fixed, changing = dict(self._defaults), []
        for entry in element.iterfind("{*}attvalues/{*}attvalue"):
            title, value = self._typed(
                entry.get("for") or entry.attrib["id"], entry.attrib["value"]
            )
            if spells := _spells(entry):
                changing += [(title, spell, value) for spell in spells]
                fixed.pop(title, None)
            else:
                fixed[title] = value
        return fixed, changing
