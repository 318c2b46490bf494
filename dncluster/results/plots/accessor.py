"""``fit.plot``: check the arguments, make the axes, and hand them to the drawing code."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...core.arguments import whole
from ...core.errors import InputError
from ...core.protocol import Array
from .. import frames
from ..inference import Inference
from ..pairs import locate
from . import checks, communities, flows, space, style, tree

MOST_PANELS = 16


class Plots:
    """Pictures of a fit, which ``fit.plot`` gives. They need matplotlib.

    Each takes ``ax`` and returns it: one Axes, or an array of them for panels.

    Examples
    --------
    >>> ax = fit.plot()  # The latent space.
    """

    def __init__(self, fit: Inference) -> None:
        self._fit = fit

    def __repr__(self) -> str:
        names = (name for name in vars(Plots) if not name.startswith("_"))
        return f"<Plots: call one of {', '.join(names)}>"

    def __call__(self, *, ax: Any = None) -> Any:
        """The latent space."""
        return self.latent_space(ax=ax)

    def latent_space(
        self, t: Any = None, *, names: bool | Iterable[Any] | None = None, ax: Any = None
    ) -> Any:
        """The actors' positions, with the communities.

        Those are arrows in the projection model, and 95% contours in the distance model.

        Parameters
        ----------
        t : time, optional
            One snapshot. By default all, on top of each other.
        names : bool or list, optional
            Whether to name the actors, or the actors to name. By default all are named if there
            are at most 40.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = fit.plot.latent_space(names=False)
        """
        fit, index = self._fit, None if t is None else self._time(t)
        shown = fit.network.n_actors if index is None else fit._keys.present[index].sum()
        named = self._named(shown <= style.NAMED if names is None else names)
        ax, plane = style.single(ax, 6.8, 5.4), space.view(fit)
        ax.set(xlabel=plane.labels[0], ylabel=plane.labels[1])
        if index is not None:
            ax.set_title(f"t = {frames.names(fit._keys.times)[index]}", **style.plain())
        style.legend(ax, fit.n_communities, plane.keyed, markers=True)
        space.draw(ax, fit, plane, index, named)
        return ax

    def snapshots(
        self,
        times: Iterable[Any] | None = None,
        *,
        names: bool | Iterable[Any] = False,
        ax: Any = None,
    ) -> Any:
        """The latent space, in a panel for each snapshot.

        Parameters
        ----------
        times : list, optional
            The snapshots. By default up to 16, evenly spread.
        names : bool or list
            Whether to name the actors, or the actors to name.
        ax : array of matplotlib.axes.Axes, optional
            One for each panel. By default, those of a new figure.

        Returns
        -------
        numpy.ndarray
            The axes of the panels.

        Examples
        --------
        >>> len(fit.plot.snapshots())
        3
        """
        fit, known = self._fit, self._fit._keys.times
        if times is None:
            wanted = (
                np.linspace(0, len(known) - 1, min(len(known), MOST_PANELS)).round().astype(int)
            )
        else:
            wanted = locate(known, _listed("times", times), "snapshot")
        named = self._named(names)
        side = 3.8 if named.all() else 2.7
        axes = style.panels(ax, len(wanted), 5 if len(wanted) in (5, 10, 15) else 4, side, side)
        plane = space.view(fit)
        for panel, t in zip(axes, wanted, strict=True):
            space.draw(panel, fit, plane, t, named)
            panel.set_title(f"t = {frames.names(known)[t]}", **style.plain(10))
            panel.set(xticks=[], yticks=[])
            panel.spines[:].set(visible=True, color=style.FAINT)
        if ax is None:
            style.legend(axes[0].figure, fit.n_communities, plane.keyed, markers=True)
        return axes

    def flows(self, *, communities: Iterable[int] | None = None, ax: Any = None) -> Any:
        """An alluvial diagram: bars are the communities' sizes, ribbons the actors who move.

        Births, splits, merges and deaths are marked.

        Parameters
        ----------
        communities : list of int, optional
            Those that get a band of their own. By default the 24 largest. The others share a
            grey band, which is drawn narrower than it is if it would crowd them out.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = fit.plot.flows(communities=[0, 1])
        """
        fit, known = self._fit, pd.RangeIndex(self._fit.n_communities)
        if communities is None:
            labels = fit._state["labels"][fit._keys.present]
            shown = style.largest(labels, len(known), flows.MOST_BANDS)
        else:
            shown = np.unique(locate(known, _listed("communities", communities), "community"))
        width = float(np.clip(3 + 0.6 * fit.network.n_times, 5.5, 12))
        ax = style.single(ax, width, float(np.clip(0.27 * len(shown), 4.5, 10)))
        flows.draw(ax, fit, shown)
        return ax

    def hierarchy(self, n_communities: int | None = None, *, ax: Any = None) -> Any:
        """A dendrogram of how the communities join into fewer.

        Parameters
        ----------
        n_communities : int, optional
            Draw a line across at this level, and colour the branches below it.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = fit.plot.hierarchy(2)
        """
        fit, count = self._fit, self._fit.n_communities
        if n_communities is not None and whole("n_communities", n_communities, 1) > count:
            raise InputError(f"n_communities must be at most {count}; got {n_communities}.")
        ax = style.single(ax, float(np.clip(2 + 0.25 * count, 4, 11)), 4.2)
        tree.draw(ax, fit.hierarchy, fit.communities["size"].to_numpy(), n_communities)
        return ax

    def timeline(self, actors: Iterable[Any] | None = None, *, ax: Any = None) -> Any:
        """A row for each actor, coloured by its community in each snapshot; paler if unsure.

        Parameters
        ----------
        actors : list, optional
            Only these actors. Of more than 2,000, an even sample is drawn.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = fit.plot.timeline()
        """
        chosen = self._actors(actors)
        width = float(np.clip(3.5 + 0.35 * self._fit.network.n_times, 5, 11))
        ax = style.single(ax, width, float(np.clip(1 + 0.2 * len(chosen), 2.5, 7)))
        communities.timeline(ax, self._fit, chosen)
        return ax

    def transitions(self, *, ax: Any = None) -> Any:
        """The transition matrix as a heat map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = fit.plot.transitions()
        """
        side = float(np.clip(2.5 + 0.35 * self._fit.n_communities, 3.5, 7))
        ax = style.single(ax, side, side)
        communities.transitions(ax, self._fit)
        return ax

    def co_membership(
        self, t: Any = None, *, actors: Iterable[Any] | None = None, ax: Any = None
    ) -> Any:
        """A heat map of the probability that two actors share a community.

        Parameters
        ----------
        t : time, optional
            The snapshot. By default the last.
        actors : list, optional
            Only these actors. Of more than 2,000, an even sample is drawn.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> ax = fit.plot.co_membership()
        """
        index = self._fit.network.n_times - 1 if t is None else self._time(t)
        chosen = self._actors(actors)
        ax = style.single(ax, 7, 6)
        communities.co_membership(ax, self._fit, index, chosen)
        return ax

    def trace(self, parameters: str | Iterable[str] | None = None, *, ax: Any = None) -> Any:
        """The variational bound, or each chain's draws, iteration by iteration.

        Parameters
        ----------
        parameters : str or list of str, optional
            Columns of ``fit.trace``. By default all.
        ax : array of matplotlib.axes.Axes, optional
            One for each panel. By default, those of a new figure.

        Returns
        -------
        numpy.ndarray or matplotlib.axes.Axes
            The axes of the panels, or of the only one.

        Examples
        --------
        >>> ax = sampled.plot.trace("intercept")
        """
        names = self._traced(parameters)
        axes = style.panels(ax, len(names), 1 if len(names) <= 3 else 2, 5.5, 2.1)
        for panel, name in zip(axes, names, strict=True):
            checks.trace(panel, name, self._fit._posterior.trace[name])
        return _finish(axes, ax, key=self._fit.method != "vb")

    def autocorrelation(
        self, parameters: str | Iterable[str] | None = None, *, max_lag: int = 50, ax: Any = None
    ) -> Any:
        """For MCMC, each chain's autocorrelation.

        Parameters
        ----------
        parameters : str or list of str, optional
            Columns of ``fit.trace``. By default all.
        max_lag : int
            The last lag, in draws.
        ax : array of matplotlib.axes.Axes, optional
            One for each panel. By default, those of a new figure.

        Returns
        -------
        numpy.ndarray or matplotlib.axes.Axes
            The axes of the panels, or of the only one.

        Examples
        --------
        >>> ax = sampled.plot.autocorrelation("intercept", max_lag=10)
        """
        table, names = self._fit.autocorrelation(max_lag), self._traced(parameters)
        axes = style.panels(ax, len(names), 3, 3.2, 2.4)
        for panel, name in zip(axes, names, strict=True):
            checks.autocorrelation(panel, name, table[table["parameter"] == name])
        return _finish(axes, ax)

    def goodness_of_fit(self, table: pd.DataFrame | None = None, *, ax: Any = None) -> Any:
        """Each observed statistic against the 95% range of its simulated values.

        Parameters
        ----------
        table : pandas.DataFrame, optional
            What ``fit.goodness_of_fit`` gave, or some of its rows. By default it is called.
        ax : array of matplotlib.axes.Axes, optional
            One for each panel. By default, those of a new figure.

        Returns
        -------
        numpy.ndarray or matplotlib.axes.Axes
            The axes of the panels, or of the only one.

        Examples
        --------
        >>> ax = fit.plot.goodness_of_fit(fit.goodness_of_fit(5).query("statistic == 'density'"))
        """
        table = self._fit.goodness_of_fit() if table is None else table
        if not isinstance(table, pd.DataFrame) or table.empty or checks.CHECKED - set(table):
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

    def _named(self, names: bool | Iterable[Any]) -> Array:
        """A mask of the actors to name."""
        known = self._fit._keys.actors
        if not isinstance(names, Iterable):
            return np.full(len(known), bool(names))
        return np.isin(np.arange(len(known)), locate(known, _listed("names", names), "actor"))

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
