"""Adjacency matrices in text: a grid of cells, with or without labels, or Matrix Market."""

import io
import re

import numpy as np
import pandas as pd
import scipy.io

from ...core.errors import InputError
from .. import limits
from ..cells.columns import plain
from ..cells.levels import index
from ..cells.values import EMPTY
from ..notes import Notes, listing
from ..settings import Settings
from .layout import SEPARATORS, Row, cells_of, is_row
from .matrices import TWO_MODE, MatrixSheet, aligned, cell_values, matched

_ASIDES = 30
"""Lines of titles and remarks that may stand around a matrix."""
_CELL = re.compile(r"[-+−]?[0-9.,]+(?:e[-+]?[0-9]+)?|true|false|[-x?]", re.IGNORECASE)
_TOTAL = ("total", "totals", "sum", "grandtotal")


def read_grid(
    data: bytes, name: str, has_columns: bool, settings: Settings, notes: Notes
) -> MatrixSheet | None:
    """The matrix in this text, or None.

    Only labels on both axes outweigh a header that ``has_columns`` for the two ends of an edge.
    """
    count, middle = data.count(b"\n"), data.find(b"\n", len(data) // 4) + 1
    if count > 2 * len(data[middle : data.find(b"\n", middle)]) + 2 * _ASIDES:
        return None  # far more lines than a line could have cells
    lines = [line for line in data.decode(errors="replace").split("\n") if is_row(line)]
    for separator in SEPARATORS:
        if len(cells_of(lines[len(lines) // 2] if lines else "", separator)) < 2:
            continue
        rows = _block(_padded([cells_of(line, separator) for line in lines]))
        parts = _labelled(rows, not has_columns) or (None if has_columns else _unlabelled(rows))
        if parts is not None:
            if skipped := len(lines) - len(parts[0]) - (parts[2] is not None):
                notes.add(f"Skipped {skipped} of the lines around the matrix in {name!r}.")
            if separator == " " and parts[1] is None and _may_be_title(parts[2], lines):
                notes.warn(
                    f"The words above the matrix in {name!r} are read as its actors: "
                    f"{listing(parts[2] or (), 4)}. If they are a title, start that line with "
                    "'# '. If they are names, put them in double quotes, or label the rows too."
                )
            sheet = _sheet(*parts, name, settings, notes)
            sheet.kind = "an adjacency matrix"
            return sheet
    return None


def _may_be_title(header: Row | None, lines: list[str]) -> bool:
    """Whether these labels are words that only happen to be as many as the columns."""
    if header is None or any(
        line.lstrip().startswith(f'"{header[0]}"') for line in lines[:_ASIDES]
    ):
        return False
    return any(len(word) > 1 and not re.search("[0-9]", word) for word in header)


def _padded(rows: list[Row]) -> list[Row]:
    """A lower triangle whose lines stop at the diagonal, filled out with empty cells."""
    steps = np.diff([len(row) for row in rows[1:]])
    if len(steps) < 2 or (steps != 1).any():
        return rows
    width = max(len(rows[0]), len(rows[-1]))
    return [row + [""] * (width - len(row)) for row in rows]


def _block(rows: list[Row]) -> list[Row]:
    """The rows without titles, remarks, totals, or empty columns at either side."""
    width = len(rows[len(rows) // 2])
    rows = [row for row in rows if len(row) >= width - 1 and any(row)]
    while rows and sum(map(bool, rows[0])) < 2:
        del rows[0]
    while rows and not any(row[0] for row in rows if row):
        rows = [row[1:] for row in rows]
    while rows and not any(row[-1] for row in rows if len(row) >= len(rows[-1])):
        rows = [row[: len(rows[-1]) - 1] for row in rows]
    if len(rows) > 3 and plain(rows[-1][0]) in _TOTAL:
        del rows[-1]
    if len(rows) > 2 and plain(rows[0][-1]) in _TOTAL:
        rows = [row[:-1] for row in rows]
    return rows


_Parts = tuple[list[Row], Row | None, Row | None]
"""The cells, the labels of the rows and those of the columns."""


def _labelled(rows: list[Row], guess: bool) -> _Parts | None:
    """Labels on both sides. If we may ``guess``, one side may only count."""
    for top in range(min(_ASIDES, len(rows) - 2)):
        header, *body = _without_remarks(rows[top:])
        width = len(body[0])
        if top and len(rows[top - 1]) == width and all(rows[top - 1]):
            break  # the rows of a table, and no longer titles
        if len(header) not in (width, width - 1) or width < 3:
            continue
        corner, header = header[0] if len(header) == width else "", header[1 - width :]
        while len(body) > 2 and body[-1][0] not in header and not _has_number(body[-1][1:]):
            body = body[:-1]
        names, square = [row[0] for row in body], [row[1:] for row in body]
        if all(header) and _are_values(corner, header, names, body[0][1]):
            break
        if any(len(row) != width for row in body) or not _distinct(header, names):
            continue
        cells = np.array(square, dtype=object) if len(names) == len(header) and guess else None
        if _numeric(square) and (axes := matched(index(names), index(header), cells)):
            return square, axes[0].tolist(), axes[1].tolist()
    return None


def _has_number(cells: Row) -> bool:
    return any(map(_CELL.fullmatch, cells))


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Without the columns that have no heading and no more than a few words."""
    if any(len(row) != len(rows[0]) for row in rows):
        return rows
    columns = (
        (k, [row[k] for row in rows if row[k]]) for k, title in enumerate(rows[0]) if not title
    )
    aside = {k for k, cells in columns if 2 * len(cells) < len(rows) and not _has_number(cells)}
    return (
        [[cell for k, cell in enumerate(row) if k not in aside] for row in rows] if aside else rows
    )


def _are_values(corner: str, header: Row, names: Row, diagonal: str) -> bool:
    """Whether the first row and column hold ties, which in a symmetric matrix are alike too."""
    if not _numeric([header]) or not any(map(str.isdigit, "".join(header))):
        return False
    whole = all(re.fullmatch(r"[0-9]+(?:\.0)?", cell) for cell in header)
    if not corner or not _numeric([[corner]]):
        return not (corner or diagonal or whole)
    return not (whole and header == names and _ascends(header))


def _ascends(cells: Row) -> bool:
    numbers = pd.to_numeric(pd.Series(cells), errors="coerce")
    return bool(numbers.is_monotonic_increasing and numbers.is_unique)


def _unlabelled(rows: list[Row]) -> _Parts | None:
    """A square of numbers with labels on one side or on none."""
    if len(rows) < 2 or len({len(row) for row in rows}) > 1:
        return None
    parts: _Parts = rows, None, None
    if len(rows) == len(rows[0]) + 1 and _distinct(rows[0]):
        parts = rows[1:], None, rows[0]
    elif len(rows) == len(rows[0]) - 1 and _distinct([row[0] for row in rows]):
        parts = [row[1:] for row in rows], [row[0] for row in rows], None
    square = parts[0]
    if len(square) != len(square[0]) or len(square) < 2 or not _numeric(square):
        return None
    # A short table of edges may be square too, but hardly with a constant diagonal or only 0 and 1.
    sure = len(square) > 12 or {cell for row in square for cell in row} <= {"0", "1"}
    return parts if sure or len({row[k] for k, row in enumerate(square)}) == 1 else None


def _distinct(*axes: Row) -> bool:
    return all(all(labels) and len(set(labels)) > 0.8 * len(labels) for labels in axes)


def _numeric(square: list[Row]) -> bool:
    sample = [cell for row in square[:50] for cell in row[:200]]
    good = sum(bool(_CELL.fullmatch(cell)) or cell.lower() in EMPTY for cell in sample)
    return good >= 0.75 * len(sample)


def _sheet(
    square: list[Row],
    names: Row | None,
    header: Row | None,
    name: str,
    settings: Settings,
    notes: Notes,
) -> MatrixSheet:
    limits.check_rows(len(square) * len(square[0]) // 2)
    if names is None and header is None:
        notes.add("The actors of a matrix without labels are numbered from 0.")
    rows = index(names or header or range(len(square)))
    columns = index(header) if header else rows
    grid = np.array(square, dtype=object)
    values = cell_values(grid, rows, columns, name, settings, notes)
    blank, apart = grid == "", rows.to_numpy(object)[:, None] != columns.to_numpy(object)
    upper = np.triu(np.ones(grid.shape, dtype=bool), 1)
    void = np.isnan(values)
    numbers = names and names == header and all(map(str.isdecimal, names)) and not _ascends(names)
    if numbers and void.diagonal().all() and (grid == grid.T).all() and (values > len(rows)).any():
        notes.warn(
            f"The first row and column of {name!r} are read as the actors' ids. If they are "
            "values, fill the diagonal with 0."
        )
    halved = rows.equals(columns) and any(void[half].all() for half in (upper, upper.T))
    if halved and not void[apart].all() and not settings.directed:
        notes.add("A matrix with one triangle left empty is symmetric.")
        values = np.where(void, values.T, values)
        blank = blank & blank.T
    if (blank & apart).any() and not (values[apart] == 0).any():
        notes.warn("A matrix has empty cells and no zeros, so an empty cell is read as no tie.")
        values[blank] = 0
    values, labels = aligned(values, rows, columns, notes)
    named = bool(names or header)
    return MatrixSheet(values, labels if named else None, settings, untyped=named)


def read_market(data: bytes, name: str, settings: Settings) -> MatrixSheet:
    """A Matrix Market file. Its actors are numbered from 1, as in the file."""
    data = re.sub(rb"\A%+", b"%%", data)
    try:
        rows, columns, entries, *_, symmetry = scipy.io.mminfo(io.BytesIO(data))
        limits.check_size(max(rows, columns), 1)
        limits.check_rows(entries)
        matrix = scipy.io.mmread(io.BytesIO(data))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"The Matrix Market file {name!r} cannot be read ({error}).") from None
    if rows != columns or matrix.dtype.kind == "c":
        raise InputError(f"The matrix in {name!r} is not a square of real numbers. {TWO_MODE}")
    sheet = MatrixSheet(matrix, pd.RangeIndex(1, rows + 1), settings)
    sheet.kind, sheet.directed = "Matrix Market", False if symmetry == "symmetric" else None
    return sheet
