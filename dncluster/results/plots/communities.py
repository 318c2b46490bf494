"""Who belongs where, and when: the timeline, transitions and co-membership."""

from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.protocol import Array
from ...posterior import labels
from .. import frames, palette
from ..inference import Inference
from . import style

MOST_ROWS = 2000
"""A picture has no room for more actors than this; past it, an even sample is drawn."""
MOST_NAMES = 70
MOST_RUNS = 40


def timeline(ax: Any, fit: Inference, chosen: Array) -> None:
    z, present = fit._state["labels"][:, chosen], fit._keys.present[:, chosen]
    totals = sum(
        now[chosen] * here[:, None]
        for now, here in zip(fit._posterior.membership, present, strict=True)
    )
    usual = labels.candidates(fit._posterior)[chosen, np.argmax(totals, axis=1)]
    loyal = ((z == usual) & present).sum(axis=0)
    order = _thinned(np.lexsort((*np.where(present, z, -1)[::-1], -loyal, usual)))
    row, t = np.indices((len(order), len(z))).reshape(2, -1)
    i = order[row]
    strength = labels.probability(fit._posterior, t, chosen[i], z[t, i]).clip(0.3) * present[t, i]
    image = 1 - (1 - palette.colours(fit.n_communities)[z[t, i]]) * strength[:, None]
    ax.imshow(image.reshape(len(order), len(z), 3), aspect="auto", interpolation="nearest")
    if len(order) <= MOST_NAMES:
        ax.hlines(np.arange(len(order) - 1) + 0.5, -0.5, len(z) - 0.5, color="white", lw=0.8)
    if len(z) <= MOST_NAMES:
        ax.vlines(np.arange(len(z) - 1) + 0.5, -0.5, len(order) - 0.5, color="white", lw=0.8)
    _actor_axis(ax.yaxis, fit, chosen[order], usual[order], len(chosen))
    style.tick_names(ax.xaxis, frames.names(fit._keys.times), 16)
    ax.set_xlabel("t (paler is less sure" + (")" if present.all() else "; white is absent)"))
    style.legend(ax, fit.n_communities, style.largest(z[present], fit.n_communities))


def transitions(ax: Any, fit: Inference) -> None:
    matrix, count = fit._state["transitions"], fit.n_communities
    # A square-root scale keeps the small chances of moving visible beside those of staying.
    scale = style.module("colors").PowerNorm(0.5, 0, 1)
    image = ax.imshow(matrix, cmap="Greys", norm=scale, interpolation="nearest")
    if count <= 16:
        for (a, b), chance in np.ndenumerate(matrix):
            text = f"{chance:.2f}".removeprefix("0") if chance >= 0.005 else "·"
            ink = "white" if chance > 0.35 else "black"
            ax.text(b, a, text, ha="center", va="center", color=ink, fontsize=min(10, 110 / count))
    else:
        ax.figure.colorbar(image, ax=ax, label="probability", shrink=0.7)
    _strips(ax, np.arange(count), count)
    ax.set(xlabel="to community", ylabel="from community")
    for axis in (ax.xaxis, ax.yaxis):
        style.tick_names(axis, [str(g) for g in range(count)], 25 if count <= 25 else 12)


def co_membership(ax: Any, fit: Inference, t: int, chosen: Array) -> None:
    who = chosen[fit._keys.present[t, chosen]]
    time = frames.names(fit._keys.times)[t]
    if not len(who):
        raise InputError(f"None of these actors is present at t = {time}. Choose another t.")
    z = fit._state["labels"][t]
    sure = labels.probability(fit._posterior, np.full(len(who), t), who, z[who])
    shown = who[_thinned(np.lexsort((-sure, z[who])))]
    matrix = fit._distribution.together(t, shown, shown)
    np.fill_diagonal(matrix, 1)
    image = ax.imshow(matrix, cmap="Greys", vmin=0, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="probability of the same community", shrink=0.7)
    _strips(ax, z[shown], fit.n_communities)
    for axis in (ax.xaxis, ax.yaxis):
        _actor_axis(axis, fit, shown, z[shown], len(who))
    ax.set_title(f"t = {time}", **style.plain())


def _strips(ax: Any, communities: Array, count: int) -> None:
    """The communities' colours along the left and bottom edges of a square image."""
    n, colours = len(communities), palette.colours(count)[communities]
    end, near, far = n - 0.5, 0.008 * n, 0.035 * n
    look = {"interpolation": "nearest"}
    ax.imshow(colours[:, None], extent=(-0.5 - far, -0.5 - near, end, -0.5), **look)
    ax.imshow(colours[None], extent=(-0.5, end, end + far, end + near), **look)
    ax.set(xlim=(-0.5 - far, end), ylim=(end + far, -0.5))
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _thinned(order: Array) -> Array:
    return order[:: -(-len(order) // MOST_ROWS)]


def _actor_axis(axis: Any, fit: Inference, shown: Array, groups: Array, total: int) -> None:
    """Name the actors if there is room, and else the runs of them that share a group."""
    if len(shown) <= MOST_NAMES:
        names = [style.shorten(name) for name in frames.names(fit._keys.actors[shown])]
        upright = axis.axis_name == "x" and max(map(len, names)) * len(names) > 50
        size = min(8, 330 / len(shown))
        axis.set_ticks(range(len(shown)), names, rotation=90 * upright, **style.plain(size))
    else:
        used = np.flatnonzero(np.bincount(groups) >= len(groups) / MOST_RUNS)
        axis.set_ticks([np.flatnonzero(groups == g).mean() for g in used], used.astype(str))
        axis.set_tick_params(labelsize=10 if len(used) <= 12 else 7)
        sample = f"{len(shown):,} of " if len(shown) < total else ""
        axis.set_label_text(f"{sample}{total:,} actors, by community")
