import datetime
import io
import json
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dncluster as dn
from dncluster.results import ids

DAYS = pd.to_datetime(["2024-03-30", "2024-04-02"])
TEXT = ["007", "NA", "", "Zoë $x$"]
MIXED = [1, "1", 2.5, b"\x00", True, 2**70, (1, ("a", 2)), Decimal("1.10"), uuid.UUID(int=7)]
MOMENTS = [
    *(DAYS[0], DAYS[0].date(), datetime.datetime(2020, 1, 1, 5), datetime.time(5, 30)),
    *(datetime.timedelta(days=2), pd.Period("2020Q1"), pd.Interval(0, 5)),
]
INDEXES = [
    *(pd.Index([1, 2], dtype=kind) for kind in ("int8", "int64", "float32", "Int32", "Float64")),
    pd.RangeIndex(3),
    pd.Index([1, 2**64 - 1], dtype="uint64"),
    pd.Index([False, True]),
    pd.Index(TEXT),
    *(pd.Index(TEXT, dtype=kind) for kind in (object, "string[python]", "string[pyarrow]")),
    *(pd.Index(TEXT, dtype=pd.ArrowDtype(kind)) for kind in (pa.string(), pa.large_string())),
    pd.Index([1, 2], dtype="int64[pyarrow]"),
    pd.Index(DAYS.date, dtype="date32[pyarrow]"),
    pd.Index(DAYS, dtype="timestamp[s][pyarrow]"),
    pd.Index([Decimal("1.10")], dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
    *(DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
    DAYS.tz_localize("Europe/Paris").as_unit("s"),
    DAYS.tz_localize("UTC"),
    DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5, minutes=30))),
    (DAYS - DAYS[0]).as_unit("s"),
    DAYS.to_period("M"),
    DAYS.to_period("W-WED"),
    pd.interval_range(0, 3),
    pd.CategoricalIndex(["pre", "post"], categories=["pre", "mid", "post"], ordered=True),
    pd.CategoricalIndex([30, 10], categories=[30, 20, 10]),
    pd.CategoricalIndex(DAYS),
    pd.CategoricalIndex(pd.cut([1, 7], [0, 5, 10])),
    pd.Index(DAYS.date),
    pd.Index([1, 2], dtype=object),
    pd.Index([(1, "a"), (2, "b")], tupleize_cols=False),
    pd.Index(MIXED, dtype=object),
    pd.Index(MOMENTS, dtype=object),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_ids_come_back_from_json_and_parquet_as_they_were(index):
    description, table = ids.encode(index)
    file = io.BytesIO()
    pq.write_table(table, file)
    back = ids.decode(json.loads(json.dumps(description)), pq.read_table(file))
    pd.testing.assert_index_equal(back, index, exact="equiv")
    assert back.dtype == index.dtype
    assert all(isinstance(new, type(old)) for new, old in zip(back, index, strict=True))


def test_numpy_scalars_among_objects():
    index = pd.Index([np.int64(3), np.str_("a")], dtype=object)
    assert ids.decode(*ids.encode(index)).tolist() == [3, "a"]


def test_an_object_that_would_need_pickle_is_refused():
    with pytest.raises(dn.InputError, match="of type Fraction, cannot be saved"):
        ids.encode(pd.Index([Fraction(1, 3)]))
