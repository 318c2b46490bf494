"""Adjacency matrices: arrays, sparse matrices, labelled frames and xarray, matched by label."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ...core.errors import InputError
from ..cells.columns import USUAL, Column, has_ends, plain
from ..cells.ids import spelled
from ..cells.levels import index
from ..cells.values import read_values
from ..notes import Notes, listing, show
from ..settings import Settings
from .frames import FrameSheet, usable
from .sheet import Nodes, Sheet

TWO_MODE = (
    "Two-mode tables, such as people by events, are not supported. Make ties between the people "
    "first, for instance from the number of events that they share."
)
_REMEDY = (
    "Give numbers of shape (snapshots, actors, actors); for a table or a file, use read_edges."
)
_MARGIN = re.compile(r"(?:row|col|column|grand)?(?:total|sum)s?|all|(?:in|out)?degree")


class MatrixSheet(FrameSheet):
    """The entries of a square matrix that are not zero. A sparse one is never made dense."""

    shape = "matrix"
    declared = {"i": 0, "j": 1, "y": 2}  # noqa: RUF012

    def __init__(
        self, matrix: Any, labels: pd.Index | None, settings: Settings, untyped: bool = False
    ) -> None:
        n = matrix.shape[0]
        self.numbered = labels is None
        labels = index(np.arange(n)) if labels is None else labels
        if labels.has_duplicates:
            raise InputError(
                "A matrix and actors= must not repeat a label, as they do "
                f"{show(labels[labels.duplicated()][0])}. Give each actor one row and one column."
            )
        zeros = settings.unlisted == "missing" or 0 in settings.missing_values
        i, j, y = _entries(matrix, zeros)
        loops = np.flatnonzero(i == j)
        y[loops[np.isinf(y[loops])]] = 1
        void = np.isnan(y[loops]) | np.isin(y[loops], [0, *_numbers(settings.missing_values)])
        self.entries, self.labels = [np.delete(part, loops[void]) for part in (i, j, y)], labels
        i, j, y = self.entries
        super().__init__(pd.DataFrame({"i": labels.take(i), "j": labels.take(j), "y": y}), untyped)
        actors = Column("actors", pd.Series(labels), lambda k: f"position {k}", untyped)
        self.nodes = [Nodes({"actor": actors})]

    def locate(self, row: int) -> str:
        i, j = (show(self.labels[part[row]]) for part in self.entries[:2])
        where = f" of {self.name!r}" if self.name else ""
        when = "" if self.label is None else f", t={show(self.label.values.iloc[0])}"
        return f"i={i}, j={j}{when}{where}"

    def triangle(self) -> int:
        """1 if all ties lie above the diagonal, -1 if below, 0 if there are none, otherwise 2."""
        i, j, y = self.entries
        tied = (y != 0) & ~np.isnan(y)
        above, below = (tied & (i < j)).any(), (tied & (i > j)).any()
        return 2 if above and below else int(above) - int(below)

    def one_way(self) -> str | None:
        """The first entry that differs from its mirror."""
        i, j, y = self.entries
        if not len(y):
            return None
        keys, mirrors = i * len(self.labels) + j, j * len(self.labels) + i
        places = np.searchsorted(keys, mirrors).clip(max=len(keys) - 1)
        other = np.where(keys[places] == mirrors, y[places], 0)
        with np.errstate(over="ignore", invalid="ignore"):
            differs = ~np.isclose(y, other, rtol=1e-12, atol=0, equal_nan=True)
        return self.locate(int(np.argmax(differs))) if differs.any() else None


def _numbers(values: list[Any]) -> list[float]:
    return [value for value in values if not isinstance(value, str)]


def _entries(matrix: Any, zeros: bool) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray]:
    """Rows, columns and values, in the order of the rows."""
    if sparse.issparse(matrix):
        stored = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        stored.sum_duplicates()
        if not zeros:
            stored.eliminate_zeros()
        stored = stored.tocoo()
        return stored.row.astype(np.int64), stored.col.astype(np.int64), stored.data
    values = np.ma.filled(matrix.astype(np.float64), np.nan) if np.ma.isMA(matrix) else matrix
    i, j = np.nonzero(np.ones(values.shape, dtype=bool) if zeros else values)
    return i, j, values[i, j].astype(np.float64)


def is_matrix(source: Any) -> bool:
    """Whether this is an array, sparse matrix or xarray that cannot be a table of edges."""
    if sparse.issparse(source) or _is_xarray(source):
        return True
    if not isinstance(source, np.ndarray) or source.dtype.kind not in "biuf":
        return isinstance(source, np.ndarray) and source.ndim > 2
    return source.ndim > 2 or (source.ndim == 2 and source.shape[0] == source.shape[1])


def _is_xarray(source: Any) -> bool:
    return type(source).__module__.startswith("xarray.")


def from_array(
    array: Any, labels: pd.Index | None, settings: Settings, notes: Notes
) -> Iterator[Sheet]:
    """A sheet for each snapshot of a square array, or of a stack of them."""
    if _is_xarray(array):
        yield from _from_xarray(array, labels, settings, notes)
        return
    values: Any = array if sparse.issparse(array) else _numeric(array)
    shape = values.shape
    if values.dtype.kind not in "biuf":
        raise InputError(f"The array holds {values.dtype} values. {_REMEDY}")
    if len(shape) not in (2, 3) or shape[-1] != shape[-2]:
        remedy = f"{_REMEDY} {TWO_MODE}"
        if len(shape) == 3 and shape[0] == shape[1]:
            remedy = "Time must be the first axis: use numpy.moveaxis(array, 2, 0)."
        raise InputError(f"The array has shape {shape}. {remedy}")
    if shape[0] < 1 or shape[-1] < 2:
        raise InputError(f"The array has shape {shape}; a network needs a snapshot of two actors.")
    check_count(labels, shape[-1], "actors")
    if len(shape) == 2:
        yield MatrixSheet(values, labels, settings)
        return
    if sparse.issparse(values):
        stacked, n = values.reshape((-1, shape[-1])).tocsr(), shape[-1]
        values = [stacked[t * n : (t + 1) * n] for t in range(shape[0])]
    for t, snapshot in enumerate(values):
        yield MatrixSheet(snapshot, labels, settings).labelled(t, "position")


def check_count(labels: Any, count: int, name: str) -> None:
    if labels is not None and len(labels) != count:
        raise InputError(f"{name}= must be a list of {count:,} labels, to match the array.")


def _numeric(array: Any) -> NDArray:
    try:
        masked = isinstance(array, list | tuple) and any(map(np.ma.isMaskedArray, array))
        values = np.ma.stack(array) if masked else np.asanyarray(array)
        if values.dtype == object:
            values = values.astype(np.float64)
    except (ValueError, TypeError):
        raise InputError(f"The array is ragged or holds more than numbers. {_REMEDY}") from None
    return np.asarray(values) if isinstance(values, np.matrix) else values


def _from_xarray(
    array: Any, labels: pd.Index | None, settings: Settings, notes: Notes
) -> Iterator[Sheet]:
    if hasattr(array, "data_vars"):
        names = [settings.y] if settings.y in array.data_vars else list(array.data_vars)
        if len(names) != 1:
            raise InputError(f"The Dataset holds {listing(names)}. Pass one of them.")
        array = array[names[0]]
    if array.ndim not in (2, 3):
        raise InputError(f"The array has shape {array.shape}. {_REMEDY}")
    time = _time_axis(array) if array.ndim == 3 else None
    ends = [dim for dim in array.dims if dim != time]
    if plain(ends[0]) in USUAL["j"] and plain(ends[1]) in USUAL["i"]:
        ends.reverse()
    for k in range(array.sizes[time] if time else 1):
        frame = (array.isel({time: k}) if time else array).transpose(*ends).to_pandas()
        frame = frame.rename_axis(index=None, columns=None)
        sheet = from_frame(frame, labels, settings, notes)
        # Joining waves fills the row and the column of an actor who is not in one with NaN.
        i, j, y = sheet.entries
        n, void = len(sheet.labels), np.isnan(y)
        absent = np.bincount(np.r_[i[void], j[void]], minlength=n) == 2 * (n - 1)
        if absent.any() and time:
            actors = sheet.nodes[0].table["actor"]
            sheet.nodes = [Nodes({"actor": actors.take(np.flatnonzero(~absent))})]
            sheet.nodes.append(Nodes({"actor": actors}, listed=False))
        if time in array.coords:
            sheet.labelled(array.indexes[time][k : k + 1], "axis")
        elif time:
            sheet.labelled(k, "position")
        for name, value in array.coords.items():  # one time that has been picked from several
            if not time and not value.ndim and plain(name) in USUAL["t"]:
                sheet.labelled(index(value.to_numpy()[None]), "key")
        yield sheet


def _time_axis(array: Any) -> Any:
    """The axis named as a time; or else the one left over by the two most alike."""
    if named := [dim for dim in array.dims if plain(dim) in USUAL["t"]]:
        return named[0]

    def likeness(time: Any) -> float:
        a, b = (set(spelled(array.get_index(dim))) for dim in array.dims if dim != time)
        return len(a & b) / len(a | b)

    return max(array.dims, key=likeness)


def as_square(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The frame with its actors as the index, if its rows and columns name the same actors."""
    if isinstance(frame.columns, pd.MultiIndex) or not 2 <= len(frame) <= 2 * frame.shape[1]:
        return None
    readings = [frame]
    if frame.shape[1] > 2 and frame.iloc[:, 0].dtype.kind not in "bf":
        # The labels may be the first column, as read_csv leaves them.
        column = usable(frame.iloc[:, 0], frame.columns[0])
        if str(frame.columns[0]) not in set(map(str, column.to_numpy(dtype=object))):
            readings.insert(0, frame.iloc[:, 1:].set_axis(index(column)))
    for one in readings:
        numeric = one.shape[0] == one.shape[1] and all(d.kind in "biuf" for d in one.dtypes)
        guess = numeric and not has_ends(list(frame.columns))
        if axes := matched(one.index, one.columns, one.iat if guess else None):
            return one.set_axis(axes[0]).set_axis(axes[1], axis=1)
    return None


def matched(rows: pd.Index, columns: pd.Index, cells: Any) -> tuple[pd.Index, pd.Index] | None:
    """The actors of the rows and of the columns, or None if they are not the same set.

    ``cells[i, j]`` gives the values of a matrix that is square.
    """
    names, header = spelled(rows).tolist(), spelled(columns).tolist()
    known, spellings = set(names), {_unmangled(name): name for name in names}
    mended = [name if name in known else spellings.get(_unmangled(name), name) for name in header]
    own, distinct = columns, len(spellings) == len(known) and len(set(mended)) == len(set(header))
    if distinct and mended != header and len(known.intersection(mended)) > 0.5 * len(mended):
        columns, header = index(mended), mended
    alike = overlap(rows, columns)
    if cells is None or known == set(header):
        return (rows, columns) if alike else None
    # An axis that only counts, as pandas and R number one without names, takes the other's labels.
    # The diagonal tells that from a short table, and from actors who are on one axis only.
    places = {name: k for k, name in enumerate(header)}
    by_label = {str(cells[k, places[name]]) for k, name in enumerate(names) if name in places}
    constant = len({str(cells[k, k]) for k in range(len(names))}) == 1
    for counter, labels in ((own, rows), (rows, own)):
        if _is_default(counter) and (constant or alike):
            return labels, labels
        sure = constant and not (alike and len(by_label) < 2 and str(counter[0]).isdecimal())
        if sure and _counts(counter) and not _is_default(labels):
            return labels, labels
    return (rows, columns) if alike else None


def _is_default(axis: pd.Index) -> bool:
    return isinstance(axis, pd.RangeIndex) and axis.name is None and (axis[0], axis.step) == (0, 1)


def _unmangled(label: str) -> str:
    """R turns "Ann Lee" into Ann.Lee and 1 into X1 or V1, and a spreadsheet 01 into 1."""
    return re.sub(r"^[xv]?0*(?=\d)", "", plain(re.sub(r"(?<=\d)\.0$", "", label)))


def _counts(labels: pd.Index) -> bool:
    numbers = [_unmangled(label) for label in spelled(labels)]
    return any(numbers == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def overlap(rows: pd.Index, columns: pd.Index) -> bool:
    """Whether most of these labels are on both axes."""
    first, second = set(spelled(rows)), set(spelled(columns))
    return len(first & second) >= max(2, 0.5 * len(first | second))


def from_frame(
    frame: pd.DataFrame, actors: pd.Index | None, settings: Settings, notes: Notes
) -> MatrixSheet:
    """A matrix from a frame whose rows and columns name actors."""
    if (square := as_square(frame)) is not None:
        frame = square
    elif frame.shape[0] == frame.shape[1] and frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.set_axis(frame.columns)
    elif frame.shape[0] == frame.shape[1] and frame.columns.equals(pd.RangeIndex(len(frame))):
        frame = frame.set_axis(frame.index, axis=1)
    else:
        raise InputError(
            f"The rows ({listing(frame.index, 3)}) and the columns ({listing(frame.columns, 3)}) "
            "of a matrix must name the same actors. For a table of edges, use read_edges. "
            + TWO_MODE
        )
    rows, columns = index(frame.index), index(frame.columns)
    check_count(actors, len(rows), "actors")
    if all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in frame.dtypes):
        values = frame.sparse.to_coo()
    elif all(dtype.kind in "biuf" for dtype in frame.dtypes):
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        values = cell_values(frame.to_numpy(dtype=object), rows, columns, "", settings, notes)
    values, labels = aligned(values, rows, columns, notes)
    if actors is not None and set(spelled(actors)) != set(spelled(labels)):
        if not labels.equals(pd.RangeIndex(len(labels))):
            raise InputError(
                f"actors= differs from the matrix's own labels, {listing(labels, 4)}. Leave it "
                "out, or pass the frames' to_numpy()."
            )
        labels = actors
    return MatrixSheet(values, labels, settings)


def cell_values(
    cells: NDArray, rows: pd.Index, columns: pd.Index, name: str, settings: Settings, notes: Notes
) -> NDArray[np.float64]:
    """The numbers in a grid of text or objects. A mark such as "-" may stand on the diagonal."""
    cells = cells.copy()
    own = spelled(columns.unique()).get_indexer(spelled(rows))
    for i in np.flatnonzero(own >= 0):
        if isinstance(cell := cells[i, own[i]], str) and not any(map(str.isdigit, cell)):
            cells[i, own[i]] = "0"

    def locate(k: int) -> str:
        i, j = divmod(k, len(columns))
        return f"i={show(rows[i])}, j={show(columns[j])}" + (f" of {name!r}" if name else "")

    column = Column("y", pd.Series(cells.ravel(), dtype=object), locate, True, settings.decimal)
    texts = [value for value in settings.missing_values if isinstance(value, str)]
    return read_values(column, notes, texts).reshape(cells.shape)


def _without_margin(values: NDArray, columns: pd.Index, notes: Notes) -> tuple[NDArray, pd.Index]:
    """Without a last column that is named as the sums of the rows, and holds them."""
    if _MARGIN.fullmatch(plain(columns[-1])) and len(columns) > 2:
        sums, last = np.nansum(values[:, :-1], axis=1), values[:, -1]
        if (np.isclose(sums, last) | np.isnan(last)).all():
            notes.add(f"The margin {show(columns[-1])} of a matrix is left out.")
            return values[:, :-1], columns[:-1]
    return values, columns


def aligned(values: Any, rows: pd.Index, columns: pd.Index, notes: Notes) -> tuple[Any, pd.Index]:
    """The matrix with the same labels on both axes. What one axis lacks is unobserved."""
    for labels in (rows, columns):
        if (keys := spelled(labels)).has_duplicates:
            raise InputError(
                f"A matrix must not repeat a label, as it does {show(keys[keys.duplicated()][0])}. "
                "Give each actor one row and one column."
            )
    if not sparse.issparse(values):
        values, columns = _without_margin(values, columns, notes)
        values, rows = _without_margin(values.T, rows, notes)
        values = values.T
    places = spelled(rows).get_indexer(spelled(columns))
    if (extra := places < 0).any():
        places[extra] = len(rows) + np.arange(extra.sum())
    elif len(rows) == len(columns):
        order = np.argsort(places)
        return (values.tocsc() if sparse.issparse(values) else values)[:, order], rows
    added = columns[extra]
    if rows.dtype.kind in "iu" and spelled(added).str.fullmatch(r"-?\d{1,18}").all():
        added = spelled(added).astype(np.int64)
    labels = rows.append(added) if len(added) else rows
    lone = labels[np.setdiff1d(np.arange(len(labels)), places[~extra])]
    notes.warn(
        f"In a matrix, {listing(lone, 4)} had a row or a column but not both. The dyads that it "
        "leaves out are unobserved. Give an actor one spelling on both axes, and drop what is no "
        "actor."
    )
    square = np.full((len(labels),) * 2, np.nan)
    square[: len(rows), places] = values.toarray() if sparse.issparse(values) else values
    return square, labels
