"""The latent space, drawn on a plane."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...core.protocol import Array
from .. import frames
from . import style

if TYPE_CHECKING:
    from ..fit import Fit

MOST_POINTS = 20_000
"""Past so many points a fixed sample is drawn: more would only hide each other."""
CONTOUR = np.sqrt(-2 * np.log(0.05))
"""The radius that holds 95% of a standard normal in the plane."""


@dataclass(frozen=True)
class View:
    """Positions (T, n, 2) and communities (G, 2) on the plane, the same for every snapshot."""

    points: Array
    centres: Array
    shapes: Array | None
    """(G, 2, 2) covariances for the contours."""
    origin: Array | None
    """Where the communities' directions start, if they are directions."""
    labels: tuple[str, str]


def view(fit: "Fit") -> View:
    state, present = fit._state, fit._keys.present
    points, centres, shapes = state["positions"], state["centres"], state.get("shapes")
    angular, dim = not fit._model.translates, fit.dim
    if angular:
        centres = centres * np.linalg.norm(points[present], axis=1).mean()
        centres = centres / np.linalg.norm(state["centres"], axis=1, keepdims=True).clip(1e-12)
    if dim > 3 and len(centres) > 3:
        return _unfolded(points, centres, state["labels"], present, angular)
    if dim <= 2:
        basis, names = np.eye(dim, 2), ("x1", "x2" if dim == 2 else "")
    else:
        basis, names = _best_plane(points[present], centres[state["labels"][present]])
    shapes = None if shapes is None else basis.T @ shapes @ basis
    return View(points @ basis, centres @ basis, shapes, np.zeros(2) if angular else None, names)


def _best_plane(points: Array, homes: Array) -> tuple[Array, tuple[str, str]]:
    """The plane that best separates the communities; the spread inside them breaks ties."""
    total = np.cov(points.T)
    basis = np.linalg.eigh(np.cov(homes.T) + 0.01 * total)[1][:, :-3:-1]
    basis = basis * np.sign(basis[np.abs(basis).argmax(axis=0), [0, 1]])
    first, second = np.diag(basis.T @ total @ basis) / np.trace(total)
    return basis, (f"axis 1 ({first:.0%} of variance)", f"axis 2 ({second:.0%} of variance)")


def _unfolded(points: Array, centres: Array, labels: Array, present: Array, angular: bool) -> View:
    """A map for many communities in many dimensions, where any flat view piles some of them up.

    The centres are laid out by Sammon's mapping. Each actor stands at a mean of their places,
    weighted by the inverse square of its distance to each.
    """
    dim = centres.shape[1]
    if angular:
        points, centres = (
            x / np.linalg.norm(x, axis=-1, keepdims=True).clip(1e-12) for x in (points, centres)
        )
    places = _sammon(centres)
    mapped = np.empty((*present.shape, 2))
    for t, snapshot in enumerate(points):
        weights = 1 / (cdist(snapshot, centres, "sqeuclidean") + 1e-12 * centres.var())
        mapped[t] = weights @ places / weights.sum(axis=1, keepdims=True)
    groups = [mapped[present & (labels == g)] for g in range(len(centres))]
    middles = [x.mean(axis=0) if len(x) else place for x, place in zip(groups, places, strict=True)]
    shapes = [np.cov(x.T) if len(x) > 2 else np.zeros((2, 2)) for x in groups]
    caption = f"map of {dim} dimensions: near is near, far is not to scale"
    return View(mapped, np.array(middles), np.array(shapes), None, (caption, ""))


def _sammon(centres: Array) -> Array:
    target = cdist(centres, centres)
    target = (target / target.max()).clip(1e-3)
    apart = 1 - np.eye(len(centres))

    def stress(flat: Array) -> tuple[float, Array]:
        places = flat.reshape(-1, 2)
        distances = cdist(places, places) + 1e-12
        errors = (distances - target) * apart
        pull = errors / (target * distances)
        gradient = 4 * (pull.sum(axis=1, keepdims=True) * places - pull @ places)
        return float((errors**2 / target).sum()), gradient.ravel()

    starts = np.random.default_rng(0).normal(0, 0.3, (5, 2 * len(centres)))
    runs = [minimize(stress, start, jac=True, method="L-BFGS-B") for start in starts]
    return min(runs, key=lambda run: run.fun).x.reshape(-1, 2)


def draw(ax: Any, fit: "Fit", plane: View, t: int | None, names: bool) -> None:
    """One snapshot, or all of them together if ``t`` is None."""
    present, labels = fit._keys.present, fit._state["labels"]
    when, who = np.nonzero(
        present if t is None else present & (np.arange(len(present)) == t)[:, None]
    )
    if len(who) > MOST_POINTS:
        sample = np.random.default_rng(0).choice(len(who), MOST_POINTS, replace=False)
        when, who = when[sample], who[sample]
    size = float(np.clip(1000 / max(len(who), 1) ** 0.7, 2, 32))
    if t is None and present.shape[1] <= style.NAMED:
        for i in range(present.shape[1]):
            ax.plot(*plane.points[present[:, i], i].T, color=style.FAINT, lw=0.6, zorder=1)
    for g, colour in enumerate(style.colours(fit.n_communities)):
        members = labels[when, who] == g
        points = plane.points[when[members], who[members]]
        ax.scatter(
            *points.T, s=size, color=colour, marker=style.marker(g), alpha=0.8, lw=0, zorder=3
        )
        if (labels[present] == g).any():
            _community(ax, plane, g, colour, numbered=not names)
    ax.update_datalim([plane.points[present].min(axis=0), plane.points[present].max(axis=0)])
    ax.margins(0.1)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=5)
    style.unframe(ax)
    if not plane.labels[1]:
        ax.set_yticks([])
        if fit.dim > 1:
            ax.set_xticks([])
    if names:
        last = dict(zip(who.tolist(), when.tolist(), strict=True))
        text = frames.names(fit._keys.actors)
        _name(ax, [(style.shorten(text[i]), plane.points[k, i]) for i, k in last.items()])


def _community(ax: Any, plane: View, g: int, colour: Array, numbered: bool) -> None:
    centre = plane.centres[g]
    if plane.origin is not None:
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.4, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", centre, plane.origin, arrowprops=arrow, zorder=2)
        ax.update_datalim([plane.origin, centre])
    if plane.shapes is not None:
        variances, axes = np.linalg.eigh(plane.shapes[g])
        turn = np.linspace(0, 2 * np.pi, 73)
        ring = CONTOUR * (np.c_[np.cos(turn), np.sin(turn)] * variances.clip(0) ** 0.5) @ axes.T
        ax.fill(*(centre + ring).T, facecolor=(*colour, 0.1), edgecolor=colour, lw=0.9, zorder=2)
    if numbered:
        halo = [style.module("patheffects").withStroke(linewidth=2.5, foreground="white")]
        look = {"ha": "center", "va": "center", "weight": "bold", "path_effects": halo}
        ax.text(*centre, str(g), fontsize=9, zorder=5, **look)


def _name(ax: Any, named: list[tuple[str, Array]]) -> None:
    """Put each name in the nearest spot that no other name or named point has taken."""
    size = 7.5
    ax.apply_aspect()
    spots = ax.transData.transform(np.reshape([xy for _, xy in named], (-1, 2)))
    spots = spots * 72 / ax.figure.dpi
    frame = ax.bbox.get_points() * 72 / ax.figure.dpi
    taken = np.c_[spots, np.full(spots.shape, 3.0)]  # The centre and half-sizes of each box.
    turn = np.radians([0, 180, 90, 270, 35, 145, 215, 325, 65, 115, 245, 295])
    ways, gaps = np.tile(np.c_[np.cos(turn), np.sin(turn)], (6, 1)), np.repeat(np.arange(6), 12)
    for (text, xy), spot in zip(named, spots, strict=True):
        half = np.array([0.31 * size * len(text), 0.6 * size])
        offsets = ways * (half + 4 + 9 * gaps[:, None])
        overlaps = half + taken[:, 2:] - np.abs((spot + offsets)[:, None] - taken[:, :2])
        outside = np.abs(spot + offsets - frame.mean(axis=0)) + half > np.ptp(frame, axis=0) / 2
        best = np.argmin(
            overlaps.clip(0).prod(axis=2).sum(axis=1) + 99 * outside.any(axis=1) + gaps
        )
        taken = np.vstack([taken, np.r_[spot + offsets[best], half]])
        line = {"arrowstyle": "-", "color": "#999999", "lw": 0.5, "shrinkA": 0, "shrinkB": 2}
        ax.annotate(
            text,
            xy,
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            color=style.INK,
            bbox={"pad": 0, "alpha": 0},
            arrowprops=line if gaps[best] else None,
            zorder=6,
            **style.plain(size),
        ).set_in_layout(False)
