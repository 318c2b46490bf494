import json
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dncluster as dn
from dncluster.core.covariates import ActorCovariate, Covariates
from dncluster.posterior import checkpoints, sampling

from .. import toy

pytestmark = pytest.mark.filterwarnings("ignore::dncluster.core.errors.ConvergenceWarning")


def run(path, *, data=None, count=3, spec=None, seed=1, n_jobs=None, **settings):
    settings = {"draws": 70, "warmup": 6, "chains": 2, "checkpoint_every": 0} | settings
    method, data = dn.MCMC(checkpoint=path, **settings), data or toy.network()
    return dn.fit(data, count, model=spec or toy.Toy(), method=method, seed=seed, n_jobs=n_jobs)


def interrupted(monkeypatch, writes, *arguments, **keywords):
    """Run until so many checkpoints are written."""
    write, done = checkpoints.Checkpoint.write, []

    def counted(*parts):
        done.append(write(*parts))
        if len(done) == writes:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.Checkpoint, "write", counted)
        with pytest.raises(KeyboardInterrupt):
            run(*arguments, **keywords)


@pytest.mark.parametrize("writes", [1, 3, 7, 8, 10])
def test_a_run_resumes_to_the_same_draws_from_any_stage(tmp_path, monkeypatch, writes):
    interrupted(monkeypatch, writes, tmp_path / "run")
    toy.assert_same(run(tmp_path / "run", n_jobs=2), run(None))
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_run_resumes_in_the_middle_of_an_extension(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "FIRST_DRAWS", 20)
    settings = {"draws": None, "keep": 30, "spec": toy.Toy(memory=0.6)}
    interrupted(monkeypatch, 10, tmp_path / "run", **settings)
    toy.assert_same(run(tmp_path / "run", **settings), run(None, **settings))


def test_resuming_repeats_no_work_and_takes_up_the_saved_seed(tmp_path):
    (tmp_path / "log").mkdir()
    spec = toy.Toy(log=str(tmp_path / "log"))
    first = run(tmp_path / "run", count="auto", spec=spec, seed=None)
    work = len(spec.events("start") + spec.events("chain"))
    toy.assert_same(run(tmp_path / "run", count="auto", spec=spec, seed=None), first)
    assert len(spec.events("start") + spec.events("chain")) == work


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_same_draws(tmp_path):
    path = tmp_path / "run.npz"
    script = f"""
import time
from tests import toy
from tests.posterior import test_checkpoints
advance = toy.ToyChain.advance
def stall(self, sweeps, warmup):
    time.sleep(600 * (self.sweeps > 50))
    advance(self, sweeps, warmup)
toy.ToyChain.advance = stall
test_checkpoints.run({str(path)!r})
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2]) as child:
        try:
            while child.poll() is None and not (path.exists() and header(path)["sweeps"][0] > 30):
                time.sleep(0.05)
        finally:
            child.kill()
    assert header(path)["sweeps"] == [38, 38]
    toy.assert_same(run(path), run(None))


def header(path):
    with np.load(path, allow_pickle=False) as file:
        return json.loads(dict(file)["header"].tobytes())


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"data": toy.network(seed=5)}, "other data"),
        ({"count": 2}, "n_communities=3, not 2"),
        ({"seed": 2}, "seed=1, not 2"),
        ({"thin": 2}, "thin=1, not 2"),
        ({"spec": toy.Toy(memory=0.1)}, "model="),
    ],
)
def test_the_checkpoint_of_another_run_is_refused_and_kept(tmp_path, change, named):
    run(tmp_path / "run", draws=4)
    before = (tmp_path / "run").read_bytes()
    with pytest.raises(dn.InputError, match=named):
        run(tmp_path / "run", draws=4, **change)
    assert (tmp_path / "run").read_bytes() == before


def test_other_files_are_refused_and_kept(tmp_path):
    path = tmp_path / "run.npz"
    run(path, draws=4)
    good = path.read_bytes()
    np.savez(path, mine=np.arange(3))
    flipped = bytes(255 - byte for byte in good[300:340])
    entry = good.rindex(b"PK\x01\x02")  # In the zip's directory.
    for content in (
        good[: entry + 6] + b"\xff" + good[entry + 7 :],  # A version of zip that does not exist.
        good[: entry + 8] + b"\x01" + good[entry + 9 :],  # Encrypted.
        good[: entry + 10] + b"\x63" + good[entry + 11 :],  # An unknown compression.
        good.replace(b"(3, 12, 2)", b"(3, 11, 2)"),
        path.read_bytes(),
        b"",
        b"i,j,t\n",
        good[:-200],
        good[:300] + flipped + good[340:],
    ):
        path.write_bytes(content)
        with pytest.raises(dn.InputError, match="not a dncluster checkpoint, or it is damaged"):
            run(path, draws=4)
        assert path.read_bytes() == content


def test_another_version_of_the_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "VERSION", 2)
        run(tmp_path / "run", draws=4)
    with pytest.raises(dn.InputError, match="format version 2"):
        run(tmp_path / "run", draws=4)


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(dn.InputError, match="not a folder"):
        run(tmp_path / "nowhere" / "run")
    with pytest.raises(dn.InputError, match="is a folder"):
        run(tmp_path)


def test_after_a_failed_write_the_run_goes_on_and_the_last_checkpoint_stays(tmp_path, monkeypatch):
    interrupted(monkeypatch, 8, tmp_path / "run")
    before = (tmp_path / "run").read_bytes()

    def full(file, **arrays):
        file.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(UserWarning, match="could not be written .No space"):
        toy.assert_same(run(tmp_path / "run"), run(None))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_the_fingerprint_is_of_the_values_and_the_covariates():
    def fingerprint(age):
        ages = Covariates({"age": ActorCovariate(np.full((1, 12), age), timed=False)})
        return checkpoints.fingerprint(replace(toy.network()._dyads, covariates=ages))

    assert fingerprint(30.0) == fingerprint(30.0) != fingerprint(31.0)
