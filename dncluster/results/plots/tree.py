"""The hierarchy of communities as a dendrogram."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.protocol import Array
from .. import palette
from . import style

MOST_NAMES = 60


def draw(ax: Any, merges: pd.DataFrame, sizes: Array, cut: int | None) -> None:
    """``merges`` are the rows of ``Fit.hierarchy``, and ``sizes`` the communities' mean sizes.

    A merge is drawn at the number of communities that it leaves, on a logarithmic scale.
    """
    count, colours = len(sizes), palette.colours(len(sizes))
    rows = merges.sort_values("n_communities", ascending=False, kind="stable")
    steps = list(zip(rows["n_communities"], rows["community"], rows["joins"], strict=True))
    branches = {g: [g] for g in range(count)}
    for _, g, joins in steps:
        branches[joins] += branches.pop(g)
    leaves = np.concatenate(list(branches.values()))
    foot = 1.25 * count
    ends = {g: (float(place), foot) for place, g in enumerate(leaves)}
    group, lines, owners = np.arange(count), [], []
    for level, g, joins in steps:
        (left, low), (right, other_low) = ends[joins], ends.pop(g)
        # Half a step up, so that a line across at k meets k branches.
        height = level + 0.5
        lines.append([(left, low), (left, height), (right, height), (right, other_low)])
        ends[joins] = (left + right) / 2, height
        owners.append(joins if cut and level >= cut else -1)
        if owners[-1] >= 0:
            group[group == g] = joins
    for place, low in ends.values():
        lines.append([(place, low), (place, 0.9)])
        owners.append(-1)
    shades = [colours[group[g]] if g >= 0 else style.INK for g in owners]
    width = float(np.clip(12 / count**0.5, 0.5, 1.5))
    ax.add_collection(style.module("collections").LineCollection(lines, colors=shades, lw=width))
    area = np.clip(2500 / count, 2, 250) * np.sqrt(sizes[leaves] / sizes.max())
    ax.scatter(range(count), np.full(count, foot), area, colours[leaves], lw=0, zorder=3)
    if cut:
        ax.axhline(cut, color=style.FAINT, ls="--", lw=1)

    ax.set(yscale="log", ylim=(foot**1.06, 0.9), xlim=(-0.7, count - 0.3))
    ax.minorticks_off()
    ticks = [k for k in (1, 2, 3, 5, 10, 20, 50, 100, 200, 500) if k < 0.8 * count] + [count]
    ticks = ticks if count > 10 else list(range(1, count + 1))
    ax.set_yticks(ticks, map(str, ticks))
    named = count <= MOST_NAMES
    places, names = (range(count), leaves.astype(str)) if named else ([], [])
    ax.set_xticks(places, names, fontsize=9 if count <= 25 else 7, rotation=90 * (count > 25))
    ax.set_xlabel("community" if named else f"{count:,} communities")
    ax.set_ylabel("number of communities")
    ax.tick_params(axis="x", length=0)
    ax.spines[["top", "right", "bottom"]].set_visible(False)
