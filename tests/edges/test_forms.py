"""One network, written in each supported form, reads back the same."""

import gzip
import tempfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import xarray
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

import dncluster as dn

from .tables import quietly

NAMES = ["Ann Lee", "007", "NA", "Zoë", "O'Hara", "a,b", "<x&y>", "i", "j", "李"]


class Case:
    """A weighted network in which everyone has a tie, and its pieces in a shuffled order."""

    def __init__(self, seed, directed, numbered):
        self.rng = rng = np.random.default_rng(seed)
        n, self.directed = int(rng.integers(4, 9)), directed
        self.ids = (
            list(range(1, n + 1)) if numbered else sorted(rng.choice(NAMES, n, False).tolist())
        )
        self.times = list(range(2001, 2001 + int(rng.integers(2, 4))))
        values = rng.choice([0, 0, 1, 2.5, -3], (len(self.times), n, n))
        values[:, np.arange(n), np.roll(np.arange(n), 1)] = 4
        values[:, 0, 1] = 7  # and 4 the other way
        values = values * ~np.eye(n, dtype=bool)
        self.values = values if directed else np.tril(values) + np.tril(values).transpose(0, 2, 1)
        t, i, j = np.nonzero(self.values if directed else np.triu(self.values))
        ids = pd.Index(self.ids)
        table = pd.DataFrame({"i": ids[i], "j": ids[j], "t": t + 2001, "y": self.values[t, i, j]})
        self.table = table.sample(frac=1, random_state=seed)
        self.waves = {t: part.drop(columns="t") for t, part in self.table.groupby("t")}
        self.matrices = {
            t: pd.DataFrame(matrix, ids, ids).iloc[rng.permutation(n), rng.permutation(n)]
            for t, matrix in zip(self.times, self.values, strict=True)
        }
        kind = nx.DiGraph if directed else nx.Graph
        self.graphs = {
            t: nx.from_pandas_edgelist(wave.rename(columns={"y": "weight"}), "i", "j", True, kind)
            for t, wave in self.waves.items()
        }
        kind = nx.MultiDiGraph if directed else nx.MultiGraph
        self.multigraph = nx.from_pandas_edgelist(self.table, "i", "j", True, kind)

    def read(self, source, **options):
        return quietly(source, directed=self.directed, **options)


def one_file(name, write, read=Case.read):
    def form(case, folder):
        write(case, folder / name)
        return read(case, folder / name)

    return form


def each_wave(suffix, parts, write):
    def form(case, folder):
        for t, part in getattr(case, parts).items():
            write(part, folder / f"net_{t}.{suffix}")
        return case.read(folder) if parts == "waves" else dn.read_edges(folder)

    return form


def workbook(parts, **options):
    def write(case, path):
        with pd.ExcelWriter(path) as book:
            for t, part in getattr(case, parts).items():
                part.to_excel(book, sheet_name=str(t), startrow=2, startcol=1, **options)
                book.sheets[str(t)]["A1"] = "Who works with whom"

    return one_file("waves.xlsx", write)


def declared(_, path):
    return dn.read_edges(path)


def gephi(case, path):
    table = case.table.set_axis(["Source", "Target", "timeset", "Weight"], axis=1)
    table["timeset"] = [f"<[{t}.0, {t + 1}.0)>" for t in table.timeset]
    table.assign(Type="Directed" if case.directed else "Undirected").to_csv(path, index=False)


def konect(case, path):
    rows = case.table[list("ijyt")].to_csv(sep=" ", header=False, index=False)
    path.write_text(f"% {'asym' if case.directed else 'sym'} weighted\n{rows}", encoding="utf-8")


def dynamic_gexf(case, path):
    graph = type(case.multigraph)(mode="dynamic")
    for i, j, t, y in case.table.itertuples(False):
        graph.add_edge(i, j, start=t, end=t, weight=y)
    nx.write_gexf(graph, path)


def market(case, folder):
    for t, matrix in zip(case.times, case.values, strict=True):
        scipy.io.mmwrite(folder / f"net{t}.mtx", sparse.coo_array(matrix))
    return dn.Network(dn.read_edges(folder).to_array(), actors=case.ids, times=case.times)


def labelled(make):
    return lambda case, _: dn.Network(make(case), actors=case.ids, times=case.times)


def cube(case, _):
    array = xarray.DataArray(case.values, {"year": case.times, "a": case.ids, "b": case.ids})
    return dn.read_edges(array.isel(b=slice(None, None, -1)).transpose("a", "year", "b"))


FORMS = {
    "frame": lambda case, _: case.read(case.table),
    "arrow": lambda case, _: case.read(pa.table(case.table)),
    "frames by time": lambda case, _: case.read(case.waves),
    "spells": lambda case, _: case.read(case.table.assign(until=case.table.t + 1), end="until"),
    "graphs by time": lambda case, _: dn.read_edges(case.graphs),
    "graphs in a list": lambda case, _: dn.Network(list(case.graphs.values()), times=case.times),
    "multigraph": lambda case, _: dn.read_edges(case.multigraph),
    "igraph": lambda case, _: dn.read_edges(igraph.Graph.from_networkx(case.multigraph)),
    "igraphs by time": lambda case, _: dn.read_edges(
        {
            t: igraph.Graph.from_networkx(g, vertex_attr_hashable="name")
            for t, g in case.graphs.items()
        }
    ),
    "array": labelled(lambda case: case.values),
    "sparse": labelled(lambda case: [sparse.csr_array(matrix) for matrix in case.values]),
    "labelled frames": lambda case, _: dn.read_edges(case.matrices),
    "xarray": cube,
    "csv": one_file("a.csv", lambda case, path: case.table.to_csv(path, index=False)),
    "parquet": one_file("a.parquet", lambda case, path: case.table.to_parquet(path)),
    "feather": one_file("a.feather", lambda case, path: case.table.to_feather(path)),
    "hive": one_file("a", lambda case, path: case.table.to_parquet(path, partition_cols=["t"])),
    "stata": one_file("a.dta", lambda c, p: c.table.to_stata(p, write_index=False, version=118)),
    "gephi": one_file("a.csv", gephi, declared),
    "konect": one_file("out.a", konect, declared),
    "dynamic gexf": one_file("a.gexf", dynamic_gexf, declared),
    "graphml": one_file("a.graphml", lambda c, p: nx.write_graphml(c.multigraph, p), declared),
    "sheets of edges": workbook("waves", index=False),
    "sheets of matrices": workbook("matrices"),
    "csv by wave": each_wave("csv", "waves", lambda wave, path: wave.to_csv(path, index=False)),
    "matrices by wave": each_wave("txt", "matrices", lambda m, path: m.to_csv(path, sep="\t")),
    "gexf by wave": each_wave("gexf", "graphs", nx.write_gexf),
    "gml by wave": each_wave("gml", "graphs", nx.write_gml),
    "packed graphml by wave": each_wave(
        "graphml.gz",
        "graphs",
        lambda g, path: path.write_bytes(gzip.compress("".join(nx.generate_graphml(g)).encode())),
    ),
    "matrix market": market,
}


def reads_back(form, case):
    with tempfile.TemporaryDirectory() as folder:
        network = form(case, Path(folder))
    assert network.directed == case.directed
    assert (network.actors.tolist(), network.times.tolist()) == (case.ids, case.times)
    np.testing.assert_array_equal(np.nan_to_num(network.to_array(), nan=0), case.values)
    assert network._dyads.present.all()
    assert not np.isnan(network.edges.y).any()


CASES = st.builds(Case, st.integers(0, 999), st.booleans(), st.booleans())


@settings(max_examples=2, derandomize=True, deadline=None, phases=[Phase.generate])
@given(CASES)
def test_every_form_reads_back_the_same(case):
    for name, form in FORMS.items():
        try:
            reads_back(form, case)
        except (AssertionError, dn.InputError) as error:
            error.add_note(f"The form is {name!r}.")
            raise


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(CASES)
def test_many_networks_read_back_the_same(form, case):
    reads_back(form, case)
