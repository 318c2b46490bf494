"""What the plots share: colours, axes, and text that is never read as a formula."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.protocol import Array
from .. import extras
from ..palette import COLOURS, colours

MARKERS = "os^DvP"
INK, FAINT = "#333333", "#BBBBBB"
NAMED = 40
"""Up to so many actors are named."""
KEYED = 24
"""Up to so many communities, the largest, are numbered in a picture or its key."""


def module(name: str) -> Any:
    return extras.require(f"matplotlib.{name}", "plot", "Plotting")


def largest(labels: Array, count: int, most: int = KEYED) -> Array:
    """The numbers, in order, of the ``most`` communities that occur most often in ``labels``."""
    sizes = np.bincount(labels, minlength=count)
    return np.sort(np.argsort(-sizes, kind="stable")[: min(most, np.count_nonzero(sizes))])


def marker(community: int) -> str:
    """A second cue beside the colour, which differs between the colours that are most alike."""
    return MARKERS[(community + community // len(COLOURS)) % len(MARKERS)]


def readable_on(colour: Sequence[float]) -> str:
    return "black" if np.dot(colour[:3], (0.3, 0.59, 0.11)) > 0.5 else "white"


def single(ax: Any, width: float, height: float) -> Any:
    """The caller's axes, or those of a new figure of this size in inches."""
    if ax is None:
        return module("pyplot").subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, module("axes").Axes):
        raise InputError("This plot has one panel: ax must be one matplotlib Axes.")
    return ax


def panels(ax: Any, count: int, columns: int, width: float, height: float) -> Any:
    """A flat array of ``count`` axes: the caller's, or new ones, each of this size."""
    if ax is not None:
        given = np.ravel(ax)
        if len(given) < count or not all(isinstance(one, module("axes").Axes) for one in given):
            raise InputError(f"This plot has {count} panels: ax must hold {count} Axes.")
        return given[:count]
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (columns * width + 0.8, rows * height + 0.3)
    grid = module("pyplot").subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False
    )[1]
    for spare in grid.ravel()[count:]:
        spare.remove()
    return grid.ravel()[:count]


def plain(size: float | None = None) -> dict[str, Any]:
    """Text properties under which dollar signs and underscores are themselves."""
    return {"parse_math": False, "usetex": False} | ({"fontsize": size} if size else {})


def tick_names(axis: Any, names: Sequence[str], most: int, size: float | None = None) -> None:
    """Label the whole numbers on an axis, skipping evenly so that at most ``most`` are shown."""
    step = -(-len(names) // most)
    shown = [shorten(name) for name in names[::step]]
    crowded = axis.axis_name == "x" and len(shown) * max(map(len, shown)) > 3 * most
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(range(0, len(names), step), shown, **plain(size), **slant)


def shorten(name: str) -> str:
    return name if len(name) <= 28 else f"{name[:27]}…"


def legend(owner: Any, count: int, shown: Array, *, markers: bool = False) -> None:
    """The key to those ``shown`` of ``count`` communities, to the right of an Axes or a Figure."""
    handles = [
        module("lines").Line2D(
            [], [], ls="", ms=7, color=colour, marker=marker(g) if markers else "s", label=str(g)
        )
        for g, colour in zip(shown, colours(count)[shown], strict=True)
    ]
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    place = beside if isinstance(owner, module("axes").Axes) else {"loc": "outside right upper"}
    title = f"largest of {count:,}" if len(shown) == KEYED < count else "community"
    look = {"ncols": -(-len(shown) // 14), "columnspacing": 0.5, "handletextpad": 0.2}
    owner.legend(handles=handles, title=title, frameon=False, **look, **place)


def unframe(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
