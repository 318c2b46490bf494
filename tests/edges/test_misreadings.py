"""Inputs that invite a silent misreading, each with its right answer."""

from pathlib import Path

import pandas as pd
import pytest
import xarray

import dncluster as dn

from .tables import assert_same, rows

FILES = {
    "pacts.csv": "state_a,state_b,year,defense\nA,B,1990,1\nA,C,1990,0\nB,C,1990,0\n"
    "A,B,1991,1\nA,C,1991,1\nB,C,1991,-9\n",
    "spells.csv": "tail,head,onset,terminus\nA,B,0,3\nB,C,1,2\nA,C,2,4\n",
    "gephi_edges.csv": "Source,Target,Type,Time,Weight\nA,B,Undirected,1,2\nB,A,Undirected,1,2\n"
    "B,C,Undirected,1,1\nC,D,Undirected,2,1\n",
    "out.konect": "% sym unweighted\n% 4 4 4\n1 2 1 100\n2 1 1 100\n2 3 1 100\n3 4 1 200\n",
    "two_word_names/net_1.txt": "Ann Lee\tBo Kim\nBo Kim\tCy Roe\n",
    "two_word_names/net_2.txt": "Ann Lee\tCy Roe\nBo Kim\tCy Roe\n",
    "waves/wave_1.csv": ",A,B,C\nA,0,1,0\nB,1,0,9\nC,0,0,0\n",
    "waves/wave_2.csv": ",C,A,B\nC,0,1,0\nA,0,0,1\nB,0,1,0\n",
    "summer_time.csv": "i,j,t\nA,B,2024-02-01 00:00:00+01:00\nB,C,2024-03-01 00:00:00+01:00\n"
    "A,C,2024-04-01 00:00:00+02:00\nA,B,2024-05-01 00:00:00+02:00\n",
    "unix_seconds.csv": "i,j,t\nA,B,1704153600\nB,C,1706832000\nA,C,1706918400\n",
    "letter_case.csv": "i,j,t\nAnn,Bo,1\nANN,Cy,2\nBo,Cy,2\n",
    "gephi_timeset.csv": 'Source,Target,Type,timeset\nA,B,Directed,"<[2001.0, 2003.0]>"\n'
    'B,C,Directed,"<[2002.0, 2002.0]; [2004.0, 2004.0]>"\n',
}


@pytest.fixture(autouse=True)
def _files(write):
    for name, text in FILES.items():
        write(name, text)


def ties(network):
    return {f"{i}{j}{t}" for i, j, t, y in rows(network) if y}


def test_values_under_an_unusual_name():
    options = {"i": "state_a", "j": "state_b", "directed": False}
    with pytest.warns(dn.DataWarning, match="'defense'.*y="):
        dn.read_edges("pacts.csv", **options)
    assert dn.read_edges("pacts.csv", **options, y=None).n_ties == 6
    network = dn.read_edges("pacts.csv", **options, y="defense", missing=[-9])
    assert ties(network) == {"AB1990", "AB1991", "AC1991"}
    assert ("B", "C", 1991, None) in rows(network)


def test_spells():
    options = {"i": "tail", "j": "head", "t": "onset", "directed": True}
    with pytest.warns(dn.DataWarning, match="'terminus'.*end="):
        dn.read_edges("spells.csv", **options)
    network = dn.read_edges("spells.csv", **options, end="terminus", freq=1)
    assert ties(network) == {"AB0", "AB1", "AB2", "BC1", "AC2", "AC3"}


def test_a_column_of_directions():
    network = dn.read_edges("gephi_edges.csv")
    assert not network.directed
    assert rows(network) == [("A", "B", 1, 2), ("B", "C", 1, 1), ("C", "D", 2, 1)]


def test_konect():
    network = dn.read_edges("out.konect", i=0, j=1, t=3)
    assert not network.directed
    assert ties(network) == {"12100", "23100", "34200"}
    assert_same(dn.read_edges("out.konect"), network)


def test_names_of_two_words():
    with pytest.warns(dn.DataWarning, match="each is a snapshot"):
        network = dn.read_edges("two_word_names", i=0, j=1, directed=False)
    assert network.actors.tolist() == ["Ann Lee", "Bo Kim", "Cy Roe"]
    assert (network.times.tolist(), network.n_ties) == ([1, 2], 4)


def test_matrices_are_matched_by_name():
    network = dn.read_edges("waves", missing=[9])
    assert ties(network) == {"AB1", "BA1", "AB2", "BA2", "CA2"}
    assert ("B", "C", 1, None) in rows(network)
    frames = [pd.read_csv(path, index_col=0) for path in sorted(Path("waves").iterdir())]
    assert_same(dn.Network(frames, times=[1, 2], missing=[9]), network)
    waves = [xarray.DataArray(frame, dims=("ego", "alter")) for frame in frames]
    joined = xarray.concat(waves, pd.Index([1, 2], name="wave"), join="outer")
    assert_same(dn.Network(joined.isel(alter=[2, 0, 1]), missing=[9]), network)


def test_months_follow_the_written_clock():
    network = dn.read_edges("summer_time.csv", freq="MS", directed=True)
    assert network.times.strftime("%m-%d").tolist() == ["02-01", "03-01", "04-01", "05-01"]


def test_seconds_from_1970():
    with pytest.raises(dn.InputError, match="unit='s'"):
        dn.read_edges("unix_seconds.csv", freq="MS", directed=True)
    network = dn.read_edges("unix_seconds.csv", freq="MS", unit="s", directed=True)
    assert network.times.strftime("%Y-%m").tolist() == ["2024-01", "2024-02"]


def test_letter_case():
    with pytest.warns(dn.DataWarning, match="'ANN' and 'Ann' differ only in letter case"):
        assert dn.read_edges("letter_case.csv", directed=True).n_actors == 4


def test_closed_intervals():
    network = dn.read_edges("gephi_timeset.csv", t="timeset", directed=True, freq=1)
    assert ties(network) == {"AB2001", "AB2002", "AB2003", "BC2002", "BC2004"}
