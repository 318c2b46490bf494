"""Frames, Arrow objects, binary files, folders and arrays."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import dncluster as dn
from dncluster.core import memory
from dncluster.edges import as_network, limits

from ..tables import assert_same, quietly, ring, rows, table

FRAME = ring(["007", "NA", "b"], [9, 10]).assign(y=[1, 2, None, 4, 5, 6, 7, 8])
ARROW = pa.Table.from_pandas(FRAME)


@pytest.fixture(scope="module")
def clean():
    return dn.read_edges(FRAME)


SOURCES = {
    "arrow table": lambda: ARROW,
    "batch": lambda: ARROW.to_batches()[0],
    "stream": lambda: ARROW.to_reader(max_chunksize=3),
    "dataset": lambda: ds.dataset(ARROW),
    "dictionaries": lambda: pa.Table.from_pandas(FRAME.astype("category")),
    "nullable": lambda: FRAME.convert_dtypes(),
    "arrow dtypes": lambda: FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionaries": lambda: SOURCES["dictionaries"]().to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda: FRAME.astype(object),
    "text values": lambda: FRAME.astype({"y": "string"}),
    "sparse": lambda: FRAME.astype({"y": "Sparse[float]"}),
    "index": lambda: FRAME.set_index(["t", "i"]),
    "series": lambda: FRAME.set_index(["i", "j", "t"]).y.rename("anything"),
    "dict": lambda: FRAME.to_dict("list"),
    "records": lambda: FRAME.to_dict("records"),
    "frames": lambda: [FRAME[:3], FRAME[3:]],
    "usual names": lambda: FRAME.set_axis(["Sender", "Receiver", " Wave", "COUNT"], axis=1),
    "exact names win": lambda: FRAME.assign(source=1, target=2, year=3, weight=4),
}


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_tables_in_memory(make, clean):
    assert_same(as_network(make()), clean)


@pytest.mark.slow
def test_polars(clean):
    pl = pytest.importorskip("polars")
    frame = pl.from_arrow(ARROW)
    for source in (frame, frame.lazy(), frame.cast({"i": pl.Categorical, "j": pl.Categorical})):
        assert_same(dn.read_edges(source), clean)
    stages = (
        pl.col("t").cast(str).replace({"9": "pre", "10": "post"}).cast(pl.Enum(["pre", "post"]))
    )
    assert dn.read_edges(frame.with_columns(stages)).times.tolist() == ["pre", "post"]


@pytest.mark.slow
def test_duckdb(clean):
    duckdb = pytest.importorskip("duckdb")
    with duckdb.connect() as connection:
        connection.register("edges", ARROW)
        query = "select i, j, t, sum(y::int) as weight from edges group by all"
        assert_same(dn.read_edges(connection.sql(query)), clean)


def test_columns_by_name_and_position(clean):
    named = FRAME.set_axis(["A", "B", "when", "usd"], axis=1)
    assert_same(dn.read_edges(named, i="a", j="B", t=2, y=-1), clean)
    assert_same(dn.read_edges(FRAME.to_numpy().tolist(), i=0, j=1, t=2, y=3), clean)
    assert set(dn.read_edges(FRAME, y=None).edges.y) == {1}
    assert dn.read_edges(FRAME[:4], t=None).times.tolist() == [0]
    assert ("NA", "007", 9, 1) in rows(dn.read_edges(FRAME, i="j", j="i"))
    with pytest.raises(dn.InputError, match=r"no column 'eur'. Its columns are 'i', 'j', 't', 'y'"):
        dn.read_edges(FRAME, y="eur")
    with pytest.raises(dn.InputError, match="both name column 'i'"):
        dn.read_edges(FRAME, i=0, j=0)
    with pytest.raises(dn.InputError, match="several columns that could be the first actor"):
        dn.read_edges(pd.DataFrame([range(5)], columns=["source", "target", "from", "to", "t"]))


def test_booleans():
    frame = table((1, 2, 0), (2, 1, 0), (1, 3, 0)).assign(y=pd.array([True, False, None]))
    for source in (frame, frame.astype(object), pa.table(frame).replace_schema_metadata()):
        assert rows(dn.read_edges(source)) == [(1, 2, 0, 1), (1, 3, 0, None)]


@pytest.mark.parametrize("source", [FRAME[:0], pd.DataFrame(), ARROW[:0], [], {}])
def test_an_empty_table_is_refused(source):
    with pytest.raises(dn.InputError, match="empty"):
        dn.read_edges(source)


@pytest.mark.parametrize("source", [None, 3, {1, 2}, {"i": [1], "j": [1, 2]}])
def test_what_is_no_table_is_refused(source):
    with pytest.raises(dn.InputError, match=r"Cannot read edges|not a table"):
        dn.read_edges(source)


def test_binary_files_are_known_by_their_content(tmp_path, clean):
    FRAME.to_parquet(tmp_path / "a.parquet")
    FRAME.set_index(["i", "t"]).to_parquet(tmp_path / "b")
    FRAME.to_feather(tmp_path / "c")
    for name in ("a.parquet", "b", "c"):
        assert_same(dn.read_edges(str(tmp_path / name)), clean)


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2020", periods=2, freq="Q"),
        pd.date_range("2020", periods=2, tz="Asia/Tokyo"),
        pd.Categorical(["pre", "post"], categories=["pre", "post"], ordered=True),
    ],
)
def test_parquet_keeps_dtypes(tmp_path, times):
    frame = ring(pd.array([1, 2, 3], "Int32"), times)
    frame.to_parquet(tmp_path / "a.parquet")
    pd.testing.assert_frame_equal(
        dn.read_edges(tmp_path / "a.parquet").edges, dn.read_edges(frame).edges
    )


def test_only_the_needed_columns_are_read(tmp_path, clean):
    path = tmp_path / "a.parquet"
    FRAME.assign(note="x").to_parquet(path)
    chunk = pq.read_metadata(path).row_group(0).column(4)
    with path.open("r+b") as file:
        file.seek(chunk.dictionary_page_offset)
        file.write(b"\xff" * chunk.total_compressed_size)
    assert_same(dn.read_edges(path), clean)
    with pytest.raises(dn.InputError, match="cannot be read"):
        dn.read_edges(path, y="note")


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize("keys", [["t"], ["t", "i"]])
def test_hive_partitions(tmp_path, clean, form, keys):
    ds.write_dataset(ARROW, tmp_path, format=form, partitioning=keys, partitioning_flavor="hive")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "README.md").write_text("About")
    assert_same(dn.read_edges(tmp_path), clean)


def test_lists_folders_and_patterns(tmp_path, clean):
    FRAME[:3].to_csv(tmp_path / "a.csv", index=False)
    FRAME[3:].iloc[:, ::-1].rename(columns=str.upper).to_csv(tmp_path / "b.csv.gz", sep=";")
    files = sorted(tmp_path.iterdir())
    for source in (tmp_path, files, files[::-1], str(tmp_path / "*.csv*")):
        assert_same(dn.read_edges(source), clean)
    with pytest.raises(dn.InputError, match="given twice"):
        dn.read_edges([tmp_path, files[0]])
    (tmp_path / "c.csv").write_text("i,j,t,y\nx,z,9,1\nx,,9,1\n")
    with pytest.raises(dn.InputError, match=r"line 3 of 'c\.csv'"):
        dn.read_edges(tmp_path)
    (tmp_path / "c.csv").write_text("i,j,t\nx,z,9\n")
    with pytest.raises(dn.InputError, match=r"Only one of 'a\.csv' and 'c\.csv'"):
        dn.read_edges(tmp_path)


def test_numbered_files_without_times_are_snapshots(tmp_path, clean):
    for t, part in FRAME.groupby("t"):
        part.drop(columns="t").to_csv(tmp_path / f"wave_{t}.csv", index=False)
    with pytest.warns(dn.DataWarning, match="each is a snapshot"):
        assert_same(dn.read_edges(tmp_path), clean)


def test_missing_and_damaged_files(tmp_path):
    with pytest.raises(dn.InputError, match="no data file"):
        dn.read_edges(tmp_path)
    with pytest.raises(FileNotFoundError, match="no file or folder"):
        dn.read_edges(tmp_path / "typo.csv")
    (tmp_path / "a.parquet").write_bytes(FRAME.to_parquet()[:-20])
    with pytest.raises(dn.InputError, match=r"a\.parquet' cannot be read"):
        dn.read_edges(tmp_path / "a.parquet")


def test_input_past_the_limits_is_refused(tmp_path, monkeypatch, clean):
    with pytest.raises(dn.InputError, match="limit is 10,000,000"):
        limits.check_size(10**7 + 1, 1)
    with pytest.raises(dn.InputError, match="limit of 2,000,000,000"):
        limits.check_size(10**6, 3000)
    FRAME.to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(memory, "available", lambda: 100)
    for source in (tmp_path / "a.parquet", FRAME, ds.dataset(ARROW)):
        with pytest.raises(dn.InputError, match="Reading 8 rows would need"):
            dn.read_edges(source)
    with pytest.raises(dn.InputError, match="would need"):
        clean.to_array()


def test_an_array_gives_the_network_of_its_table(clean):
    values = clean.to_array()
    shuffled = values[::-1][:, [2, 0, 1]][:, :, [2, 0, 1]]
    for array in (shuffled, np.ma.masked_invalid(shuffled), shuffled.tolist()):
        assert_same(dn.Network.from_array(array, actors=["b", "007", "NA"], times=[10, 9]), clean)
    assert dn.Network(values, times=["pre", "post"]).times.tolist() == ["pre", "post"]
    assert as_network(list(values)).actors.tolist() == [0, 1, 2]
    assert as_network(clean) is clean


def test_direction_loops_and_presence_of_an_array():
    array = np.zeros((2, 3, 3), dtype=bool)
    array[0, 0, 1] = array[1, 1, 2] = True
    with pytest.warns(dn.DataWarning, match="triangular"):
        assert dn.Network(array).directed
    with pytest.raises(dn.InputError, match="i=0, j=1, t=0 differs from its mirror"):
        dn.Network(array, directed=False)
    array |= array.transpose(0, 2, 1)
    assert rows(dn.Network(array)) == [(0, 1, 0, 1), (1, 2, 1, 1)]
    with pytest.warns(dn.DataWarning, match="6 self-loops"):
        assert dn.Network(array | np.eye(3, dtype=bool)).n_ties == 2
    active = dn.Network(array, presence="active")
    assert_same(active, quietly(active.edges, presence="active"))
    for presence in (active.presence, [[1, 1, 0], [0, 1, 1]]):
        assert_same(dn.Network(array, presence=presence), active)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (np.zeros((3, 3, 2)), {}, "moveaxis"),
        (np.zeros((5, 3)), {}, "read_edges"),
        (np.zeros((0, 3, 3)), {}, "needs a snapshot"),
        ([np.zeros((2, 2)), np.zeros((3, 3))], {}, "ragged"),
        (np.full((1, 2, 2), "a"), {}, "Give numbers"),
        (np.full((1, 2, 2), np.inf), {}, "infinite value.* in i=0, j=1, t=0"),
        (FRAME, {}, "read_edges"),
        (np.zeros((1, 2, 2)), {"actors": ["a"]}, "2 labels"),
        (np.zeros((1, 2, 2)), {"actors": ["a", "a"]}, "actors= must not repeat"),
        (np.zeros((2, 2, 2)), {"times": [1, 1]}, "times= must not repeat"),
        (np.zeros((1, 2, 2)), {"presence": [[1, 1, 1]]}, r"shape \(1, 2\)"),
        (np.zeros((1, 2, 2)), {"presence": pd.DataFrame({"actor": [5], "t": [0]})}, "lacks"),
    ],
)
def test_bad_arrays_are_refused(array, options, message):
    with pytest.raises(dn.InputError, match=message):
        dn.Network(array, **options)
