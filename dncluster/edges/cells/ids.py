"""Turn the id columns into one sorted index of actors, keeping each id as it was typed."""

from collections.abc import Sequence
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..bulk import each
from ..notes import Notes, show
from .columns import Column
from .levels import Coded, code, decoded, index, is_text
from .values import EMPTY

TWO_SETS = "No id occurs in both"
_WHOLE = r"0|-?[1-9][0-9]{0,19}"
_SHORTENED = r"[1-9](?:\.[0-9]+)?[eE]\+0[0-9]"
"""R writes 100000 as 1e+05."""
_TYPOGRAPHY = str.maketrans("‘’“”–—", "''\"\"--", "\u200b\u200e\u200f")
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")


def read_ids(columns: Sequence[Column], notes: Notes) -> tuple[pd.Index, list[NDArray[np.int32]]]:
    """The actors in all these columns, and each column as positions among them."""
    if not all(len(column.values) for column in columns):
        actors, codes = read_ids([column for column in columns if len(column.values)], notes)
        return actors, [codes.pop(0) if len(c.values) else np.empty(0, np.int32) for c in columns]
    coded = each(lambda column: code(column, "id"), columns, len(columns[0].values))
    for column, part in zip(columns, coded, strict=True):
        _check_damage(column, part)
    levels = _common_type([part.levels for part in coded], columns, notes)
    codes, actors = pd.factorize(levels[0].append(levels[1:]).astype(levels[0].dtype))
    actors = index(actors, levels[0].dtype)
    if isinstance(actors.dtype, pd.CategoricalDtype) and not actors.ordered:
        actors = actors.reorder_categories(actors.categories[sort_order(actors.categories)])
    order = sort_order(actors)
    ranks = np.split(np.argsort(order)[codes], np.cumsum([len(part) for part in levels])[:-1])
    actors = actors[order]
    _warn_of_look_alikes(decoded(actors), notes)
    ends = len(ranks) > 1 and len(columns[0].values) == len(columns[1].values)
    if ends and len(ranks[0]) + len(ranks[1]) >= 10 and not np.isin(ranks[0], ranks[1]).any():
        notes.warn(
            f"{TWO_SETS} {show(columns[0].name)} and {show(columns[1].name)}. If they "
            "are the same actors, spell them alike; the models are not for two-mode networks."
        )
    return actors, [part.recode(rank) for part, rank in zip(coded, ranks, strict=True)]


def sort_order(ids: pd.Index) -> NDArray[np.intp]:
    """Ids of several types sort as numbers, then text, then the rest."""

    def key(k: int) -> tuple[int, Any]:
        value = ids[k]
        if isinstance(value, Real | str):
            return isinstance(value, str), value
        return 2, repr(value)

    try:
        return ids.argsort()
    except TypeError:
        return np.array(sorted(range(len(ids)), key=key))


def whole_numbers(text: pd.Index) -> pd.Index | None:
    """The integers that the text spells, if that loses nothing: not for "007" or "+44"."""
    if (short := text.str.fullmatch(_SHORTENED)).any():
        text = text.where(~short, text.map({c: f"{float(c):.10g}" for c in text[short]}))
    for suffix in ("", ".0", ",0"):
        bare = text.str.removesuffix(suffix)
        if text.str.endswith(suffix).all() and bare.str.fullmatch(_WHOLE).all():
            numbers = _integers(bare)
            return None if numbers.dtype == object else numbers
    return None


def _integers(values: Any) -> pd.Index:
    """Exact integers in the first of int64, uint64 and object that holds them."""
    if is_text(values) and values.str.len().max() <= 18:
        return index(pa.array(values).cast(pa.int64()).to_numpy())
    numbers = [int(value) for value in values.tolist()]
    low, high = min(numbers), max(numbers)
    if low >= -(2**63) and high < 2**63:
        return index(numbers, np.int64)
    return index(numbers, np.uint64 if low >= 0 and high < 2**64 else object)


def _check_damage(column: Column, coded: Coded) -> None:
    levels = decoded(coded.levels)
    if levels.dtype.kind == "f":
        exact = 2.0 ** (24 if levels.dtype.itemsize == 4 else 53)
        rounded = ~(np.abs(levels.to_numpy(dtype=float)) < exact)
        problem = "floating-point ids too large to be exact"
        remedy = "Distinct actors may have been merged: load the ids as integers or as text."
    elif column.untyped:
        # "NA" is Namibia among names, but among numbers it is an empty cell.
        void = levels.str.lower().isin(EMPTY)
        if not (0 < void.sum() < len(void) - 1 and levels[~void].str.fullmatch(_WHOLE).all()):
            void = levels.isin(_SPREADSHEET_ERRORS)
        if void.any():
            raise column.refuse(coded.rows(void), "no id", "Fill in or drop such rows.")
        rounded = np.asarray(levels.str.fullmatch(r"[1-9](?:[.,][0-9]+)?[eE]\+[12][0-9]"))
        problem = "ids rounded to scientific notation"
        remedy = "Distinct actors may have been merged: save the file again with ids as text."
    else:
        return
    if rounded.any():
        raise column.refuse(coded.rows(rounded), problem, remedy)


def _common_type(levels: list[pd.Index], columns: Sequence[Column], notes: Notes) -> list[pd.Index]:
    """The columns' levels in one dtype, in which the same actor is the same value."""
    untyped = [column.untyped for column in columns]
    if any(untyped):
        typed = [whole_numbers(a) if raw else a for a, raw in zip(levels, untyped, strict=True)]
        if all(part is not None and not is_text(decoded(part)) for part in typed):
            levels = typed
    first = levels[0].dtype
    if first != np.dtype(object) and all(part.dtype == first for part in levels):
        return levels
    bare = [decoded(part) for part in levels]
    if all(isinstance(part.dtype, pd.CategoricalDtype) for part in levels) and all(
        part.dtype == bare[0].dtype for part in bare
    ):
        union = pd.CategoricalDtype(bare[0].append(bare[1:]).unique())
        return [part.astype(union) for part in bare]
    if all(is_text(part) for part in bare):
        return [part.astype(bare[0].dtype) for part in bare]
    if all(part.dtype.kind in "iuf" for part in bare):
        return _common_number_type(bare)
    objects = [index(part.tolist(), object) for part in bare]
    everyone = {value for part in objects for value in part}
    for value in sorted(value for value in everyone if isinstance(value, Real)):
        if _spelled(value) in everyone:
            notes.warn(
                f"Some ids occur both as numbers and as text, such as {_spelled(value)}. They "
                "are taken as the same actor, and all ids are returned as text."
            )
            return [index([_spelled(value) for value in part]) for part in objects]
    return objects


def _common_number_type(levels: list[pd.Index]) -> list[pd.Index]:
    floats = [part.to_numpy(dtype=float) for part in levels if part.dtype.kind == "f"]
    if len(floats) == len(levels) or any((part % 1).any() for part in floats):
        exact = all(np.abs(part.to_numpy(dtype=float)).max() < 2**53 for part in levels)
        return [part.astype(float if exact else object) for part in levels]
    whole = [_integers(part) for part in levels]
    span = _integers(np.array([int(f(part)) for part in whole for f in (np.min, np.max)], object))
    return [part.astype(span.dtype) for part in whole]


def spelled(ids: pd.Index) -> pd.Index:
    """Ids as text, in which 7, 7.0 and "7" are one."""
    ids = decoded(ids)
    if ids.dtype.kind in "iu" or is_text(ids):
        return ids.astype(str)
    return index([_spelled(value) for value in ids], str)


def _spelled(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _warn_of_look_alikes(actors: pd.Index, notes: Notes) -> None:
    if not is_text(actors):
        return
    looks = actors
    if actors.str.contains(r"^ | $|  |[^ -~]").any():
        looks = index(
            [" ".join(normalize("NFKC", a).translate(_TYPOGRAPHY).split()) for a in actors]
        )
    elif (actors.str.lower() == actors).all():
        return
    for keys, what in ((looks, "spacing or typography"), (looks.str.casefold(), "letter case")):
        if (twins := keys.duplicated()).any():
            first, second = actors[keys == keys[twins][0]][:2]
            notes.warn(
                f"The ids {first!a} and {second!a} differ only in {what}, and are kept as "
                "different actors. If they are the same, spell them alike."
            )
            return
