"""Text files as people save them give the network of the clean table."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

import dncluster as dn
from dncluster.core import memory

from ..tables import assert_same, quietly, rows, table

CLEAN = "i,j,t,y\nZoë,007,1,1.5\n007,Zoë,1,2\nNA,Zoë,1,3.25\nZoë,NA,2,1\nNA,007,2,4\n007,NA,2,7\n"
BODY = CLEAN.partition("\n")[2]
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype={"i": str, "j": str}, keep_default_na=False)
POSITIONS = {"i": 0, "j": 1, "t": 2, "y": 3}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "edges.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return dn.read_edges(path, **options)

    return read


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def each_line(form, text=CLEAN):
    return "".join(form.format(*line.split(","), k=k) for k, line in enumerate(text.splitlines()))


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " ").replace(".", ","),
    "aligned": each_line("  {:<6}{:>6}\t{:>4}{:>8} \n"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": each_line('"{}","{}","{}","{}"\n'),
    "quoted and padded": each_line('"{}", "{}", {}, {}\n'),
    "trailing comma": each_line("{},{},{},{},\n"),
    "trailing comma in rows": "i,j,t,y\n" + each_line("{},{},{},{},\n", BODY),
    "row names": "i,j,t,y\n" + each_line('"{k}",{},{},{},{}\n', BODY),
    "row numbers": "#,i,j,t,y\n" + each_line("{k},{},{},{},{}\n", BODY),
    "index": FRAME.to_csv(),
    "notes with line breaks": FRAME.assign(note='a "b",\nc').to_csv(index=False),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "titles": "Ties from A to B, by year\nExported 2024,,,\n\n" + CLEAN,
    "title above spaces": "Ties from source to target by year\n" + CLEAN.replace(",", " "),
    "comments": "# a, b, c, d\n%x\n" + CLEAN.replace("\nNA", "\n# a, b, c, d\n#so\nNA") + "# end",
    "commented header": "# Directed graph\n# " + CLEAN.replace(",", " "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "header twice": CLEAN.replace("\nZoë,NA", "\ni,j,t,y\nZoë,NA"),
    "usual names": " Source ,TARGET,Year,Weight\n" + BODY,
    "from and to": "from,to,time,weight\n" + BODY,
    "markdown": each_line("| {} | {} | {} | {} |\n").replace("\n", "\n|---|---|---|---|\n", 1),
    "formulas": CLEAN.replace("007", '="007"'),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(a=CLEAN),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_saved_file_reads_as_the_clean_one(read, content):
    assert_same(read(content), dn.read_edges(FRAME))


@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize(
    "top", ["", "# a comment\n", "i,j,t,y\n", "who,whom,when,much\n", "V1,V2,V3,V4\n", "0,1,2,3\n"]
)
def test_positions_work_with_or_without_a_header(read, top, separator):
    assert_same(read((top + BODY).replace(",", separator), **POSITIONS), dn.read_edges(FRAME))


@pytest.mark.parametrize(
    "text", ["0 1 2\n1 0 2\n1 2 2\n", "u,v,a\nv,u,a\nv,w,a\n", "ann 1 5\n1 ann 5\n1 2 5\n"]
)
def test_a_first_row_is_not_taken_for_a_header(read, text):
    assert read(text, i=0, j=1, t=2, directed=True).n_ties == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "(6 rows)\n", "1 line below the table"),
        (CLEAN + "Total,,,18.75\n", "1 line below the table"),
        (CLEAN.encode("cp1252"), "Windows-1252, in which line 2 is 'Zoë.*encoding="),
    ],
)
def test_a_guess_is_announced(read, text, message):
    with pytest.warns(dn.DataWarning, match=message):
        assert_same(read(text), dn.read_edges(FRAME))


def test_encoding_names_a_code_page(read):
    text = CLEAN.replace("Zoë", "Зоя")
    assert "Зоя" in read(text.encode("cp1251"), encoding="cp1251").actors
    with pytest.raises(dn.InputError, match="unknown"):
        read(text, encoding="klingon")


@pytest.mark.parametrize(
    ("first", "second", "actors"),
    [
        ("10", "2", [2, 10]),
        ("007", "7", ["007", "7"]),
        ("1.1", "1.10", ["1.1", "1.10"]),
        ("NA", "null", ["NA", "null"]),
        ("+44", "44", ["+44", "44"]),
        ("1e+05", "2", [2, 100_000]),
        ("1e5", "2", ["1e5", "2"]),
        ("#python", "#rust", ["#python", "#rust"]),
        ('"Lee, Ann"', "Bo Li", ["Bo Li", "Lee, Ann"]),
        (2**63 - 1, 2**63 - 2, [2**63 - 2, 2**63 - 1]),
        (2**64 - 1, 1, [1, 2**64 - 1]),
    ],
)
def test_ids_stay_as_typed(read, first, second, actors):
    assert read(f"i,j,t\n{first},{second},1\n{second},{first},1\n").actors.tolist() == actors


def test_whole_floats_beside_integers(read):
    assert rows(read("i,j,t\n1,2.0,5.0\n2,1.0,5.0\n")) == [(1, 2, 5, 1)]


def test_dates_in_a_file_become_timestamps(read):
    network = read("i;j;date\n1;2;31.12.2023\n2;1;01.01.2024\n", directed=True)
    assert network.times.tolist() == [pd.Timestamp("2023-12-31"), pd.Timestamp("2024-01-01")]


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["TRUE", "no", "NA", ""], {}, [1, 0, None, None]),
        (["1.234,5", "2.000"], {}, [1234.5, 2000]),
        (["1,234,567", "2,000"], {}, [1234567, 2000]),
        (["1\u00a0234,5", "−2", "+1e3"], {}, [1234.5, -2, 1000]),
        (["0,125", "1,250"], {}, [0.125, 1.25]),
        (["1,250", "3"], {"decimal": ","}, [1.25, 3]),
        (["1,250", "3"], {"decimal": "."}, [1250, 3]),
    ],
)
def test_values(read, cells, options, values):
    text = "i;j;t;y\n" + "".join(f"0;{k};1;{cell}\n" for k, cell in enumerate(cells, 1))
    expected = table(*[(0, k, 1, y) for k, y in enumerate(values, 1)])
    assert_same(read(text, directed=True, **options), quietly(expected, directed=True))


REFUSED = {
    "no header.*i=0, j=1, t=2": BODY,
    "no column 'i'. Its columns are 'a', 'b', 'c', 'd'": "a,b,c,d\n" + BODY,
    "no column 't'. Its columns are 'i', 'j'": "i,j\nAnn Lee,Bo\nBo,Cy\n",
    "could be the time: 'year', 'month'": "i,j,year,month\n" + BODY,
    "could be the second actor": "i,j,t,j\n" + BODY,
    "is empty: it has": "i,j,t\n",
    "is empty": "",
    "line 3 has more than the table's 4 cells": CLEAN.replace("1,2", "1,2,5"),
    "line 2 has more than": "i,j,t,y\n1,2,1,2,5\n2,1,1,1,5\n3,1,1,3,5\n",
    "quote on line 4": CLEAN.replace("NA,Zoë", '"NA,Zoë'),
    "quote on line 2": CLEAN.replace("\nZoë", '\n"Zoë'),
    "no number in 1 row; the first is 'lots', in line 7": "#\n\n"
    + CLEAN.replace("NA,Zoë,1,3.25", "\nNA,Zoë,1,lots"),
    "no time in 1 row; the first is in line 8": CLEAN + "NA,007",
    "no id in 1 row; the first is 'NA', in line 3": "i,j,t\n1,2,1\nNA,1,1\n2,1,1\n",
    "scientific notation": "i,j,t\n1.23457E+17,2,1\n",
    "decimals or for thousands.*'1.250', in line 2.*decimal=": "i;j;t;y\n1;2;1;1.250\n",
    "mostly UTF-8, but line 8": CLEAN.encode() + b"Zo\xeb,NA,1,1\n",
    "neither UTF-8 nor Windows-1252": b"i,j,t\n\x81,a,1\n",
    "cannot be unpacked": gzip.compress(CLEAN.encode())[:-12],
    "holds 2 files": zipped(a=CLEAN, b=CLEAN),
    "spreadsheet": zipped(**{"[Content_Types].xml": ""}),
    "JSON": '[{"i": 1, "j": 2, "t": 3}]',
    "NUL byte": bytes(range(128)),
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=range(len(REFUSED)))
def test_a_refusal_names_its_cause(read, message, content):
    with pytest.raises(dn.InputError, match=message):
        read(content)


def test_text_too_large_to_unpack_is_refused(read, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**6)
    with pytest.raises(dn.InputError, match="would need"):
        read(gzip.compress(CLEAN.encode() * 5000))


def test_open_files():
    assert_same(dn.read_edges(io.StringIO(CLEAN)), dn.read_edges(io.BytesIO(CLEAN.encode())))


def test_summary_says_how_the_table_was_read(read):
    summary = read("Title\nFrom;To;Year;Weight;Note\n1;2;5;0,5;x\n2;1;5;2;x\n").summary()
    for part in ("semicolons", "1 line above", "t = 'Year'", "not used: 'Note'", "decimal comma"):
        assert part in summary


@pytest.mark.parametrize(
    ("raw", "clean", "options"),
    [
        ("High-School_data_2013.csv.gz", "highschool_2013.parquet", {"freq": 86400}),
        ("tij_InVS15.dat", "workplace_2015.parquet", {"freq": 86400}),
        ("got", "got.csv", {"freq": 1}),
    ],
)
def test_published_files_load_in_one_call(shared_data, raw, clean, options):
    columns = {} if raw == "got" else {"t": 0, "i": 1, "j": 2}
    published = quietly(shared_data / "raw" / raw, **columns, **options)
    assert_same(published, quietly(shared_data / clean, **options))
