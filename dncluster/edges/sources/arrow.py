"""Arrow tables, streams and data sets, with their columns in the dtypes that pandas would give."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from ...core.errors import InputError
from .. import limits
from ..cells.columns import Column, Table
from .sheet import SAMPLE, Sheet

_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


class ArrowSheet(Sheet):
    """Columns that arrive as Arrow tables."""

    schema: pa.Schema

    def table(self, positions: Sequence[int]) -> pa.Table:
        raise NotImplementedError

    def head(self, position: int) -> pa.Table:
        raise NotImplementedError

    def read(self, chosen: dict[str, int]) -> Table:
        table = self.table(list(chosen.values()))
        return {
            role: Column(self.names[position], to_series(table.select([k])), self.locate)
            for k, (role, position) in enumerate(chosen.items())
        }

    def is_text(self, position: int) -> bool:
        return "string" in str(self.schema.types[position])

    def sample(self, position: int) -> pd.Series:
        return to_series(self.head(position))


class DatasetSheet(ArrowSheet):
    """A data set, of which only the needed columns are read."""

    def __init__(self, dataset: ds.Dataset) -> None:
        self._dataset, self.schema = dataset, dataset.schema
        self.names, self.rows = self.schema.names, dataset.count_rows()

    def table(self, positions: Sequence[int]) -> pa.Table:
        return self._dataset.to_table(columns=[self.names[k] for k in positions])

    def head(self, position: int) -> pa.Table:
        return self._dataset.head(SAMPLE, columns=[self.names[position]])


class StreamSheet(ArrowSheet):
    """A stream, which is read once and is as long as its first batch until then."""

    def __init__(self, source: Any) -> None:
        # PyArrow 18 crashes when it exports its own string views as a stream.
        source = pa.Table.from_batches([source]) if isinstance(source, pa.RecordBatch) else source
        source = source.to_reader() if isinstance(source, pa.Table) else source
        own = isinstance(source, pa.RecordBatchReader)
        self._reader = source if own else pa.RecordBatchReader.from_stream(source)
        self.schema, self.names = self._reader.schema, self._reader.schema.names
        self._first = next(filter(len, self._reader), None)
        self.rows = 0 if self._first is None else len(self._first)

    def table(self, positions: Sequence[int]) -> pa.Table:
        assert self._first is not None
        batches, checked = [self._first.select(positions)], 0
        for batch in self._reader:
            batches.append(batch.select(positions))
            self.rows += len(batch)
            if self.rows > checked + 10**6:
                limits.check_rows(checked := self.rows)
        return pa.Table.from_batches(batches).replace_schema_metadata(self.schema.metadata)

    def head(self, position: int) -> pa.Table:
        assert self._first is not None
        return pa.Table.from_batches([self._first.select([position]).slice(0, SAMPLE)])


def to_series(table: pa.Table) -> pd.Series:
    """The table's one column."""
    column = table.column(0)
    if is_encoded(column.type):
        return decode(column, table.column_names[0])
    # The table's metadata restores nullable dtypes, and may make the column an index.
    frame = table.to_pandas(split_blocks=True)
    return frame.iloc[:, 0] if frame.shape[1] else pd.Series(frame.index)


def is_encoded(kind: pa.DataType) -> bool:
    """Whether pandas may fail on this type, or lose part of it."""
    return kind in _VIEWS or pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind)


def decode(column: pa.ChunkedArray, name: Any) -> pd.Series:
    """Views and runs as plain values, and a dictionary as a categorical."""
    try:
        chunks = [_decoded(chunk) for chunk in column.chunks]
    except pa.ArrowException as error:
        raise InputError(
            f"Column {name!r} has the Arrow type {column.type}, which cannot be read ({error}). "
            "Cast it to plain numbers, text or timestamps."
        ) from None
    if not chunks:
        return pd.Series([], dtype=object)
    whole = pa.chunked_array(chunks)
    if not pa.types.is_dictionary(whole.type):
        return whole.to_pandas()
    # Arrow's own conversion drops the zone of timestamps.
    whole = whole.unify_dictionaries().combine_chunks()
    levels = pd.Index(whole.dictionary.to_pandas())
    codes = whole.indices.fill_null(-1).to_numpy()
    return pd.Series(pd.Categorical.from_codes(codes, levels, whole.type.ordered))


def _decoded(chunk: pa.Array) -> pa.Array:
    kind = chunk.type
    if pa.types.is_run_end_encoded(kind):
        places = pa.array(range(len(chunk.values)), pa.int64())
        runs = pa.RunEndEncodedArray.from_arrays(chunk.run_ends, places)
        return _decoded(chunk.values).take(pc.run_end_decode(runs.slice(chunk.offset, len(chunk))))
    if not pa.types.is_dictionary(kind):
        return chunk.cast(_VIEWS.get(kind, kind))
    values = _decoded(chunk.dictionary)
    # A categorical's levels are distinct and not empty; a dictionary's need be neither.
    levels = values.filter(pc.invert(pc.is_null(values, nan_is_null=True))).unique()
    codes = pc.index_in(values, levels).take(chunk.indices)
    return pa.DictionaryArray.from_arrays(codes, levels, ordered=kind.ordered)
