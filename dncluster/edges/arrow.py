"""Arrow columns in the dtypes that pandas would give them."""

from collections.abc import Callable, Iterable

import pandas as pd
import pyarrow as pa

from .columns import Column, Table


def to_columns(table: pa.Table, roles: Iterable[str], locate: Callable[[int], str]) -> Table:
    """The table's columns, in order, under these roles."""
    names = table.column_names
    return {
        role: Column(names[k], _series(table.select([k])), locate) for k, role in enumerate(roles)
    }


def _series(table: pa.Table) -> pd.Series:
    column = table.column(0)
    kind = column.type
    # Polars sends string views, and dictionaries with unsigned codes, which pandas does not take.
    if kind == pa.string_view():
        return column.cast(pa.large_string()).to_pandas()
    if pa.types.is_dictionary(kind) and len(column):
        values = pa.large_string() if kind.value_type == pa.string_view() else kind.value_type
        chunks = [
            pa.DictionaryArray.from_arrays(
                chunk.indices.cast(pa.int32()), chunk.dictionary.cast(values), ordered=kind.ordered
            )
            for chunk in column.chunks
        ]
        return pa.chunked_array(chunks).to_pandas()
    # The table's metadata restores nullable dtypes, and may make the column an index.
    frame = table.to_pandas(split_blocks=True)
    return frame.iloc[:, 0] if frame.shape[1] else pd.Series(frame.index)
