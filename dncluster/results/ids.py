"""Actor ids and times to Arrow tables and back, in their own dtypes and without pickle."""

import base64
import datetime
import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa

from ..core.errors import InputError

_OBJECTS: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    # A subclass stands before its base.
    "str": (str, str, str),
    "bool": (bool, bool, bool),
    "int": (int, str, int),
    "float": (float, repr, float),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "timedelta": (datetime.timedelta, lambda v: pd.Timedelta(v).isoformat(), pd.Timedelta),
    "period": (pd.Period, lambda v: [str(v), v.freqstr], lambda v: pd.Period(*v)),
    "interval": (
        pd.Interval,
        lambda v: [_tag(v.left), _tag(v.right), v.closed],
        lambda v: pd.Interval(_untag(v[0]), _untag(v[1]), v[2]),
    ),
    "tuple": (tuple, lambda v: [_tag(part) for part in v], lambda v: tuple(map(_untag, v))),
}


def encode(index: pd.Index) -> tuple[dict[str, Any], pa.Table]:
    """A JSON description of the dtype, and a table with the one column ``value``."""
    dtype = index.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        inner, table = encode(dtype.categories)
        description = {"ordered": bool(dtype.ordered), "codes": index.codes.tolist()}
        return {"kind": "categorical", "categories": inner, **description}, table
    if isinstance(dtype, pd.StringDtype):
        description = {"storage": dtype.storage, "nullable": dtype.na_value is pd.NA}
        return {"kind": "string", **description}, pa.table({"value": index.tolist()})
    if pd.api.types.is_object_dtype(dtype):
        if all(isinstance(value, str) for value in index):
            return {"kind": "object"}, pa.table({"value": index.tolist()})
        return {"kind": "tagged"}, pa.table({"value": [json.dumps(_tag(v)) for v in index]})
    table = pa.Table.from_pandas(pd.DataFrame({"value": index.array}), preserve_index=False)
    # Parquet has no unit of seconds, among other things, so the exact type is kept beside it.
    schema = base64.b64encode(table.schema.remove_metadata().serialize()).decode()
    kind = "arrow" if isinstance(dtype, pd.ArrowDtype) else "pandas"
    return {"kind": kind, "schema": schema}, table


def decode(description: dict[str, Any], table: pa.Table) -> pd.Index:
    kind, column = description["kind"], table["value"]
    if kind == "categorical":
        dtype = pd.CategoricalDtype(
            decode(description["categories"], table), description["ordered"]
        )
        return pd.CategoricalIndex(pd.Categorical.from_codes(description["codes"], dtype=dtype))
    if kind == "string":
        return pd.Index(column.to_pylist(), dtype=_string_dtype(description))
    if kind in ("object", "tagged"):
        values = column.to_pylist()
        values = values if kind == "object" else [_untag(json.loads(value)) for value in values]
        return pd.Index(values, dtype=object, tupleize_cols=False)
    schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(description["schema"])))
    if not isinstance(column.type, pa.BaseExtensionType):
        table = table.cast(schema.with_metadata(table.schema.metadata))
    if kind == "arrow":
        return pd.Index(pd.arrays.ArrowExtensionArray(table["value"]))
    index = pd.Index(table.to_pandas()["value"].array)
    if (getattr(column.type, "tz", None) or "").startswith(("+", "-")):
        # Under pandas 2, PyArrow makes a fixed offset pytz's, which pandas itself does not.
        return index.tz_convert(datetime.timezone(index[0].utcoffset()))
    return index


def _string_dtype(description: dict[str, Any]) -> Any:
    if description["nullable"]:
        return pd.StringDtype(description["storage"])
    try:
        return pd.StringDtype(description["storage"], na_value=np.nan)
    except TypeError:  # Before pandas 2.3, plain text is held as objects.
        return object


def _tag(value: Any) -> list[Any]:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    for name, (kind, write, _) in _OBJECTS.items():
        if isinstance(value, kind):
            return [name, write(value)]
    raise InputError(
        f"The id or time {value!r}, of type {type(value).__name__}, cannot be saved. "
        "Turn such values into text or numbers before the fit."
    )


def _untag(tagged: list[Any]) -> Any:
    name, value = tagged
    return _OBJECTS[name][2](value)
