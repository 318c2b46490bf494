"""Folders as data tools write them, and the rarer types of Arrow and NumPy."""

import glob
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import dncluster as dn
from dncluster.core import memory

from ..tables import assert_same, ring, rows

FRAME = ring().assign(y=np.arange(8.0) + 1)
CLEAN = dn.read_edges(FRAME)


@pytest.fixture
def hive(write):
    write("set/_metadata", b"PAR1")
    FRAME.to_parquet("set", partition_cols=["t"])
    write("set/t=1/.part.crc", b"\0")


def test_partitions_survive_any_way_of_naming_the_files(hive):
    listed = [glob.glob(pattern) for pattern in ("set/*", "set/t=*", "set/*/*.parquet")]
    for source in ("set/*", "set/**", "set/*/*", *listed):
        assert_same(dn.read_edges(source), CLEAN)
    assert dn.read_edges("set/t=2").times.tolist() == [2]


def test_a_folder_above_the_files_does_not_override_their_times(write):
    FRAME.rename(columns={"t": "year"}).to_csv(write("date=2024-05-01/a.csv", ""), index=False)
    assert_same(dn.read_edges("date=2024-05-01/a.csv"), CLEAN)


def test_links_are_followed(hive):
    Path("set/t=2").rename("elsewhere")
    Path("set/t=2").symlink_to("../elsewhere")
    for name in ("up", "again"):
        Path("set/t=1", name).symlink_to("..")
    assert_same(dn.read_edges("set"), CLEAN)
    Path("elsewhere").rename("gone")
    with pytest.raises(dn.InputError, match="leads nowhere"):
        dn.read_edges("set")


@pytest.mark.parametrize("mark", ["_delta_log/0.json", "metadata/v1.metadata.json"])
def test_versioned_tables_are_refused(hive, write, mark):
    write(f"set/{mark}", "{}")
    for source in ("set", ".", "set/*", "set/t=1", "set/*/*.parquet", glob.glob("set/t=*/*")):
        with pytest.raises(dn.InputError, match=r"(Delta|Iceberg).*through Arrow"):
            dn.read_edges(source)


def test_packed_rows_are_counted_before_they_are_read(write, monkeypatch):
    pd.concat([FRAME] * 10**3).to_feather(write("a.feather", ""), compression="zstd")
    monkeypatch.setattr(memory, "available", lambda: 10**5)
    with pytest.raises(dn.InputError, match="Reading 8,000 rows"):
        dn.read_edges("a.feather")


def doubled(column):
    """A dictionary that repeats each value and holds a null."""
    coded = column.dictionary_encode()
    values = pa.concat_arrays([coded.dictionary, coded.dictionary, pa.nulls(1, column.type)])
    codes = coded.indices.to_numpy() + np.arange(len(column)) % 2 * len(coded.dictionary)
    return pa.DictionaryArray.from_arrays(codes.astype(np.uint8), values)


ENCODINGS = {
    "views": lambda c: c.cast(pa.string_view()) if "string" in str(c.type) else c,
    "runs": pc.run_end_encode,
    "sliced runs": lambda c: pc.run_end_encode(pa.concat_arrays([c, c])).slice(len(c)),
    "dictionaries": doubled,
}


@pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
def test_encoded_columns(encode):
    frame = FRAME.assign(t=pd.to_datetime(FRAME.t, unit="D").dt.tz_localize("Asia/Tokyo"))
    table = pa.table({name: encode(pa.array(frame[name].tolist())) for name in frame})
    wrapped = pd.DataFrame({n: pd.arrays.ArrowExtensionArray(table[n]) for n in frame})
    for options in ({}, {"freq": "D"}):
        for source in (table, wrapped):
            network = dn.read_edges(source, **options)
            assert_same(network, dn.read_edges(frame, **options))
            assert str(network.times[0].tz) == "Asia/Tokyo"


def test_a_null_in_a_dictionary_is_an_empty_cell():
    ids = pa.DictionaryArray.from_arrays([0, 1], pa.array(["a", None]))
    with pytest.raises(dn.InputError, match="no id in 1 row"):
        dn.read_edges(pa.table({"i": ids, "j": ["b", "c"], "t": [1, 1]}))


@pytest.mark.parametrize(
    "kinds", [(">i4", ">i8", ">f8"), (">u2", ">f4", ">i2"), ("f2", "f2", "f2")]
)
def test_big_endian_and_half_precision(kinds):
    frame = ring([1, 2, 3]).assign(y=FRAME.y)
    records = frame.to_records(index=False).astype(
        list(zip("ijty", kinds[:1] + kinds, strict=True))
    )
    assert_same(dn.read_edges(records), dn.read_edges(frame))


def test_a_decimal_mark_leaves_typed_numbers_alone():
    for values in ([Decimal("1.250"), Decimal(2)], [1.25, "2,0"], pd.Categorical([1.25, 2.0])):
        frame = pd.DataFrame({"i": [1, 2], "j": [2, 1], "t": 0, "y": values})
        assert rows(dn.read_edges(frame, decimal=",")) == [(1, 2, 0, 1.25), (2, 1, 0, 2)]


@pytest.mark.parametrize(("scale", "word"), [(1e300, "large"), (1e-300, "small")])
def test_extreme_weights_are_refused_before_a_fit(scale, word):
    network = dn.read_edges(FRAME.assign(y=FRAME.y * scale))
    assert_same(dn.Network(network.to_array(), actors=network.actors, times=[1, 2]), network)
    with pytest.raises(dn.InputError, match=f"too {word} to model"):
        network._dyads_for("continuous")
    with pytest.raises(dn.InputError, match="more than a number can hold"):
        dn.read_edges(FRAME.assign(y=1.7e308), freq=10)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"sign": [1, -1] * 4}, "'sign'.*y='sign'"),
        ({"allied": [True, False] * 4}, "y='allied'"),
        ({"amount": ["1,5", "2"] * 4}, "y='amount'"),
        ({"EndDate": ["2005", ""] * 4}, "end='EndDate'"),
        ({"divorced": [2005, 2002] * 4}, "end='divorced'"),
        ({"edge_id": range(5, 13), "n": range(8), "kind": "friend", "tie": 1, "month": 3}, None),
    ],
)
def test_an_unused_column_that_matters_is_named(write, extra, message):
    frame = ring(times=[2001, 2002]).assign(**extra)
    frame.to_parquet(write("a.parquet", ""))
    for source in (frame, pa.table(frame), "a.parquet", write("a.csv", frame.to_csv())):
        dn.read_edges(source, **({"y": None, "end": False} if message else {}))
        if message:
            with pytest.warns(dn.DataWarning, match=message):
                dn.read_edges(source)


@pytest.mark.parametrize(
    "text",
    [
        "Ann Lee,Bo Kim\nBo Kim,Cy Roe\n",
        "Ann Lee;Bo Kim\nBo Kim;Cy Roe\n",
        "Ann Lee    Bo Kim\nBo Kim     Cy Roe\n",
        '"Ann Lee" "Bo Kim"\n"Bo Kim" "Cy Roe"\n',
        "from\tto\nAnn Lee\tBo Kim\nBo Kim\tCy Roe\n",
    ],
)
def test_spaces_inside_names(write, text):
    files = [write(f"net{t}.txt", text) for t in (1, 2)]
    with pytest.warns(dn.DataWarning, match="each is a snapshot"):
        network = dn.read_edges(files, i=0, j=1, directed=False)
    assert (network.actors.tolist(), network.n_ties) == (["Ann Lee", "Bo Kim", "Cy Roe"], 4)
