"""The alluvial diagram: the communities' sizes over time, the moves between them, and events."""

from typing import Any

import numpy as np

from ...core.protocol import Array
from ...search import census
from .. import frames, palette
from ..inference import Inference
from . import style

MOST_BANDS = 24
"""The communities that get a band of their own, unless the caller names them."""
MARKS = {"birth": "o", "split": "<", "merge": ">", "death": "X"}
_OTHERS = (0.75, 0.75, 0.75)
_OTHERS_SHARE = 0.15
"""The band of all the other communities is drawn at most so wide, beside those that are shown."""


def draw(ax: Any, fit: Inference, shown: Array) -> None:
    """Each of the communities ``shown`` has a band, and the rest share the last."""
    present, count = fit._keys.present, len(shown) + 1
    band = np.full(fit.n_communities, len(shown), dtype=np.int32)
    band[shown] = np.arange(len(shown))
    z = band[fit._state["labels"]]
    sizes = census(z, present, count)
    moves = np.zeros((len(z) - 1, count, count))
    for k, both in enumerate(present[:-1] & present[1:]):
        moves[k].flat = np.bincount(z[k, both] * count + z[k + 1, both], minlength=count**2)
    heights = _with_others_narrowed(sizes, moves)
    colours = np.vstack([palette.colours(fit.n_communities)[shown], _OTHERS])

    # Each community keeps to a band of its own, so that only actors who move make a slope.
    widths = heights.max(axis=0)
    order = np.r_[_neighbours_together(moves.sum(axis=0)[:-1, :-1]), len(shown)]
    gap = 0.2 * widths.sum() / max(len(shown), 5)
    middles = np.empty(count)
    middles[order] = np.cumsum(widths[order] + gap) - widths[order] / 2
    tops, half = middles - heights / 2, min(0.13, 0.025 * len(z))
    margin = (1.5 if len(z) > 1 else 6) * half
    _ribbons(ax, moves, tops, order, half, colours)
    used = np.flatnonzero(widths)
    for g in used:
        ax.bar(range(len(z)), heights[:, g], 2 * half, tops[:, g], color=colours[g], lw=0)
    if len(z) <= 10:
        for k, g in zip(*np.nonzero(heights >= 0.025 * (widths + gap).sum()), strict=True):
            look = {"ha": "center", "va": "center", "rotation": 90 * (sizes[k, g] > 999)}
            ink = style.readable_on(colours[g])
            ax.text(
                k,
                middles[g],
                sizes[k, g],
                color=ink,
                fontsize=8 if sizes.max() < 100 else 6.5,
                **look,
            )
    _events(ax, fit, dict(zip(shown.tolist(), middles, strict=False)), half)

    others = fit.n_communities - len(shown)
    names = np.array([*map(str, shown), f"{others:,} other{'s' * (others > 1)}"])
    ax.set_yticks(middles[used], names[used], fontsize=10 if len(used) <= 12 else 7)
    bottom = (middles + widths / 2)[used].max() + gap
    ax.set(xlabel="t", ylabel="community", ylim=(bottom, 0))
    ax.set_xlim(-margin, len(z) - 1 + margin)
    style.tick_names(ax.xaxis, frames.names(fit._keys.times), 16)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _with_others_narrowed(sizes: Array, moves: Array) -> Array:
    """The bars' heights. Those who stay among the others shrink, here and in ``moves``."""
    heights = sizes.astype(float)
    traded = np.zeros(len(sizes))
    traded[:-1] = moves[:, -1, :-1].sum(axis=1)
    traded[1:] = np.maximum(traded[1:], moves[:, :-1, -1].sum(axis=1))
    room = _OTHERS_SHARE * sizes[:, :-1].max(axis=0).sum()
    if sizes[:, -1].max() > room:
        scale = room / sizes[:, -1].max()
        heights[:, -1] = traded + scale * sizes[:, -1]
        moves[:, -1, -1] *= scale
    return heights


def _ribbons(ax: Any, moves: Array, tops: Array, order: Array, half: float, colours: Array) -> None:
    along = np.linspace(0, 1, 24)
    ease = along**2 * (3 - 2 * along)
    ribbons, shades = [], []
    for k, moved in enumerate(moves):
        leaving, arriving = tops[k].copy(), tops[k + 1].copy()
        x = k + half + along * (1 - 2 * half)
        for a in order:
            for b in order[moved[a, order] > 0]:
                edge = leaving[a] + (arriving[b] - leaving[a]) * ease
                ribbons.append(np.r_[np.c_[x, edge], np.c_[x, edge + moved[a, b]][::-1]])
                shades.append((*colours[a], 0.25 if a == b else 0.7))
                leaving[a] += moved[a, b]
                arriving[b] += moved[a, b]
    ax.add_collection(style.module("collections").PolyCollection(ribbons, facecolors=shades, lw=0))


def _events(ax: Any, fit: Inference, middles: dict[int, float], half: float) -> None:
    """A mark before the first bar of a new community, or after the last of one that ends."""
    events, marks = fit.events, []
    for kind, marker in MARKS.items():
        begins, rows = kind in ("birth", "split"), events[events["event"] == kind]
        if rows.empty:
            continue
        own, other = rows["to_community"], rows["from_community"]
        own, other = (own, other) if begins else (other, own)
        y = own.map(middles).astype(float).fillna(other.map(middles).astype(float)).to_numpy()
        x = fit._keys.times.get_indexer(rows["t"]) + (-half - 0.12 if begins else half - 0.88)
        if (seen := ~np.isnan(y)).any():
            look = {"color": "white", "edgecolors": "black", "zorder": 5, "clip_on": False}
            marks.append(ax.scatter(x[seen], y[seen], 55, marker=marker, label=kind, **look))
    if marks:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0.99), "ncols": len(marks)}
        ax.legend(handles=marks, frameon=False, handletextpad=0, **place)


def _neighbours_together(moved: Array) -> Array:
    """An order of the communities in which those that trade members lie close.

    The one that trades most with those already placed is next. It goes where it adds least to the
    distance that all movers travel.
    """
    order, traffic = [0], moved + moved.T
    for placed in range(1, len(moved)):
        places, pull = np.arange(placed + 1), traffic[order].sum(axis=0)
        pull[order] = -1
        g = int(np.argmax(pull))
        # Those who cross a place travel one further once g stands there.
        crossing = np.triu(traffic[np.ix_(order, order)], 1)
        lengthened = np.r_[0, np.cumsum(crossing.sum(axis=1) - crossing.sum(axis=0))]
        spans = np.abs(places[:-1] + (places[:-1] >= places[:, None]) - places[:, None])
        order.insert(placed - int(np.argmin((lengthened + spans @ traffic[g, order])[::-1])), g)
    return np.array(order)
