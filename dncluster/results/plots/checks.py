"""Whether to trust a fit: traces, autocorrelations, goodness of fit, and the candidates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.protocol import Array
from .. import frames
from . import style

# Chains and models are not communities, so they keep off the communities' first colours.
LINES = ("#332288", "#CC6677", "#44AA99", "#DDAA33", "#777777", "#AA4499")
CRITERIA = {"score": "score", "bic": "BIC", "dic": "DIC"}
TITLES = {
    "elbo": "variational bound",
    "out_degree_sd": "sd of out-degrees",
    "in_degree_sd": "sd of in-degrees",
    "degree_sd": "sd of degrees",
    "isolates": "share of isolates",
    "mean_value": "mean of values",
    "value_sd": "sd of values",
}
CHECKED = {"statistic", "t", "observed", "simulated", "lower", "upper"}
"""The columns that the plot of goodness of fit reads."""


def trace(ax: Any, name: str, chains: Array) -> None:
    look = {"lw": 0.5, "alpha": 0.75} if name != "elbo" else {"marker": "."}
    for k, values in enumerate(chains):
        ax.plot(values, color=LINES[k % len(LINES)], label=f"chain {k}", **look)
    ax.set(xlabel="iteration", title=TITLES.get(name, name))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    style.unframe(ax)


def autocorrelation(ax: Any, name: str, table: pd.DataFrame) -> None:
    ax.axhline(0, color=style.FAINT, lw=0.8)
    for k, rows in table.groupby("chain"):
        colour = LINES[k % len(LINES)]
        ax.plot(rows["lag"], rows["autocorrelation"], color=colour, lw=1.1, label=f"chain {k}")
    ax.set(xlabel="lag", ylabel="autocorrelation", title=name)
    ax.set_ylim(min(-0.15, table["autocorrelation"].min() - 0.05), 1.03)
    style.unframe(ax)


def goodness_of_fit(ax: Any, name: str, rows: pd.DataFrame, times: pd.Index) -> None:
    x = np.arange(len(rows))
    band = {"color": "#C9D7E4", "label": "simulated: 95% range"}
    ax.bar(x, rows["upper"] - rows["lower"], 0.7, rows["lower"], **band)
    ax.hlines(rows["simulated"], x - 0.35, x + 0.35, color="#5B7C99", label="simulated: mean")
    ax.plot(x, rows["observed"], "o", color="black", ms=4, label="observed")
    ax.use_sticky_edges = False
    ax.margins(y=0.1)
    if not rows[["observed", "upper"]].any(axis=None):
        ax.set_ylim(-0.005, 0.1)
    style.tick_names(ax.xaxis, frames.names(times), 8, 8)
    ax.set(xlabel="t", title=TITLES.get(name, name))
    style.unframe(ax)


def plot_selection(
    table: pd.DataFrame, *, criterion: str | None = None, ax: Any = None, rings: Sequence[int] = ()
) -> Any:
    """A criterion against the number of communities, for each model.

    A ring marks the model's row among ``rings``, or else its lowest.
    ``table`` has ``model, n_communities, dim`` and some of ``score, bic, dic``. Without ``ax``,
    each model has a panel, because their BICs are not on one scale. One panel comes back as an
    Axes, and several as an array.
    """
    known = [name for name in CRITERIA if name in table and table[name].notna().any()]
    criterion = criterion or "bic"
    if criterion not in known:
        raise InputError(f"criterion must be one of {known}; got {criterion!r}.")
    groups = list(table[table[criterion].notna()].groupby("model", sort=False, observed=True))
    shared = isinstance(ax, style.module("axes").Axes) or (ax is None and criterion == "dic")
    if shared or len(groups) == 1:
        axes = [style.single(ax, 5.5, 3.6)] * len(groups)
    else:
        axes = style.panels(ax, len(groups), 3, 4, 3.2)
    for k, (panel, (model, rows)) in enumerate(zip(axes, groups, strict=True)):
        rows = rows.assign(plain=~rows.index.isin(rings)).sort_values(["plain", criterion])
        rows = rows.drop_duplicates("n_communities")
        best, rows, colour = rows.iloc[0], rows.sort_values("n_communities"), LINES[k % len(LINES)]
        x, y = rows["n_communities"].to_numpy(int), rows[criterion].to_numpy(float)
        label = str(model)
        if criterion != "dic" and "dic" in known and pd.notna(best["dic"]):
            label += f" (DIC {best['dic']:,.0f} at the ring)"
        panel.plot(x, y, "o-", color=colour, ms=4, label=label)
        panel.plot(best["n_communities"], best[criterion], "o", ms=13, mfc="none", mec=colour)
        if rows["dim"].nunique() > 1:
            for *point, dim in zip(x, y, rows["dim"], strict=True):
                look = {"textcoords": "offset points", "ha": "center", "fontsize": 7}
                panel.annotate(f"dim {dim:.0f}", point, (0, 9), color=colour, **look)
        panel.set(xlabel="communities", ylabel=f"{CRITERIA[criterion]} (lower is better)")
        panel.xaxis.get_major_locator().set_params(integer=True)
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.margins(0.08, 0.1)
        if shared:
            panel.legend(frameon=False)
        else:
            panel.set_title(label, fontsize=10)
        style.unframe(panel)
    return axes[0] if shared or len(groups) == 1 else axes
