"""Obey the direction that a source declares. ``merging`` decides where none does."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ..notes import Notes, counted
from ..settings import Settings
from ..sources.gathering import Contents
from .merging import Rows


def settle_direction(
    rows: Rows,
    arrows: NDArray[np.bool_] | None,
    contents: Contents,
    settings: Settings,
    notes: Notes,
) -> tuple[Rows, bool | None]:
    """The rows to merge, and whether they are directed. ``arrows`` says so of each row."""
    asked = None if settings.directed is None else bool(settings.directed)
    if contents.shape == "matrix":
        return rows, _of_matrix(contents, asked, notes)
    declared = declaration(contents, arrows)
    if declared is None:
        return rows, asked
    directed = declared if asked is None else asked
    word = "directed" if declared else "undirected"
    if directed == declared:
        notes.add(f"{word.capitalize()}, as the source declares.")
    else:
        say = notes.warn if directed and contents.shape == "table" else notes.add
        say(f"The source declares its ties {word}, but directed={directed} holds.")
    if directed and declared and arrows is not None and not arrows.all():
        notes.warn(
            "The source mixes directions, so an undirected edge is read as a tie both ways "
            f"({counted(int((~arrows).sum()), 'such edge')}). With directed=False, all are "
            "undirected."
        )
        return _mirrored(rows, np.flatnonzero(~arrows)), True
    if (contents.shape == "graph" or contents.parallel) and not declared:
        # A graph holds an undirected edge once, with its ends in any order.
        rows = rows._replace(i=np.minimum(rows.i, rows.j), j=np.maximum(rows.i, rows.j))
        rows = _mirrored(rows, np.arange(len(rows.t))) if directed else rows
    return rows, directed


def declaration(contents: Contents, arrows: NDArray[np.bool_] | None) -> bool | None:
    """Whether the source says that it has directed ties; None if it does not say."""
    return contents.directed if arrows is None or not len(arrows) else bool(arrows.any())


def _mirrored(rows: Rows, some: NDArray[np.intp]) -> Rows:
    back = rows.take(some)
    y = None if rows.y is None or back.y is None else np.r_[rows.y, back.y]
    return Rows(np.r_[rows.t, back.t], np.r_[rows.i, back.j], np.r_[rows.j, back.i], y)


def _of_matrix(contents: Contents, asked: bool | None, notes: Notes) -> bool:
    if contents.one_way and asked is False and not contents.triangular:
        raise asymmetric(contents.one_way)
    if asked is not None:
        return asked
    directed = contents.one_way is not None
    if directed:
        notes.add("Directed, as the matrices are not symmetric.")
    if directed and contents.triangular:
        notes.warn(
            "The matrices are triangular and are read as directed. Pass directed=True to confirm "
            "it; if they are undirected, add their transposes."
        )
    return directed


def asymmetric(entry: str) -> InputError:
    return InputError(
        f"directed=False needs a symmetric array, but {entry} differs from its mirror. Pass "
        "directed=True, or symmetrise it: numpy.maximum(array, array.transpose(0, 2, 1))."
    )
