"""Write a fit as a dynamic graph in GEXF 1.2.

A snapshot is the closed interval from its time to its time.
"""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from .. import __version__
from ..core import atomic, team
from ..core.errors import DataWarning
from ..core.protocol import Array, State
from . import frames
from .graphs import node_attributes
from .inference import Inference
from .plots import space

NAMESPACE = "http://www.gexf.net/1.2draft"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {"i": "integer", "f": "double"}
_CANVAS = 1000
"""The width of the drawing in Gephi's units, in which a node is about 10 wide."""
_CELLS_AT_ONCE = 50_000


def write(path: str | os.PathLike[str], fit: Inference, overwrite: bool) -> None:
    ids = _ids(fit._keys.actors)
    with atomic.writing(path, overwrite) as file:
        for line in _lines(fit, ids):
            file.write(f"{line}\n".encode())


def _lines(fit: Inference, ids: list[str]) -> Iterator[str]:
    times, directed = fit._keys.times, fit.network.directed
    timeformat, stamps = _stamps(times)
    spells = [f'start="{stamp}" end="{stamp}"' for stamp in stamps or range(len(times))]
    # Where the snapshots had to be numbered, each node carries their names.
    named = {} if stamps else {"t": np.array(frames.names(times), dtype=object)}
    # Gephi reads a changing weight under this id. NetworkX keeps only its last value, and all of y.
    values = [] if fit.model.ties == "binary" else ["weight", "y"]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield f'<gexf xmlns="{NAMESPACE}" xmlns:viz="{NAMESPACE}/viz" version="1.2">'
    yield f"<meta><creator>dncluster {__version__}</creator></meta>"
    kind = "directed" if directed else "undirected"
    yield f'<graph mode="dynamic" defaultedgetype="{kind}" timeformat="{timeformat}">'
    columns = node_attributes(fit, *np.zeros((2, 0), dtype=int)) | named
    yield from _declarations("node", {str(k): one for k, one in enumerate(columns.items())})
    yield from _declarations("edge", {name: (name, np.zeros(0)) for name in values})
    yield "<nodes>"
    yield from _nodes(fit, ids, spells, named)
    yield "</nodes>\n<edges>"
    yield from _edges(fit, ids, spells, values)
    yield "</edges>\n</graph>\n</gexf>"


def _declarations(owner: str, columns: Mapping[str, tuple[str, Array]]) -> Iterator[str]:
    if columns:
        yield f'<attributes class="{owner}" mode="dynamic">'
        for key, (title, values) in columns.items():
            kind = _TYPES.get(values.dtype.kind, "string")
            yield f'<attribute id="{key}" title={_quoted(title)} type="{kind}"/>'
        yield "</attributes>"


def _nodes(fit: Inference, ids: list[str], spells: list[str], named: State) -> Iterator[str]:
    """An actor who is never present is left out: a node without a spell would always be there."""
    present, plane = fit._keys.present, space.view(fit)
    points = plane.points * (_CANVAS / (np.ptp(plane.bounds, axis=0).max() or 1))
    for block in team.blocks(len(ids), max(1, _CELLS_AT_ONCE // len(present))):
        i, t = np.nonzero(present[:, block].T)
        i += block.start
        columns = node_attributes(fit, t, i) | {name: one[t] for name, one in named.items()}
        cells = [_attvalues(str(k), one, t, spells) for k, one in enumerate(columns.values())]
        for rows in _runs(i):
            actor, last = i[rows.start], rows.stop - 1
            r, g, b = bytes.fromhex(columns["color"][last][1:])
            x, y = points[t[last], actor]
            yield (
                f"<node id={ids[actor]} label={ids[actor]}>"
                f"<attvalues>{''.join(cell for column in cells for cell in column[rows])}"
                f"</attvalues>{_spells(t[rows], spells)}"
                f'<viz:color r="{r}" g="{g}" b="{b}"/>'
                f'<viz:position x="{x:.2f}" y="{y:.2f}" z="0"/></node>'
            )


def _edges(fit: Inference, ids: list[str], spells: list[str], values: list[str]) -> Iterator[str]:
    dyads = fit.network._dyads
    ties = np.flatnonzero(dyads.is_tie)
    pairs = dyads.i[ties].astype(np.int64) * len(ids) + dyads.j[ties]
    order = np.argsort(pairs, kind="stable")
    for number, run in enumerate(_runs(pairs[order])):
        rows = ties[order[run]]
        t, source, target = dyads.t[rows], ids[dyads.i[rows[0]]], ids[dyads.j[rows[0]]]
        cells = "".join(one for key in values for one in _attvalues(key, dyads.y[rows], t, spells))
        inside = (f"<attvalues>{cells}</attvalues>" if cells else "") + _spells(t, spells)
        yield f'<edge id="{number}" source={source} target={target}>{inside}</edge>'


def _runs(keys: Array) -> Iterator[slice]:
    """The stretches of equal keys, which are sorted and not negative."""
    bounds = np.flatnonzero(np.diff(keys, prepend=-1, append=-1)).tolist()
    return map(slice, bounds, bounds[1:])


def _attvalues(key: str, values: Array, t: Array, spells: list[str]) -> list[str]:
    """An element for each value, and none for one that is missing."""
    text = _quoted if values.dtype == object else '"{}"'.format
    return [
        "" if pd.isna(value) else f'<attvalue for="{key}" value={text(value)} {spells[k]}/>'
        for value, k in zip(values.tolist(), t.tolist(), strict=True)
    ]


def _spells(t: Array, spells: list[str]) -> str:
    return f"<spells>{''.join(f'<spell {spells[k]}/>' for k in t.tolist())}</spells>"


def _stamps(times: pd.Index) -> tuple[str, list[str]]:
    """GEXF's format for these times and their text, or no text if they must be numbered.

    Times of day are numbered too, because NetworkX cannot read GEXF's ``dateTime``.
    """
    if times.inferred_type == "date" or (
        isinstance(times, pd.DatetimeIndex) and times.is_normalized
    ):
        stamps = [f"{day.year:04}-{day.month:02}-{day.day:02}" for day in times]
        return "date", stamps
    if times.inferred_type in ("integer", "floating"):
        numbers = times.to_numpy(dtype=float)
        if np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
            whole = times.inferred_type == "integer" and np.abs(numbers).max() < 2**31
            return "integer" if whole else "double", [str(time) for time in times]
    return "integer", []


def _ids(actors: pd.Index) -> list[str]:
    """Distinct ids as quoted attribute values."""
    names = frames.names(actors)
    unused, taken, ids, changed = set(names), set(names), [], []
    for name in names:
        text = _legal(name)
        if text == name and name in unused:
            unused.remove(name)
        else:
            while text in taken:
                text += "′"
            taken.add(text)
            changed.append((name, text))
        ids.append(quoteattr(text))
    if changed:
        warnings.warn(
            f"{len(changed):,} of the ids hold a character that XML forbids, or read the same as "
            f"another. They are changed in the file: {changed[0][0]!r} is {changed[0][1]!r}.",
            DataWarning,
            stacklevel=4,
        )
    return ids


def _legal(text: str) -> str:
    return _NOT_XML.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _quoted(text: str) -> str:
    return quoteattr(_legal(text))
