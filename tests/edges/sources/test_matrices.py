"""Adjacency matrices in memory, in text and in workbooks; and Stata's files."""

import datetime as dt
import io
import re
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray
from scipy import sparse

import dncluster as dn
from dncluster.core import memory

from ..tables import assert_same, rows

NAMES = ["Ann Lee", "Bo", "Cy"]
FRAME = pd.DataFrame([[0, 1, 2], [1, 0, 0], [0, 3, 0]], NAMES, NAMES)
CSV = FRAME.to_csv()


def test_a_sparse_matrix_is_never_made_dense():
    n = 100_000
    ring = sparse.coo_array((np.ones(n), (np.arange(n), np.roll(np.arange(n), 1))))
    tracemalloc.start()
    network = dn.read_edges({2020: ring + ring.T, 2021: sparse.csr_matrix((n, n))})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (network.n_ties, network.n_times, network.directed) == (n, 2, False)
    assert peak < 1000 * n


def test_actors_may_differ_between_waves():
    later = FRAME.rename(index={"Cy": "Di"}, columns={"Cy": "Di"}).iloc[::-1]
    network = dn.Network([FRAME, later])
    assert network._dyads.present.tolist() == [[1, 1, 1, 0], [1, 1, 0, 1]]
    assert ("Di", "Bo", 1, 3) in rows(network)
    waves = [xarray.DataArray(frame, dims=("i", "j")) for frame in (FRAME, later)]
    joined = xarray.concat(waves, "wave", join="outer")
    assert_same(dn.Network(joined), network)
    assert_same(dn.Network(joined.transpose("j", "i", "wave")), network)


def test_frames_as_read_csv_leaves_them():
    numbered = FRAME.set_axis([7, 8, 9]).set_axis(["7", "8", "9"], axis=1).iloc[:, ::-1]
    assert rows(dn.read_edges(numbered))[0] == (7, 8, 0, 1)
    for frame in (pd.read_csv(io.StringIO(CSV)), FRAME.astype("Sparse[int]"), FRAME.astype(str)):
        assert_same(dn.read_edges(frame), dn.Network(FRAME))


def test_an_actor_without_a_row_is_unobserved():
    with pytest.warns(dn.DataWarning, match="'Cy' had a row or a column but not both"):
        network = dn.Network(FRAME[:2])
    assert rows(network)[-2:] == [("Cy", "Ann Lee", 0, None), ("Cy", "Bo", 0, None)]


def test_people_by_events_are_refused(write):
    events = pd.DataFrame(np.eye(3, 7), NAMES, [f"party {k}" for k in range(7)])
    with pytest.raises(dn.InputError, match="Two-mode"):
        dn.Network(events.iloc[:, :3])
    with pytest.raises(dn.InputError, match="Two-mode"):
        dn.read_edges(write("a.csv", events.to_csv()))


SAVED = {
    "semicolons and a corner": "name" + CSV.replace(",", ";"),
    "no corner": '"Ann Lee" "Bo" "Cy"\n"Ann Lee" 0 1 2\n"Bo" 1 0 0\n"Cy" 0 3 0\n',
    "names as R mends them": CSV.replace("Ann Lee,B", "Ann.Lee,B"),
    "header only": FRAME.to_csv(index=False),
    "row names only": FRAME.to_csv(header=False),
    "titles and remarks": f"Wave 1,,,\nAsked in May, by post\n\n{CSV}\nSource: a survey,,,\n",
    "trailing commas": CSV.replace("\n", ",\n"),
    "row numbers": FRAME.reset_index(drop=True).to_csv(),
    "columns as R numbers them": CSV.replace("Ann Lee,Bo,Cy", "V1,V2,V3"),
    "a year in the corner": "2019" + CSV,
    "remarks around": ",,Ann Lee,Bo,Cy,\nFrom,Ann Lee,0,1,2,by post\n,Bo,1,0,0,\n,Cy,0,3,0,\n",
    "margins": ",Ann Lee,Bo,Cy,All\nAnn Lee,0,1,2,3\nBo,1,0,0,1\nCy,0,3,0,3\nAll,1,4,2,7\n",
    "dashes on the diagonal": ",Ann Lee,Bo,Cy\nAnn Lee,-,1,2\nBo,1,-,0\nCy,0,3,-\n",
    "totals": ",Ann Lee,Bo,Cy,Total\nAnn Lee,0,1,2,3\nBo,1,0,0,1\nCy,0,3,0,3\nTotal,1,4,2,7\n",
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_saved_matrix_reads_as_the_clean_one(write, text):
    assert_same(dn.read_edges(write("a.csv", text)), dn.Network(FRAME))


def test_matrices_without_labels(write):
    for wave in (1, 2):
        write(f"in/s50-network{wave}.dat", " 0 1 2\n 1 0 0\n 0 3 0\n")
    assert_same(dn.read_edges("in"), dn.Network([FRAME.to_numpy()] * 2, times=[1, 2]))


@pytest.mark.parametrize(("diagonal", "scale"), [("0", 1), ("NA", 1), ("0", 0.5), ("", 0.5)])
def test_a_symmetric_matrix_is_not_labelled_by_its_own_values(write, diagonal, scale):
    values = scale * np.array([[0, 7, 3, 5], [7, 0, 2, 9], [3, 2, 0, 4], [5, 9, 4, 0]])
    text = "\n".join(",".join(f"{y:g}" if y else diagonal for y in row) for row in values)
    assert_same(dn.read_edges(write("a.csv", text)), dn.Network(values))


def test_an_axis_without_labels_takes_those_of_the_other():
    values, ids = FRAME.to_numpy(), [1, 2, 3]
    array = xarray.DataArray(values, {"a": ids}, ("a", "b"))
    for source in (pd.DataFrame(values, ids), pd.DataFrame(values, columns=ids), array):
        assert_same(dn.read_edges(source), dn.Network(values, actors=ids))
    from_r = pd.DataFrame(values, [1, 2, 4], ["V1", "V2", "V3"])
    assert dn.read_edges(from_r).actors.tolist() == [1, 2, 4]


def test_other_collections_of_waves(write):
    waves = {2019: FRAME, 2020: FRAME.rename(index={"Cy": "Di"}, columns={"Cy": "Di"})}
    for year, frame in waves.items():
        write(f"in/{year}/net.csv", frame.to_csv())
    for source in ("in", pd.concat(waves)):
        assert_same(dn.read_edges(source), dn.Network(waves))
    assert_same(dn.Network(waves.values()), dn.Network([*waves.values()]))


@pytest.mark.parametrize("other", [CSV, "0,1\n1,0\n"])
def test_a_matrix_without_labels_is_matched_only_to_its_like(write, other):
    with pytest.raises(dn.InputError, match="no labels to match by"):
        dn.read_edges([write("w1.csv", "0,1,1\n1,0,0\n0,1,0\n"), write("w2.csv", other)])


def test_a_triangle_mirrors_the_other_unless_it_is_directed(write):
    for text in (",a,b,c\na,0\nb,1,0\nc,0,2,0\n", ",a,b,c\na,0,1,0\nb,NA,0,2\nc,NA,NA,0\n"):
        assert rows(dn.read_edges(write("a.csv", text))) == [("a", "b", 0, 1), ("b", "c", 0, 2)]
    assert dn.read_edges("a.csv", directed=True).n_ties == 2


def test_empty_cells_of_a_matrix(write):
    half = dn.read_edges(write("a.csv", ",a,b,c\na,,1,0\nb,,,2\nc,,,\n"))
    assert (half.directed, rows(half)) == (False, [("a", "b", 0, 1), ("b", "c", 0, 2)])
    gap = dn.read_edges(write("a.csv", ",a,b,c\na,,1,0\nb,1,,\nc,?,0,\n"), missing="?")
    assert [row[:2] for row in rows(gap) if row[3] is None] == [("b", "c"), ("c", "a")]
    with pytest.warns(dn.DataWarning, match="an empty cell is read as no tie"):
        assert len(dn.read_edges(write("a.csv", ",a,b,c\na,,1,\nb,1,,\nc,1,,\n")).edges) == 3
    with pytest.raises(dn.InputError, match=r"'yes!', in i='a', j='c' of 'a.csv'"):
        dn.read_edges(write("a.csv", ",a,b,c\na,0,1,yes!\nb,1,0,0\nc,1,0,0\n"))


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    book.save(buffer)
    return buffer.getvalue()


EDGES = [["Survey of ties"], [], ["From", "To", "Weight"], ["007", "NA", 1.25], ["NA", "007", 2]]


def test_a_sheet_for_each_wave(write):
    nodes = [["Id", "Age"], ["007", 40], ["Zed", 50]]
    path = write(
        "a.xlsx",
        workbook(
            Notes=[["Asked", "by post"], ["Lost", "none"]], Pre=EDGES, Post=EDGES[:4], Nodes=nodes
        ),
    )
    with pytest.warns(dn.DataWarning, match=r"Left out 'a.xlsx: Notes'"):
        network = dn.read_edges(path, decimal=",")
    assert rows(network) == [
        ("007", "NA", "Pre", 1.25),
        ("NA", "007", "Pre", 2),
        ("007", "NA", "Post", 1.25),
    ]
    assert network.actors.tolist() == ["007", "NA", "Zed"]
    assert dn.read_edges(path, sheet=["post", 1]).times.tolist() == ["Post", "Pre"]
    assert dn.read_edges(path, sheet="Pre", t=None).n_ties == 2
    assert dn.read_edges(path, sheet=[1, 2], actor_attributes=path)._dyads.covariates.actor("Age")
    with pytest.raises(dn.InputError, match=r"no sheet 'Mid'. Its sheets are 'Notes', 'Pre'"):
        dn.read_edges(path, sheet="Mid")


def test_positions_in_a_workbook(write):
    path = write("a.xlsx", workbook(a=[["A", "B", None, 1, 5], ["B", "C", None, 2, 7]]))
    assert dn.read_edges(path, i=0, j=1, t=3, y=4, directed=True).times.tolist() == [1, 2]
    path = write("b.xlsx", workbook(**{"1": EDGES, "2": EDGES, "3": EDGES[2:3]}))
    with pytest.warns(dn.DataWarning, match="position from 0, so '2' is read"):
        dn.read_edges(path, sheet=1, t=None)
    with pytest.warns(dn.DataWarning, match="'b.xlsx: 3' has no rows"):
        dn.read_edges(path)


@pytest.mark.slow
def test_open_document(write):
    pytest.importorskip("python_calamine")
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    lines = ("".join(map(cell.format, line.split(","))) for line in CSV.splitlines())
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    spaces = "".join(f' xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(write("a.ods", ""), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content{spaces}><table:table table:name="a">{body}</table:table>'
            "</office:document-content>",
        )
    assert_same(dn.read_edges("a.ods"), dn.Network(FRAME))


def test_serial_dates(write):
    def read(*times, **options):
        lines = [["i", "j", "date"], *([1, 2, t] for t in times)]
        network = dn.read_edges(write("a.xlsx", workbook(a=lines)), directed=True, **options)
        return network.times.astype(str).tolist()

    days = ["2024-01-01", "2024-01-02"]
    assert read(dt.date(2024, 1, 1), dt.datetime(2024, 1, 2)) == days
    assert read(45292, 45293, unit="excel") == days
    assert read(45292.75, dt.date(2024, 1, 2), unit="excel", freq="D") == days
    with pytest.warns(dn.DataWarning, match="unit='excel'"):
        read(45292, 45293)


def test_hostile_and_damaged_workbooks(write, monkeypatch):
    good = workbook(a=EDGES)

    def changed(old, new):
        source, buffer = zipfile.ZipFile(io.BytesIO(good)), io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in source.namelist():
                archive.writestr(name, source.read(name).replace(old, new))
        return buffer.getvalue()

    monkeypatch.setattr(memory, "available", lambda: 10**7)
    far = b'<row r="999999"><c r="XFD999999"><v>1</v></c></row></sheetData>'
    for message, content in {
        "entities": changed(b"<worksheet", b'<!DOCTYPE a [<!ENTITY e "ha">]><worksheet'),
        "text in 'a.xlsx' would need": changed(b"<sheetData>", b"<sheetData>" + b" " * 10**6),
        "16,384 columns": changed(b"</sheetData>", far),
        "cannot be read": changed(b"</sheetData>", b"<"),
        "cannot be unpacked": good[:-30],
    }.items():
        with pytest.raises(dn.InputError, match=message):
            dn.read_edges(write("a.xlsx", content), t=None)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(dn.InputError, match=r'pip install "\.\[excel\]"'):
        dn.read_edges(write("a.xlsx", good))


def test_stata_ids_are_their_labels_and_values_their_numbers(write):
    frame = pd.DataFrame({"ego": ["Bo", "Cy"], "alter": ["Ann", "Bo"]}, dtype="category")
    frame = frame.assign(date=pd.Timestamp("2024-01-05"), y=[2, 9])
    labels = {"y": {2: "close", 9: "no answer"}}
    frame.to_stata(
        write("a.dta", ""), write_index=False, value_labels=labels, convert_dates={"date": "td"}
    )
    day = pd.Timestamp("2024-01-05")
    network = dn.read_edges("a.dta", missing=9, directed=True)
    assert rows(network) == [("Bo", "Ann", day, 2), ("Cy", "Bo", day, None)]
    with pytest.raises(dn.InputError, match=r"Stata file 'b.dta' cannot be read"):
        dn.read_edges(write("b.dta", b"<stata_dta><header>"))


def test_stata_labels_at_one_end_and_labels_that_are_numbers(write):
    frame = pd.DataFrame({"i": [1, 2], "j": [2, 1], "year": pd.Categorical(["2001", "2002"])})
    frame.to_stata(write("a.dta", ""), write_index=False, value_labels={"i": {1: "Ann", 2: "Bo"}})
    assert rows(dn.read_edges("a.dta", directed=True)) == [(1, 2, 2001, 1), (2, 1, 2002, 1)]


def test_merged_values_warn_and_a_merged_title_does_not(write):
    def merged(*ranges):
        lines = [[2020], ["i", "j", "y"], ["a", "b", 2], ["b", "c"], ["c", "a", 1]]
        book, buffer = openpyxl.load_workbook(io.BytesIO(workbook(Ties=lines))), io.BytesIO()
        for cells in ranges:
            book["Ties"].merge_cells(cells)
        book.save(buffer)
        path = write("a.xlsx", buffer.getvalue())
        return " ".join(dn.read_edges(path, t=None, directed=True)._notes)

    with pytest.warns(dn.DataWarning, match="1 range of merged cells, first at C3:C4.*Unmerge"):
        merged("A1:C1", "C3:C4")
    assert "merged cells" not in merged("A1:C1")


def test_a_formula_without_a_result_warns(write):
    lines = [["i", "j", "y"], ["a", "b", 2], ["b", "c", "=C2+1"], ["c", "a", 1]]
    content = workbook(Ties=lines, Other=[["=1+1"]])
    with pytest.warns(dn.DataWarning, match="1 formula with no saved .* at C3.*recalculate"):
        dn.read_edges(write("a.xlsx", content), t=None, sheet="Ties", directed=True)
    source, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as calculated:
        for name in source.namelist():
            calculated.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>3</v>", source.read(name)))
    network = dn.read_edges(write("a.xlsx", buffer.getvalue()), t=None, sheet="Ties", directed=True)
    assert [row[3] for row in rows(network)] == [2, 3, 1]
    assert "formula" not in " ".join(network._notes)


@pytest.mark.parametrize(
    ("top", "doubtful"),
    [
        ("Friends in spring", True),
        ("# Friends in spring", False),
        ('"Ann" "Bo" "Cy"', False),
        ("n1 n2 n3", False),
    ],
)
def test_words_above_a_matrix_may_be_its_title(write, recwarn, top, doubtful):
    network = dn.read_edges(write("a.txt", f"{top}\n0 1 1\n1 0 0\n0 1 0\n"))
    assert network.n_ties == 4
    assert any("If they are a title" in str(one.message) for one in recwarn) == doubtful
