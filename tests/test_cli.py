import csv
import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import dncluster as dn
from dncluster import _cli
from dncluster._cli import output

QUICK = ["-G", "3", "--dim", "2", "--seed", "1", "--starts", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run ``dncluster fit`` in a folder that holds monks.csv; give status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    dn.datasets.sampson().to_csv("monks.csv", index=False)

    def run(*arguments, command="fit"):
        try:
            status = _cli.main([command, *arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_frames_are_those_of_the_library(run):
    status, out, err = run("monks.csv", *QUICK, "--out", "a/b", "--save")
    fit = dn.fit("monks.csv", 3, dim=2, seed=1, method=dn.VB(starts=1))
    assert (status, err) == (0, "")
    assert str(fit.summary()) in out
    written = {path.name for path in Path("a/b").iterdir()}
    frames = set(output.FRAMES) - {"diagnostics"}
    assert written == {f"{name}.parquet" for name in frames} | {"summary.txt", "fit.dnc"}
    for name in frames:
        pd.testing.assert_frame_equal(pd.read_parquet(f"a/b/{name}.parquet"), getattr(fit, name))
    pd.testing.assert_frame_equal(dn.load("a/b/fit.dnc").memberships, fit.memberships)


def test_no_id_becomes_a_formula(run):
    names = {"Peter": "=1+1", "Mark": "+A1", "Hugh": "@SUM(A1)", "Basil": "-x", "Amand": "\t=1"}
    edges = dn.datasets.sampson().replace(names)
    edges.assign(t="=wave " + edges.t.astype(str)).to_parquet("odd.parquet")
    status, out, err = run("odd.parquet", *QUICK, "--out", "out", "--format", "csv", "--quiet")
    assert (status, out) == (0, "")
    assert err.count("apostrophe") == 1
    for path in Path("out").glob("*.csv"):
        with path.open(newline="") as file:
            cells = [cell for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC) for cell in row]
        assert not [c for c in cells if isinstance(c, str) and c.startswith(tuple("=+-@\t"))]
    assert {f"'{name}" for name in names.values()} < set(pd.read_csv("out/actors.csv").actor)


def test_reading_options_and_standard_input(run, monkeypatch):
    text = dn.datasets.sampson()[["t", "i", "j"]].to_csv(index=False, header=False)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    options = "--t 0 --i 1 --j 2 --y none --undirected --freq 2 --presence active --out out"
    status, out, _ = run("-", *QUICK, *options.split())
    assert status == 0
    assert "undirected" in out
    assert set(pd.read_parquet("out/memberships.parquet").t) == {0, 1}


def test_terms_ties_attributes_and_spells(run):
    edges = dn.datasets.sampson()
    edges.assign(y=edges.index % 4 - 1, until=edges.t + 1).to_csv("rated.csv", index=False)
    dn.datasets.sampson_factions().to_csv("who.csv", index=False)
    options = "--model projection --ties count --terms memory,same:faction --end until --out out"
    options += " --actor-attributes who.csv --missing -1 9"
    assert run("rated.csv", *QUICK, *options.split(), "--save")[0] == 0
    fit = dn.load("out/fit.dnc")
    assert fit.model == dn.Projection(ties="count", terms=["memory", dn.terms.same("faction")])
    assert fit.network.edges.y.isna().sum() == 42
    assert "same(faction)" in set(pd.read_parquet("out/parameters.parquet").iloc[:, 0])


def test_a_weekly_update_in_place(run):
    edges = dn.datasets.sampson().set_axis(["who", "whom", "day", "y"], axis=1)
    edges.assign(day=edges.day * 7)[edges.day < 3].to_csv("first.csv", index=False)
    edges.assign(day=edges.day * 7)[edges.day == 3].to_csv("next.csv", index=False)
    reading = "--i who --j whom --freq 7 --terms none --out out --save"
    assert run("first.csv", *QUICK, *reading.split())[0] == 0
    before = pd.read_parquet("out/memberships.parquet")
    weekly = "out next.csv --no-revise --gexf --seed 1 --out out --overwrite"
    assert run(*weekly.split(), command="update")[::2] == (0, "")
    after = pd.read_parquet("out/memberships.parquet")
    pd.testing.assert_frame_equal(after[after.t < 3].reset_index(drop=True), before)
    assert "event" in pd.read_parquet("out/events.parquet")
    assert dn.read_edges("out/network.gexf").n_ties == dn.load("out/fit.dnc").network.n_ties == 168
    saved = Path("out/fit.dnc").read_bytes()
    status, _, err = run(*weekly.split(), command="update")
    assert (status, "already fitted" in err) == (1, True)
    assert Path("out/fit.dnc").read_bytes() == saved


def test_a_fit_of_format_1_needs_its_options_again(run):
    path = Path(__file__).parent / "results/saved/format-1/projection.dnc"
    network = dn.load(path).network
    last = network.edges[network.edges.t == network.times[-1]]
    last.assign(t=last.t + (network.times[-1] - network.times[-2])).to_parquet("next.parquet")
    arguments = [str(path), "next.parquet", "--out", "out", "--seed", "1"]
    status, _, err = run(*arguments, command="update")
    assert (status, "options of the first run" in err) == (1, True)
    assert run(*arguments, f"--{'un' * (not network.directed)}directed", command="update")[0] == 0
    assert dn.load("out/fit.dnc").network.n_times == network.n_times + 1


def test_an_earlier_run_is_replaced_only_on_request(run):
    assert run("monks.csv", *QUICK, "--out", "out", "--draws", "20", "--warmup", "5")[0] == 0
    assert "r_hat" in pd.read_parquet("out/diagnostics.parquet")
    status, _, err = run("monks.csv", *QUICK, "--out", "out")
    assert status == 1
    assert "--overwrite" in err
    assert run("monks.csv", *QUICK, "--out", "out", "--overwrite")[0] == 0
    assert not Path("out/diagnostics.parquet").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("monks.csv", "--out"),
        ("typo.csv --out out", "no file or folder 'typo.csv'"),
        ("monks.csv --out out --t when", "no column 'when'"),
        ("monks.csv --out out --freq D", "--freq=86400"),
        ("monks.csv --out out --threshold 5", "no ties"),
        ("monks.csv --out out -G three", "whole number or auto"),
        ("monks.csv --out out -G 50", "50"),
        ("monks.csv --out out --seed -1", "seed"),
        ("monks.csv --out out --method vb --draws 5", "--draws does not apply"),
        ("monks.csv --out out --model projection --ties rank", "need --model distance"),
        ("monks.csv --out out --terms habit", "habit"),
        ("monks.csv --out out --terms like:age", "one of actor, difference"),
        ("monks.csv --out out --terms same:age", "--actor-attributes=FILE"),
        ("monks.csv --out out --sheet 1", "--sheet is for workbooks"),
        ("monks.csv --out out --ties rank --undirected", "--directed"),
        ("monks.csv --out out --ties count --best highest", "rank"),
        ("monks.csv --out out --colour red", "--colour"),
        ("monks.csv --out monks.csv", "is a file"),
        ("monks.csv --out monks.csv/inside", "monks.csv"),
        (". --out . --overwrite", "would change the input"),
    ],
)
def test_a_user_error_is_one_line(run, arguments, message):
    status, out, err = run(*arguments.split())
    assert status in (1, 2)
    assert out == ""
    assert err.startswith("dncluster: error: ")
    assert err.count("\n") == 1
    assert message in err
    assert not Path("out").exists()


def test_an_interrupt_leaves_nothing_behind(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(output, "write_files", interrupted)
    assert run("monks.csv", *QUICK, "--out", "out")[0] == 130
    assert not Path("out").exists()


@pytest.mark.slow
def test_python_dash_m():
    command = [sys.executable, "-m", "dncluster", "versions"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(dn.__file__).parents[1])
    assert done.returncode == 0
    assert done.stdout.split()[:2] == ["dncluster", dn.__version__]
    assert pd.__version__ in done.stdout
