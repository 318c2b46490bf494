"""The latent space, drawn on a plane."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from ...core.protocol import Array
from .. import frames, palette
from ..inference import Inference
from . import style

MOST_POINTS = 20_000
"""Past so many points a fixed sample is drawn: more would only hide each other."""
NAMED_AROUND = 1000
"""Names keep clear of up to so many points."""
CONTOUR = np.sqrt(-2 * np.log(0.05))
"""The radius that holds 95% of a standard normal in the plane."""


@dataclass(frozen=True)
class View:
    """Positions (T, n, 2) and communities (G, 2) on the plane, the same for every snapshot."""

    points: Array
    centres: Array
    shapes: Array | None
    """(G, 2, 2) covariances for the contours; None if the communities are directions."""
    labels: tuple[str, str]
    keyed: Array
    """The communities that get an arrow or a contour, and a number."""
    bounds: Array
    """(2, 2): the least and the greatest coordinates of a present actor."""


def view(fit: Inference) -> View:
    """An orthogonal projection, so that lengths never grow and contours stay exact."""
    state, present = fit._state, fit._keys.present
    points, labels = state["positions"][present], state["labels"][present]
    centres, angular = state["centres"].copy(), not fit._model.translates
    used = style.largest(labels, fit.n_communities)
    step = -(-len(labels) // (10 * MOST_POINTS))
    points, labels = points[::step].astype(float), labels[::step]
    if angular:
        # Each arrow reaches a little past its community's members.
        for g in np.intersect1d(used, labels):
            length = np.quantile(np.linalg.norm(points[labels == g], axis=1), 0.99)
            centres[g] *= 1.15 * length / max(np.linalg.norm(centres[g]), 1e-300)
    if fit.dim <= 2:
        basis, names = np.eye(fit.dim, 2), ("x1", "x2" if fit.dim == 2 else "")
    else:
        # The plane that holds most of the spread between communities; that inside breaks ties.
        total = np.cov(points.T)
        basis = np.linalg.eigh(np.cov(centres[labels].T) + 0.01 * total)[1][:, :-3:-1]
        basis = basis * np.sign(basis[np.abs(basis).argmax(axis=0), [0, 1]])
        if fit.dim > 3 and len(used) > 3:
            basis = _pull_apart(basis, centres[used], angular)
        shares = np.diag(basis.T @ total @ basis) / np.trace(total)
        first, second = (f"{share:.0%} of the variance in {fit.dim} dimensions" for share in shares)
        names = (f"axis 1 ({first})", f"axis 2 ({second})")
    shapes = None if angular else basis.T @ state["shapes"] @ basis
    shown = state["positions"] @ basis
    bounds = np.array([shown[present].min(axis=0), shown[present].max(axis=0)])
    return View(shown, centres @ basis, shapes, names, used, bounds)


def _pull_apart(basis: Array, centres: Array, angular: bool) -> Array:
    """Turn the plane until no two communities that are far apart fall on one another.

    With many communities nearly at right angles, the principal plane shows three or four and
    piles up the rest. This minimises the sum of squared ratios of true to shown distance.
    """

    def lengths(x: Array) -> Array:
        if not angular:
            return pdist(x)
        radii = np.linalg.norm(x, axis=1)
        return np.r_[pdist(x / radii[:, None]), radii]

    def plane(flat: Array) -> Array:
        left, _, right = np.linalg.svd(flat.reshape(-1, 2), full_matrices=False)
        return left @ right

    def crowding(flat: Array) -> float:
        return np.log(((true / (lengths(centres @ plane(flat)) + 1e-9)) ** 2).sum())

    true = lengths(centres)
    starts = basis.ravel() + np.random.default_rng(0).normal(0, 0.3, (4, basis.size))
    runs = [minimize(crowding, x, method="L-BFGS-B", options={"maxiter": 40}) for x in starts]
    return plane(min(runs, key=lambda run: run.fun).x)


def draw(ax: Any, fit: Inference, plane: View, t: int | None, named: Array) -> None:
    """One snapshot, or all of them together if ``t`` is None. ``named`` is a mask of actors."""
    present, labels = fit._keys.present, fit._state["labels"]
    cells = present if t is None else present & (np.arange(len(present)) == t)[:, None]
    when, who = np.nonzero(cells)
    if len(who) > MOST_POINTS:
        sample = np.random.default_rng(0).choice(len(who), MOST_POINTS, replace=False)
        when, who = when[sample], who[sample]
    size = float(np.clip(450 / max(len(who), 1) ** 0.6, 2, 32))
    if t is None and present.shape[1] <= style.NAMED:
        for i in range(present.shape[1]):
            ax.plot(*plane.points[present[:, i], i].T, color=style.FAINT, lw=0.6, zorder=1)
    colours, points = palette.colours(fit.n_communities), plane.points[when, who]
    # Snapped to pixels, a small cross would have no width.
    z, look = labels[when, who], {"s": size, "alpha": 0.8, "lw": 0, "snap": False}
    for g in plane.keyed:
        ax.scatter(*points[z == g].T, color=colours[g], marker=style.marker(g), zorder=3, **look)
        _community(ax, plane, g, colours[g], numbered=not named.all())
    if (rest := ~np.isin(z, plane.keyed)).any():
        ax.scatter(*points[rest].T, color=colours[z[rest]], zorder=2.5, **look)
    ax.update_datalim(plane.bounds)
    ax.margins(0.1 if named.any() else 0.06)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=5)
    style.unframe(ax)
    if not plane.labels[1]:
        ax.set_yticks([])
    if last := {i: k for k, i in np.argwhere(cells & named).tolist()}:
        text = frames.names(fit._keys.actors[list(last)])
        spots = plane.points[list(last.values()), list(last)]
        _name(ax, list(zip(map(style.shorten, text), spots, strict=True)), points[:NAMED_AROUND])


def _community(ax: Any, plane: View, g: int, colour: Array, numbered: bool) -> None:
    centre = plane.centres[g]
    if plane.shapes is None:
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", centre, (0, 0), arrowprops=arrow, zorder=2)
        centre = 1.08 * centre
        ax.update_datalim([(0, 0), centre])
    else:
        variances, axes = np.linalg.eigh(plane.shapes[g])
        turn = np.linspace(0, 2 * np.pi, 73)
        ring = CONTOUR * (np.c_[np.cos(turn), np.sin(turn)] * variances.clip(0) ** 0.5) @ axes.T
        ax.fill(*(centre + ring).T, facecolor=(*colour, 0.1), edgecolor=colour, lw=0.9, zorder=2)
    if numbered:
        halo = [style.module("patheffects").withStroke(linewidth=2.5, foreground="white")]
        look = {"ha": "center", "va": "center", "weight": "bold", "path_effects": halo}
        ax.text(*centre, str(g), fontsize=9, zorder=5, **look)


def _name(ax: Any, named: list[tuple[str, Array]], points: Array) -> None:
    """Put each name in the nearest spot that no other name or point has taken."""
    size = 7.5
    ax.apply_aspect()
    spots, others = (
        ax.transData.transform(np.reshape(places, (-1, 2))) * 72 / ax.figure.dpi
        for places in ([xy for _, xy in named], points)
    )
    frame = ax.bbox.get_points() * 72 / ax.figure.dpi
    taken = np.c_[others, np.full(others.shape, 3.0)]  # The centre and half-sizes of each box.
    turn = np.radians([0, 180, 90, 270, 35, 145, 215, 325, 65, 115, 245, 295])
    ways, gaps = np.tile(np.c_[np.cos(turn), np.sin(turn)], (6, 1)), np.repeat(np.arange(6), 12)
    for (text, xy), spot in zip(named, spots, strict=True):
        half = np.array([0.31 * size * len(text), 0.6 * size])
        offsets = ways * (half + 4 + 9 * gaps[:, None])
        overlaps = half + taken[:, 2:] - np.abs((spot + offsets)[:, None] - taken[:, :2])
        outside = np.abs(spot + offsets - frame.mean(axis=0)) + half > np.ptp(frame, axis=0) / 2
        best = np.argmin(
            3 * overlaps.clip(0).prod(axis=2).sum(axis=1) + 99 * outside.any(axis=1) + gaps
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
