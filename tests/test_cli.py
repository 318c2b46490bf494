import csv
import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import dncluster as dn
from dncluster import _cli

QUICK = ["-G", "3", "--dim", "2", "--seed", "1", "--starts", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run ``dncluster fit`` in a folder that holds monks.csv; give status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    dn.datasets.sampson().to_csv("monks.csv", index=False)

    def run(*arguments):
        try:
            status = _cli.main(["fit", *arguments])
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
    frames = set(_cli.FRAMES) - {"diagnostics"}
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
        ("monks.csv --out out --model projection --ties count", "need --model distance"),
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

    monkeypatch.setattr(_cli, "_write", interrupted)
    assert run("monks.csv", *QUICK, "--out", "out")[0] == 130
    assert not Path("out").exists()


def test_python_dash_m():
    command = [sys.executable, "-m", "dncluster", "versions"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(dn.__file__).parents[1])
    assert done.returncode == 0
    assert done.stdout.split()[:2] == ["dncluster", dn.__version__]
    assert pd.__version__ in done.stdout
