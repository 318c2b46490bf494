"""GEXF files, static or dynamic.

NetworkX's reader loses timestamps, open bounds and weights that change, and refuses mixed
directions, so the elements are read here.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from ...core.errors import InputError
from ..cells.columns import USUAL, plain
from ..cells.values import EMPTY
from ..notes import Notes
from ..settings import Settings
from .gephi import ALWAYS, Spell, apart, spells_of
from .graphs import SPELL, GraphSheet, during, names_for, timed_node_table
from .sheet import Nodes, Sheet

_WHOLE = ("integer", "long", "short", "byte", "biginteger")
_NUMBERS = (*_WHOLE, "float", "double", "bigdecimal")


def read_gexf(data: bytes, name: str, settings: Settings, notes: Notes) -> Sheet:
    try:
        graph = ElementTree.fromstring(data).find("{*}graph")
        if graph is None:
            raise ValueError("it has no graph")
        return _sheet(graph, settings.y, notes)
    except (ElementTree.ParseError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The GEXF file {name!r} cannot be read ({type(error).__name__}: {error}). Check that "
            "it is complete, or export its edges as a table."
        ) from None


def _sheet(graph: Element, y: Any, notes: Notes) -> Sheet:
    elements = {node.attrib["id"]: node for node in graph.iterfind(".//{*}node")}
    names = names_for({key: node.attrib for key, node in elements.items()})
    nodes = _nodes(elements, names, _Attributes(graph, "node"))
    attributes, default = _Attributes(graph, "edge"), graph.get("defaultedgetype", "undirected")
    spells = [
        ([names.get(edge.attrib[end], edge.attrib[end]) for end in ("source", "target")], *row)
        for edge in graph.iterfind(".//{*}edge")
        for row in _edge_rows(edge, attributes, default, y, notes)
    ]
    timed = any(spell != ALWAYS for *_, spell in spells) or any("t" in n.table for n in nodes)
    rows = [(a, b, data | during(spell) if timed else data) for (a, b), data, spell in spells]
    sheet = GraphSheet([], rows, default == "directed", untyped=True)
    sheet.kind, sheet.nodes, sheet.parallel = "GEXF", nodes, True
    sheet.ids = {name: key for key, name in names.items()}
    sheet.declare((SPELL if timed else {}) | {"type": "edge type"})
    if stamp := graph.get("timestamp"):
        sheet.labelled(stamp, "sheet")
    return sheet


def _edge_rows(
    edge: Element, attributes: "_Attributes", default: str, y: Any, notes: Notes
) -> Iterator[tuple[dict[str, Any], Spell]]:
    """A row for each spell of the edge, or for each part of it over which its value holds."""
    fixed, changing = attributes.of(edge)
    fixed["edge type"] = edge.get("type", default)
    if "weight" in edge.attrib:
        fixed["weight"] = float(edge.attrib["weight"])
    asked = ("weight", *USUAL["y"]) if y is ... else (plain(y),)
    title = next((own for name in asked for own in changing if plain(own) == name), None)
    # The others are shown by one value, so that a message can name them.
    fixed |= {own: spans[0][1] for own, spans in changing.items() if plain(own) not in USUAL["y"]}
    spells = _spells(edge) or [ALWAYS]
    if title is None:
        yield from ((fixed, spell) for spell in spells)
        return
    for spell in spells:
        parts = [(part, v) for span, v in changing[title] if (part := _within(span, spell))]
        if not all(any(part[k] == spell[k] for part, _ in parts) for k in (0, 1) if spell[k]):
            notes.warn(
                f"Some edges last longer than the values of their {title!r}, and are ties only "
                "while they have one. With y=None, they are ties for as long as they last."
            )
        yield from ((fixed | {title: value}, part) for part, value in parts)


def _within(span: Spell, spell: Spell) -> Spell | None:
    """What two spells share, with the second's spelling of a bound that is in both."""
    if span == spell:
        return spell
    start = max(filter(None, (spell[0], span[0])), key=_moment, default="")
    ends = [one for one in (spell, span) if one[1]]
    _, end, closed = min(ends, key=lambda one: (_moment(one[1]), one[2]), default=ALWAYS)
    empty = start and end and (_moment(start), True) > (_moment(end), closed)
    return None if empty else (start, end, closed)


@lru_cache(maxsize=4096)
def _moment(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return pd.Timestamp(text).timestamp()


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
        fixed += [(actor, values, spell) for spell in _spells(node) or [ALWAYS]]
        changing += [(actor, {k: v}, spell) for k, own in spans.items() for spell, v in own]
    # An attribute that changes for some nodes holds throughout for the others.
    titles = {title for _, values, _ in changing for title in values}
    for actor, values, spell in fixed:
        changing += [(actor, {k: values[k]}, spell) for k in sorted(titles & values.keys())]
    fixed = [(a, {k: v for k, v in own.items() if k not in titles}, s) for a, own, s in fixed]
    later = [Nodes(timed_node_table(changing, True), listed=False)] if changing else []
    return [Nodes(timed_node_table(fixed, True)), *later]


def _spells(element: Element) -> list[Spell]:
    """An element's times, in any of the ways that the versions of the format allow."""
    spells = [
        spell
        for path in ("{*}spells/{*}spell", "{*}slices/{*}slice")
        for child in element.iterfind(path)
        for spell in _spells(child) or [ALWAYS]
    ]
    if spells:
        return apart(spells)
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
        if kind not in _NUMBERS:
            return title, text
        number = None if text.strip().lower() in EMPTY else float(text)
        return title, int(text) if kind in _WHOLE and text.lstrip("-").isdecimal() else number

    def of(self, element: Element) -> tuple[dict[str, Any], dict[str, list[tuple[Spell, Any]]]]:
        """An element's fixed values, and those that hold for a spell."""
        fixed = dict(self._defaults)
        changing: dict[str, list[tuple[Spell, Any]]] = {}
        for entry in element.iterfind("{*}attvalues/{*}attvalue"):
            title, value = self._typed(
                entry.get("for") or entry.attrib["id"], entry.attrib["value"]
            )
            if spells := _spells(entry):
                changing.setdefault(title, []).extend((spell, value) for spell in spells)
                fixed.pop(title, None)
            else:
                fixed[title] = value
        for spans in changing.values():
            spans[:] = zip(apart([s for s, _ in spans]), [v for _, v in spans], strict=True)
        return fixed, changing
