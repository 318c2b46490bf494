import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dncluster as dn
from dncluster.edges import bulk
from dncluster.edges.cells import _codes, levels

from ..tables import assert_same, quietly, ring, rows, table

DAYS = pd.to_datetime(["2024-03-30", "2024-03-31", "2024-04-01"])
STAGES = pd.CategoricalDtype(["pre", "mid", "post", "unused"], ordered=True)

SORTED_IDS = {
    "text": pd.Series(["007", "7", "NA", "Zoë"]),
    "object": pd.Series(["a", "b", "c"], dtype=object),
    "int8": pd.Series([-128, 0, 127], dtype="int8"),
    "int64": pd.Series([-(2**63), 2**53, 2**53 + 1, 2**63 - 1]),
    "uint64": pd.Series([1, 2**64 - 2, 2**64 - 1], dtype="uint64"),
    "huge": pd.Series([1, 2**70, 2**70 + 1], dtype=object),
    "float": pd.Series([0.5, 1.0, 2.0]),
    "nullable": pd.Series([1, 2**60, 2**60 + 1], dtype="Int64"),
    "string": pd.Series(["a", "b", "c"], dtype="string"),
    "arrow int": pd.Series([1, 2, 3], dtype="int32[pyarrow]"),
    "arrow text": pd.Series(["a", "b", "c"], dtype=pd.ArrowDtype(pa.string())),
    "unused level": pd.Series(pd.Categorical(list("abc"), categories=list("zcba"))),
    "ordered": pd.Series(["pre", "mid", "post"], dtype=STAGES),
    "mixed": pd.Series([2, 10, "a"]),
    "tuples": pd.Series([("a", 1), ("a", 2), ("b", 1)]),
    "bytes": pd.Series([b"a", b"b", b"\xff"]),
}
SORTED_TIMES = {
    "years": pd.Series([1999, 2000, 2001], dtype="int16"),
    "floats": pd.Series([0.1, 0.2, 0.3]),
    "nullable": pd.Series([9, 10, 11], dtype="Int64"),
    "decimals": pd.Series([Decimal("9.5"), Decimal("10"), Decimal("10.5")]),
    "booleans": pd.Series([False, True]),
    "datetimes": pd.Series(DAYS),
    "summer time": pd.Series(DAYS.tz_localize("Europe/Paris")),
    "month ends": pd.Series(pd.to_datetime(["2024-01-31", "2024-02-29", "2024-03-31"])),
    "dates": pd.Series(DAYS.date),
    "arrow dates": pd.Series(DAYS.date, dtype=pd.ArrowDtype(pa.date32())),
    "arrow stamps": pd.Series(DAYS, dtype=pd.ArrowDtype(pa.timestamp("us"))),
    "clock": pd.Series([dt.time(9), dt.time(10)]),
    "periods": pd.Series(pd.period_range("2023-11", periods=3, freq="M")),
    "durations": pd.Series(pd.to_timedelta([9, 10, 11], unit="D")),
    "ordered": pd.Series(["pre", "mid", "post"], dtype=STAGES),
    "unordered": pd.Series(["wave 2", "wave 10"], dtype="category"),
    "waves": pd.Series(["wave 1", "Wave 2", "wave 10"]),
    "digits": pd.Series(["9", "10", "11"]),
    "iso": pd.Series(["2024-9-30", "2024-10-01"]),
    "day first": pd.Series(["31/12/2023", "01/01/2024", "2/1/2024"]),
    "month first": pd.Series(["12/31/23", "1/1/24"]),
    "dotted": pd.Series(["31.12.2023 23:00", "01.01.2024 01:00"]),
    "named": pd.Series(["31 Dec 2023", "1 January 2024", "Jan 2, 2024"]),
    "offsets": pd.Series(["2024-01-01T12:00:00+09:00", "2024-01-01T08:00:00-05:00"]),
    "twelve hours": pd.Series(["1/13/2024 11:00 AM", "1/13/2024 1:00 PM"]),
    "tweets": pd.Series(["Wed Oct 10 20:19:24 +0000 2018", "Thu Oct 11 20:19:24 +0000 2018"]),
    "mail": pd.Series(["Sun, 28 Oct 2001 01:39:00 -0700 (PDT)", "28 Oct 2001 01:10:00 -0800"]),
    "short years": pd.Series(["Jan-20", "Feb-20", "Mar-20"]),
    "months": pd.Series(["Dec 2023", "Jan 2024", "Feb 2024"]),
    "month names": pd.Series(["March", "April", "May"]),
    "weekdays": pd.Series(["Mon", "Tue", "Wed", "Thu", "Fri"]),
    "quarters": pd.Series(["Q4 2023", "Q1 2024"]),
    "weeks": pd.Series(["2023-W52", "2024-W1", "2024-W10"]),
    "year and month": pd.Series(["2020.9", "2020.10", "2020.11"]),
}


@pytest.mark.parametrize("ids", SORTED_IDS.values(), ids=SORTED_IDS)
def test_ids_come_back_sorted_in_their_own_dtype(ids):
    frame = ring(ids)
    network = dn.read_edges(frame.iloc[::-1])
    assert network.actors.tolist() == ids.tolist()
    assert network.actors.dtype == ids.dtype
    assert len(network.edges.merge(frame)) == len(frame)
    assert_same(network, dn.read_edges(frame))


@pytest.mark.parametrize("times", SORTED_TIMES.values(), ids=SORTED_TIMES)
def test_times_come_back_in_order_in_their_own_dtype(times):
    frame = ring(times=times)
    frame["y"] = np.arange(len(frame)) // 4 + 1
    network = dn.read_edges(frame.iloc[::-1])
    assert network.times.tolist() == times.tolist()
    assert network.times.dtype == times.dtype
    assert (network._dyads.y == network._dyads.t + 1).all()
    assert_same(dn.read_edges(frame, presence=network.presence), network)


@pytest.mark.parametrize(
    ("first", "second", "common"),
    [
        ("int64", "float64", "int64"),
        ("int32", "uint64", "int64"),
        ("Int64", "float32", "int64"),
        ("category", "int64", "int64"),
    ],
)
def test_numbers_of_two_types_are_the_same_actors(first, second, common):
    network = dn.read_edges(ring([1, 2, 3]).astype({"i": first, "j": second}))
    assert_same(network, dn.read_edges(ring([1, 2, 3])))
    assert network.actors.dtype == common


def test_large_integers_are_not_rounded_by_a_float_column():
    frame = table((2**60, 1, 0), (2**60 + 1, 1, 0)).astype({"j": float})
    assert dn.read_edges(frame, directed=True).actors.tolist() == [1, 2**60, 2**60 + 1]
    with pytest.raises(dn.InputError, match="too large to be exact"):
        dn.read_edges(frame.astype(float))


def test_categoricals_with_different_levels():
    frame = table(("c", "a", 0), ("b", "c", 0))
    network = dn.read_edges(frame.astype("category"), directed=True)
    assert_same(network, dn.read_edges(frame, directed=True))
    assert network.actors.is_monotonic_increasing


def test_doubtful_ids_warn():
    with pytest.warns(dn.DataWarning, match="both as numbers and as text"):
        network = dn.read_edges(ring([1, 2, 3]).astype({"j": str}))
    assert network.actors.tolist() == ["1", "2", "3"]
    for twins in (["Ann", "Ann "], ["Zo\u00eb", "Zoe\u0308"], ["O'Hara", "O’Hara"]):
        with pytest.warns(dn.DataWarning, match="spacing or typography"):
            assert dn.read_edges(ring([*twins, "Bo"])).n_actors == 3
    with pytest.warns(dn.DataWarning, match="No id occurs in both"):
        dn.read_edges(table(*[(k, f"p{k}", 0) for k in range(6)]), directed=True)


@pytest.mark.parametrize("column", "ijt")
@pytest.mark.parametrize("void", [None, np.nan, pd.NA, " "])
def test_an_empty_id_or_time_is_located(column, void):
    frame = ring(times=["wave 1", "wave 2"]).astype(object).set_axis(range(10, 18))
    frame.loc[[12, 15], column] = void
    with pytest.raises(dn.InputError, match=f"'{column}' has no (id|time) in 2 rows.* row 12"):
        dn.read_edges(frame)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/02/2024", "01/03/2024"], {}, "day or the month may come first.*date_format="),
        (["20-01-31", "21-01-15"], {}, "year may come first or last"),
        (["Dec-19", "Jan-20"], {}, "a year or a day"),
        (range(10_001), {}, "10,001 distinct times.*freq="),
        (["13/01/2024", "01/13/2024"], {}, "cannot be read"),
        (["2024-01-01", "2024-13-01"], {}, "'2024-13-01'"),
        (["2024-01-01", "2024-02-30"], {}, "'2024-02-30'"),
        (["2024-01-01", "soon"], {}, "'soon'"),
        (["2024-01-01 10:00Z", "2024-01-02 10:00"], {}, "with a zone"),
        (["2024-01-01", "2024-01-02"], {"date_format": "%d/%m/%Y"}, "does not fit date_format"),
        ([1, "two"], {}, "cannot be put in order"),
        ([1, np.inf], {}, "infinite time"),
        ([1, np.nan], {"freq": 2}, "no time"),
        (pd.array([1, None]), {"freq": 2}, "no time"),
        ([DAYS[0], pd.NaT], {"freq": "D"}, "no time"),
        ([[1], [2]], {}, "nested"),
        (["wave 1", "wave 2"], {"freq": 2}, "bins numbers or dates"),
        (DAYS, {"freq": 7}, "pandas frequency"),
        (DAYS, {"freq": "fortnight"}, "pandas frequency"),
        (range(3000), {}, "3,000 distinct times.*freq="),
        (range(10_001), {"freq": 1}, "limit is 10,000"),
    ],
)
def test_bad_times_are_refused(times, options, message):
    frame = ring(times=times)
    with pytest.raises(dn.InputError, match=message):
        dn.read_edges(frame[::4] if len(times) > 100 else frame, **options)


def test_date_format_settles_day_and_month():
    frame = ring(times=["01/02/2024", "02/01/2024"])
    assert dn.read_edges(frame, date_format="%d/%m/%Y").times[0] == "02/01/2024"
    assert dn.read_edges(frame, date_format="%m/%d/%Y").times[0] == "01/02/2024"
    compact = dn.read_edges(ring(times=[20240131, 20240201]), date_format="%Y%m%d", freq="MS")
    assert compact.times.month.tolist() == [1, 2]


def test_two_spellings_of_a_time_are_one_snapshot():
    frame = ring(times=["2024-01-05", "2024-1-5"])
    assert dn.read_edges(frame).times.tolist() == ["2024-01-05"]
    assert_same(dn.read_edges(frame[::-1]), dn.read_edges(frame))


@pytest.mark.parametrize(
    "times",
    [["before", "after"], ["Nov", "Dec", "Jan"], ["05/01", "01/02"], ["fall 2020", "spring 2020"]],
)
def test_text_without_a_plain_order_warns(times):
    with pytest.warns(dn.DataWarning, match="put in the order"):
        dn.read_edges(ring(times=times))


@pytest.mark.parametrize(
    "times",
    [
        [1, 2, 4],
        ["2024-01-01", "2024-02-01", "2024-04-01"],
        pd.PeriodIndex(["2020", "2021", "2023"], freq="Y"),
    ],
)
def test_uneven_snapshots_warn(times):
    with pytest.warns(dn.DataWarning, match="unevenly spaced"):
        assert dn.read_edges(ring(times=times)).n_times == 3


def test_numbers_are_binned_by_floor_division():
    network = quietly(ring(times=[-1, 0, 9, 10, 35]), freq=10)
    assert network.times.tolist() == [-1, 0, 1, 3]
    assert ("a", "b", 0, 2) in rows(network)
    assert dn.read_edges(ring(times=[0.1, 0.4, 0.6]), freq=0.5).times.tolist() == [0, 1]


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(
    ("freq", "grouper"),
    [
        ("D", "D"),
        ("7D", "7D"),
        ("30h", "30h"),
        (dt.timedelta(hours=36), "36h"),
        ("W", "W-MON"),
        ("W-SAT", "W-SUN"),
        ("M", "MS"),
        ("ME", "MS"),
        ("2MS", "2MS"),
        ("Q", "QS"),
        ("QS-FEB", "QS-FEB"),
        ("Y", "YS"),
        ("YE-JUN", "YS-JUL"),
        ("SMS", "SMS"),
    ],
)
def test_dates_are_binned_as_pandas_bins_them(freq, grouper, zone):
    hours = np.random.default_rng(0).integers(24 * 400, size=200)
    times = pd.Timestamp("2023-02-11 05:00", tz=zone) + pd.to_timedelta(hours, unit="h")
    frame = pd.DataFrame({"i": 1, "j": 2, "t": times})
    sizes = frame.groupby(pd.Grouper(key="t", freq=grouper, closed="left", label="left")).size()
    network = quietly(frame, freq=freq)
    assert network.edges.set_index("t").y.to_dict() == sizes[sizes > 0].to_dict()
    assert network.times.dtype == frame.t.dtype


@pytest.mark.parametrize(
    "kind", ["dates", "arrow dates", "arrow stamps", "periods", "day first", "durations"]
)
def test_every_kind_of_date_can_be_binned(kind):
    frame = ring(times=SORTED_TIMES[kind])
    network = dn.read_edges(frame, freq="Q" if kind != "durations" else "2D")
    assert network.n_times == 2
    assert network.edges.y.sum() == len(frame)


@pytest.mark.parametrize("dtype", ["string[pyarrow]", pd.ArrowDtype(pa.string())])
@pytest.mark.parametrize("collide", [False, True])
def test_long_columns_of_text_are_coded_like_short_ones(dtype, collide, monkeypatch):
    rng = np.random.default_rng(0)
    names = pd.Series([f"{'é' * (k % 11)}{k}" for k in range(3000)], dtype=dtype)
    i, j = rng.integers(len(names), size=(2, 9000))
    frame = pd.DataFrame({"i": names.array.take(i), "j": names.array.take(j), "t": i % 2})
    frame = pd.concat([frame[5000:], frame[:0], frame[3:4000]])  # chunks that start at an offset
    expected = quietly(frame)
    monkeypatch.setattr(bulk, "LONG_TABLE", 1000)
    if collide:
        monkeypatch.setattr(_codes, "fingerprint", lambda bounds, text, out: out.fill(7))
    assert (levels._code_strings(frame["i"]) is None) == collide
    network = quietly(frame)
    assert_same(network, expected)
    assert network.actors.dtype == expected.actors.dtype
    for void in ("", None):
        with pytest.raises(dn.InputError, match="no id"):
            dn.read_edges(frame.assign(j=pd.array([void] * len(frame), dtype=dtype)))
