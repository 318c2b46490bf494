"""A column as its distinct values and a code for each row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ...core.errors import InputError
from .. import bulk
from ..notes import show
from . import _codes
from .columns import Column


@dataclass
class Coded:
    """Row ``k`` holds ``levels[codes[k]]``. Every level is used."""

    codes: NDArray[np.int32]
    levels: pd.Index

    def recode(self, new_codes: NDArray[np.integer]) -> NDArray[np.int32]:
        """Give each level a new code, in place, and return the rows' codes."""
        if not np.array_equal(new_codes, np.arange(len(new_codes))):
            _codes.recode(self.codes, new_codes.astype(np.int32))
        return self.codes

    def rows(self, flags: Any) -> NDArray[np.bool_]:
        """Which rows hold a flagged level."""
        return np.asarray(flags, dtype=bool)[self.codes]


def index(values: Any, dtype: Any = None) -> pd.Index:
    """A flat, unnamed index, even of tuples."""
    if isinstance(values, pd.MultiIndex):
        values = values.to_flat_index()
    return pd.Index(values, dtype=dtype, tupleize_cols=False).rename(None)


def is_text(levels: pd.Index) -> bool:
    return pd.api.types.infer_dtype(levels) == "string"


def decoded(levels: pd.Index) -> pd.Index:
    """The values of a categorical in their own dtype; any other index as it is."""
    if isinstance(levels.dtype, pd.CategoricalDtype):
        return levels.categories[levels.codes]
    return levels


def code_integers(values: NDArray[np.integer], sort: bool = True) -> Coded:
    codes = bulk.empty(len(values), np.int32)
    wide = np.ascontiguousarray(values.view(np.int64) if values.dtype == "u8" else values, np.int64)
    levels = _codes.factorize(wide, codes).astype(values.dtype)
    if sort and (levels[1:] < levels[:-1]).any():
        levels, ranks = np.unique(levels, return_inverse=True)
        _codes.recode(codes, ranks.astype(np.int32))
    return Coded(codes, index(levels))


def _buffers(strings: pa.LargeStringArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The bounds of each string, and the bytes to which they point."""
    _, bounds, text = strings.buffers()
    kept = slice(strings.offset, strings.offset + len(strings) + 1)
    return np.frombuffer(bounds, np.int64, kept.stop)[kept], np.frombuffer(text or b"", np.uint8)


def _code_strings(values: pd.Series) -> Coded | None:
    """Code a long column of Arrow strings by their hashes; None for others, or if two collide."""
    if len(values) < bulk.LONG_TABLE or not isinstance(values.array, pd.arrays.ArrowExtensionArray):
        return None
    strings = values.array.__arrow_array__()
    if strings.type not in (pa.string(), pa.large_string()) or strings.null_count:
        return None
    chunks = [chunk for chunk in strings.cast(pa.large_string()).chunks if len(chunk)]
    cuts = np.cumsum([len(chunk) for chunk in chunks])[:-1]
    hashes, codes = bulk.empty(len(values), np.int64), bulk.empty(len(values), np.int32)
    for chunk, out in zip(chunks, np.split(hashes, cuts), strict=True):
        _codes.fingerprint(*_buffers(chunk), out)
    levels = values.array.take(_codes.first_rows(codes, len(_codes.factorize(hashes, codes))))
    spelled = _buffers(levels.__arrow_array__().cast(pa.large_string()).combine_chunks())
    parts = zip(chunks, np.split(codes, cuts), strict=True)
    exact = all(_codes.spell_levels(*_buffers(chunk), part, *spelled) for chunk, part in parts)
    return Coded(codes, index(levels)) if exact else None


def _code_any(values: pd.Series) -> Coded:
    """Empty cells get the code -1."""
    codes, levels = pd.factorize(values)
    dtype = values.dtype if values.dtype == object else None
    return Coded(codes.astype(np.int32), index(levels, dtype))


def code(column: Column, what: str) -> Coded:
    """Code a column that may have no empty cell. ``what`` is the word for one of its values."""
    values = column.values
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return code_integers(values.to_numpy(), sort=False)
    try:
        coded = _code_strings(values) or _code_any(values)
    except (TypeError, NotImplementedError):
        raise InputError(
            f"Column {show(column.name)} holds lists or other nested values. "
            f"Give each row a single {what}, with DataFrame.explode for instance."
        ) from None
    void = coded.codes < 0
    if not void.any() and is_text(bare := decoded(coded.levels)):
        trimmed = bare.str.strip()
        if (blank := np.asarray(trimmed == "")).any():
            void = coded.rows(blank)
        elif column.untyped:
            merged, levels = pd.factorize(trimmed)
            coded = Coded(coded.recode(merged), index(levels).astype(str))
    if void.any():
        raise column.refuse(void, f"no {what}", "Fill in or drop such rows.")
    return coded
