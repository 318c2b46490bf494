"""``fit.plot``: check the arguments, make the axes, and hand them to the drawing code."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.protocol import Array
from .. import frames
from ..inference import Inference
from ..pairs import locate
from . import checks, communities, space, style

MOST_PANELS = 16


class Plots:
    """Pictures of a fit. Each takes ``ax`` and returns it: one Axes, or an array for panels."""

    def __init__(self, fit: Inference) -> None:
        self._fit = fit

    def __call__(self, *, ax: Any = None) -> Any:
        """The latent space."""
        return self.latent_space(ax=ax)

    def latent_space(self, t: Any = None, *, names: bool | None = None, ax: Any = None) -> Any:
        """The actors' positions at ``t``, or in all snapshots, with the communities.

        Those are arrows in the projection model, and 95% contours in the distance model. Actors
        are named if there are at most 40, or if ``names`` says so.
        """
        fit, index = self._fit, None if t is None else self._time(t)
        ax, plane = style.single(ax, 6.8, 5.4), space.view(fit)
        shown = fit.network.n_actors if index is None else fit._keys.present[index].sum()
        ax.set(xlabel=plane.labels[0], ylabel=plane.labels[1])
        if index is not None:
            ax.set_title(f"t = {frames.names(fit._keys.times)[index]}", **style.plain())
        style.legend(ax, fit.n_communities, markers=True)
        space.draw(ax, fit, plane, index, shown <= style.NAMED if names is None else names)
        return ax

    def snapshots(
        self, times: Iterable[Any] | None = None, *, names: bool = False, ax: Any = None
    ) -> Any:
        """The latent space in a panel for each of ``times``: by default up to 16, evenly spread."""
        fit, known = self._fit, self._fit._keys.times
        if times is None:
            wanted = (
                np.linspace(0, len(known) - 1, min(len(known), MOST_PANELS)).round().astype(int)
            )
        else:
            wanted = locate(known, _listed("times", times), "snapshot")
        side = 3.8 if names else 2.7
        axes = style.panels(ax, len(wanted), 5 if len(wanted) in (5, 10, 15) else 4, side, side)
        plane = space.view(fit)
        for panel, t in zip(axes, wanted, strict=True):
            space.draw(panel, fit, plane, t, names)
            panel.set_title(f"t = {frames.names(known)[t]}", **style.plain(10))
            panel.set(xticks=[], yticks=[])
            panel.spines[:].set(visible=True, color=style.FAINT)
        if ax is None:
            style.legend(axes[0].figure, fit.n_communities, markers=True)
        return axes

    def flows(self, *, ax: Any = None) -> Any:
        """An alluvial diagram: bars are the communities' sizes, ribbons the actors who move."""
        ax = style.single(ax, float(np.clip(3 + 0.6 * self._fit.network.n_times, 5.5, 12)), 4.5)
        communities.flows(ax, self._fit)
        return ax

    def timeline(self, actors: Iterable[Any] | None = None, *, ax: Any = None) -> Any:
        """A row for each actor, coloured by its community in each snapshot; paler if unsure."""
        chosen = self._actors(actors)
        width = float(np.clip(3.5 + 0.35 * self._fit.network.n_times, 5, 11))
        ax = style.single(ax, width, float(np.clip(1 + 0.2 * len(chosen), 2.5, 7)))
        communities.timeline(ax, self._fit, chosen)
        return ax

    def transitions(self, *, ax: Any = None) -> Any:
        """The transition matrix as a heat map."""
        side = float(np.clip(2.5 + 0.35 * self._fit.n_communities, 3.5, 7))
        ax = style.single(ax, side, side)
        communities.transitions(ax, self._fit)
        return ax

    def co_membership(
        self, t: Any = None, *, actors: Iterable[Any] | None = None, ax: Any = None
    ) -> Any:
        """The probability that two actors share a community at ``t``, by default the last."""
        index = self._fit.network.n_times - 1 if t is None else self._time(t)
        chosen = self._actors(actors)
        ax = style.single(ax, 7, 6)
        communities.co_membership(ax, self._fit, index, chosen)
        return ax

    def trace(self, parameters: str | Iterable[str] | None = None, *, ax: Any = None) -> Any:
        """A panel for each of these columns of ``fit.trace``, with a line for each chain."""
        names = self._traced(parameters)
        axes = style.panels(ax, len(names), 1 if len(names) <= 3 else 2, 5.5, 2.1)
        for panel, name in zip(axes, names, strict=True):
            checks.trace(panel, name, self._fit._posterior.trace[name])
        return _finish(axes, ax, key=self._fit.method != "vb")

    def autocorrelation(
        self, parameters: str | Iterable[str] | None = None, *, max_lag: int = 50, ax: Any = None
    ) -> Any:
        """For MCMC: the autocorrelation of the same series, with a line for each chain."""
        table, names = self._fit.autocorrelation(max_lag), self._traced(parameters)
        axes = style.panels(ax, len(names), 3, 3.2, 2.4)
        for panel, name in zip(axes, names, strict=True):
            checks.autocorrelation(panel, name, table[table["parameter"] == name])
        return _finish(axes, ax)

    def goodness_of_fit(self, table: pd.DataFrame | None = None, *, ax: Any = None) -> Any:
        """A panel for each statistic in ``table``, by default ``fit.goodness_of_fit()``."""
        table = self._fit.goodness_of_fit() if table is None else table
        if not isinstance(table, pd.DataFrame) or "statistic" not in table or table.empty:
            raise InputError("table must be what fit.goodness_of_fit() gave, or some of its rows.")
        groups = list(table.groupby("statistic", sort=False))
        axes = style.panels(ax, len(groups), 2 if len(groups) == 4 else 3, 3.3, 2.6)
        for panel, (name, rows) in zip(axes, groups, strict=True):
            checks.goodness_of_fit(panel, name, rows, pd.Index(rows["t"]))
        return _finish(axes, ax)

    def _time(self, t: Any) -> int:
        return int(locate(self._fit._keys.times, [t], "snapshot")[0])

    def _actors(self, actors: Iterable[Any] | None) -> Array:
        known = self._fit._keys.actors
        if actors is None:
            return np.arange(len(known))
        return np.unique(locate(known, _listed("actors", actors), "actor"))

    def _traced(self, parameters: str | Iterable[str] | None) -> list[str]:
        known = list(self._fit._posterior.trace)
        if parameters is None:
            return known
        names = [parameters] if isinstance(parameters, str) else _listed("parameters", parameters)
        if not set(names) <= set(known):
            raise InputError(f"parameters must be among {known}; got {names}.")
        return names


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"{name} must be a list that is not empty.")
    return listed


def _finish(axes: Any, given: Any, key: bool = True) -> Any:
    """Add one key to the lines. A single panel comes back as an Axes."""
    handles = axes[0].get_legend_handles_labels()[0]
    if key and given is None:
        place = {"loc": "outside lower center", "ncols": min(len(handles), 6)}
        for line in axes[0].figure.legend(handles=handles, frameon=False, **place).get_lines():
            line.set_linewidth(2)
    elif key:
        axes[0].legend(handles=handles, fontsize=8)
    return axes[0] if len(axes) == 1 else axes
