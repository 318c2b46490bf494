"""Turn a column into float64, with NaN for its empty cells."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..bulk import empty
from ..notes import Notes, listing, show
from .columns import Column
from .levels import decoded, index, is_text

EMPTY = ("", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", ".", "\\n")
_WORDS = dict.fromkeys(("true", "t", "yes"), "1") | dict.fromkeys(("false", "f", "no"), "0")
_NUMBER = (
    r"^[+-]?(?:(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}})"
    r"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)$"
)


def only_ones(numbers: NDArray) -> bool:
    """Whether every number is 1, found without a temporary array."""
    return bool(len(numbers) and numbers[0] == 1 and numbers.min() == numbers.max())


def all_ones(column: Column) -> bool:
    """A quick test that spares the usual table of events a conversion."""
    values = column.values
    plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "iubf"
    return plain and only_ones(values.to_numpy())


def read_values(column: Column, notes: Notes, missing: Sequence[Any] = ()) -> NDArray[np.float64]:
    """The values of the ties, which are finite, or NaN if empty or among ``missing``."""
    values = column.values
    if values.dtype.kind in "iubf" and isinstance(values.dtype, np.dtype):
        numbers = values.to_numpy()
        if numbers.dtype != np.float64 or not numbers.flags.c_contiguous:
            numbers = empty(len(values), np.float64)
            numbers[:] = values.to_numpy()
    elif values.dtype.kind in "iubf":
        numbers = np.ascontiguousarray(values.to_numpy(dtype=np.float64, na_value=np.nan))
    else:
        numbers = _from_objects(column, notes, missing)
    if len(missing):
        codes = pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").to_numpy(float)
        if values.dtype == np.float32:
            codes = codes.astype(np.float32)
        numbers = np.where(np.isin(numbers, codes), np.nan, numbers)
    if values.dtype.kind not in "iub" and (infinite := np.isinf(numbers)).any():
        raise column.refuse(
            infinite,
            "an infinite value",
            "Give a finite one, or leave it empty if the dyad is unobserved. For logarithms of "
            "values that can be zero, use numpy.log1p.",
        )
    return numbers


def _from_objects(column: Column, notes: Notes, missing: Sequence[Any]) -> NDArray[np.float64]:
    remedy = (
        "Values must be numbers or booleans, and empty or named in missing= where a dyad is "
        "unobserved. "
        "With y=None the column is not read, and each row is one event."
    )
    try:
        codes, levels = pd.factorize(column.values)
    except (TypeError, NotImplementedError):
        raise column.refuse(column.values.notna().to_numpy(), "no number", remedy) from None
    cells = decoded(levels)
    marks = [value.strip().lower() for value in missing if isinstance(value, str)]
    if marks:
        cells = index(
            ["" if str(cell).strip().lower() in marks else cell for cell in cells], object
        )
    numbers, bad = to_numbers(cells, column, notes)
    if bad.any() and getattr(levels.dtype, "ordered", False):
        scale = [level for level in levels.categories if str(level).strip().lower() not in marks]
        notes.add(f"The levels {listing(scale, 8)} of {show(column.name)} count from 0.")
        numbers = np.array([scale.index(level) if level in scale else np.nan for level in levels])
        bad[:] = False
    if bad.any():
        raise column.refuse(np.append(bad, False)[codes], "no number", remedy)
    return np.append(numbers, np.nan)[codes]


def to_numbers(
    cells: pd.Index, column: Column, notes: Notes
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """As ``parse_numbers``, for any objects. A decimal mark does not apply to typed numbers."""
    if is_text(cells):
        return parse_numbers(cells, column, notes)
    typed = np.array([isinstance(cell, Real | Decimal | np.bool_) for cell in cells], dtype=bool)
    numbers, bad = np.empty(len(cells)), np.zeros(len(cells), dtype=bool)
    numbers[typed] = [float(Decimal(c) if isinstance(c, int) else c) for c in cells[typed]]
    rest = index([str(cell) for cell in cells[~typed]], str)
    numbers[~typed], bad[~typed] = parse_numbers(rest, column, notes)
    return numbers, bad


def parse_numbers(
    cells: pd.Index, column: Column, notes: Notes, words: bool = True
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The numbers that these distinct cells spell, and which of them spell none."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(pa.array(cells, pa.large_string())))
    text = pc.replace_substring_regex(text, "[\u00a0\u202f’]", " ")
    text = pc.replace_substring(text, "−", "-")
    if words:
        text = pc.if_else(pc.is_in(text, pa.array(EMPTY)), None, text)
        spelled = pa.array(list(_WORDS.values())).take(pc.index_in(text, pa.array(list(_WORDS))))
        text = pc.coalesce(spelled.cast(text.type), text)

    def reading(mark: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        group = "," if mark == "." else "."
        good = pc.match_substring_regex(text, _NUMBER.format(mark=mark, group=group))
        digits = pc.replace_substring_regex(pc.if_else(good, text, None), rf"^\+|[{group}' ]", "")
        numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        return np.array(numbers), ~np.asarray(good.fill_null(True))

    if column.decimal in (".", ","):
        return reading(column.decimal)
    point, bad = reading(".")
    has_comma = pc.any(pc.match_substring(text, ",")).as_py()
    if not has_comma and column.decimal is None and not bad.any():
        return point, bad
    comma, comma_bad = reading(",")
    if comma_bad.sum() < bad.sum():
        if not comma_bad.any():
            notes.add(f"Column {show(column.name)} is read with a decimal comma.")
            notes.learned["decimal"] = ","
        return comma, comma_bad
    differs = (point != comma) & ~np.isnan(point)
    if not bad.any() and not comma_bad.any() and differs.any():
        doubtful = column.values.astype(str).str.strip().isin(cells[differs].str.strip())
        raise column.refuse(
            doubtful.to_numpy(),
            "a mark that may be for decimals or for thousands",
            "Name the decimal mark with decimal='.' or decimal=','.",
        )
    return point, bad
