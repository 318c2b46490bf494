import json
import os
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.results import storage

from .test_frames import COLUMNS

SAVED = sorted((Path(__file__).parent / "saved").glob("format-*/*.dnc"))


@pytest.fixture
def path(vb, tmp_path):
    vb.save(tmp_path / "fit.dnc")
    return tmp_path / "fit.dnc"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, data)


@pytest.mark.parametrize("name", ["vb", "gibbs", "distance", "ranks", "with_terms"])
def test_a_loaded_or_unpickled_fit_is_the_same(name, request, tmp_path, few_draws):
    fit = request.getfixturevalue(name)
    fit.save(str(tmp_path / "fit"))
    loaded, unpickled = dn.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))
    for other in (loaded, unpickled):
        for frame in [*COLUMNS, "trace", "transition_matrix", "snapshots", "actor_snapshots"]:
            pd.testing.assert_frame_equal(
                getattr(other, frame), getattr(fit, frame), check_exact=True
            )
        assert other.map.positions.equals(fit.map.positions)
        assert (other.model, other.priors) == (fit.model, fit.priors)
    assert loaded.summary() == dn.Fit(fit.network, fit.model, fit._posterior, fit._notes).summary()
    assert (loaded._form, loaded.network._reading) == (fit._form, fit.network._reading)
    who = fit.network.actors[:3]
    assert loaded.predict(actors=who).equals(fit.predict(actors=who))
    assert loaded.forecast(actors=who).equals(fit.forecast(actors=who))
    assert loaded.simulate(0).edges.equals(fit.simulate(0).edges)


def test_the_file_is_strict_json_and_parquet(vb, tmp_path):
    notes = {"seed": 2**100, "choice": [{"score": np.float64("nan"), "dim": np.int64(2)}]}
    dn.Fit(vb.network, vb.model, vb._posterior, notes).save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        manifest = json.loads(archive.read("manifest.json"), parse_constant=pytest.fail)
        assert all(name.endswith(".parquet") for name in archive.namelist()[1:])
        assert len(pd.read_parquet(archive.open("edges.parquet"))) == len(vb.network.edges)
    assert manifest["notes"] == {"seed": 2**100, "choice": [{"score": None, "dim": 2}]}


def test_a_file_is_replaced_only_when_asked(gibbs, path):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        gibbs.save(path)
    assert dn.load(path).method == "vb"
    gibbs.save(path, overwrite=True)
    assert dn.load(path).method == "mcmc"
    assert os.listdir(path.parent) == [path.name]


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(gibbs, path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    for target in (path, path.with_name("new")):
        with pytest.raises(OSError, match="No space"):
            gibbs.save(target, overwrite=True)
    assert os.listdir(path.parent) == [path.name] and path.read_bytes() == before


def test_a_file_that_appears_during_the_write_is_kept(vb, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: (tmp_path / "fit").write_text("theirs"))
    with pytest.raises(FileExistsError):
        vb.save(tmp_path / "fit")
    assert (tmp_path / "fit").read_text() == "theirs"


def test_a_file_system_without_links(vb, tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    vb.save(tmp_path / "fit")
    assert os.listdir(tmp_path) == ["fit"] and dn.load(tmp_path / "fit").dim == 3


def test_wrong_paths(vb, tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        vb.save(tmp_path / "no" / "fit")
    with pytest.raises(IsADirectoryError):
        vb.save(tmp_path, overwrite=True)
    with pytest.raises(FileNotFoundError):
        dn.load(tmp_path / "none")
    with pytest.raises(dn.InputError, match="is a folder"):
        dn.load(tmp_path)


def test_damage_is_never_read_as_data(vb, path):
    data, refused = path.read_bytes(), 0
    for cut in (0, 10, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:cut])
        with pytest.raises(dn.InputError, match="is damaged"):
            dn.load(path)
    for place in np.linspace(0, len(data) - 1, 40).astype(int):
        path.write_bytes(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        try:  # Some bytes of a zip archive's headers mean nothing.
            np.testing.assert_equal(vars(dn.load(path)._posterior), vars(vb._posterior))
        except dn.InputError:
            refused += 1
    assert refused > 25


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: m.update(version=storage.VERSION + 1, written_by="9.0"),
            r"newer.*9\.0.*Upgrade",
        ),
        (lambda m: m.update(format="other"), "not a fit"),
        (lambda m: m.pop("posterior"), "is damaged"),
        (lambda m: m["arrays"].pop("mean/positions"), "lacks positions"),
        (lambda m: m["arrays"].update({"mode/labels": [24, 4]}), "wrong shape"),
        (lambda m: m["arrays"].update(present=[24, 4]), "disagree"),
        (lambda m: m["arrays"].update({"factors/log_emissions": [24, 4, 3]}), "wrong shape"),
        (lambda m: m["arrays"].update({"factors/transitions": [9]}), "wrong shape"),
        (lambda m: m["arrays"].update({"factors/initial": [1, 3]}), "wrong shape"),
        (lambda m: m["arrays"].pop("factors/log_emissions"), "lacks factors/log_emissions"),
        (lambda m: m["network"].update(directed=False), "out of order"),
    ],
)
def test_manifests_that_cannot_be_used(path, change, message):
    rewrite(path, change)
    with pytest.raises(dn.InputError, match=message):
        dn.load(path)


@pytest.mark.skipif(os.name == "nt", reason="modes and links differ on Windows")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_keeps_the_mode_and_a_link(gibbs, path, mode, monkeypatch):
    link, while_written = path.with_name("latest"), []
    link.symlink_to(path.name)
    path.chmod(mode)
    monkeypatch.setattr(os, "fsync", lambda file: while_written.append(os.stat(file).st_mode))
    gibbs.save(link, overwrite=True)
    assert link.is_symlink() and dn.load(path).method == "mcmc"
    assert (path.stat().st_mode & 0o777, while_written[0] & 0o077) == (mode, 0)


def test_a_scalar_may_have_any_name(vb, tmp_path):
    name = "dyad(../km/h: é\\)"
    posterior = replace(vb._posterior, mean=vb._posterior.mean | {name: np.array(2.5)})
    dn.Fit(vb.network, vb.model, posterior, vb._notes).save(tmp_path / "fit")
    assert dn.load(tmp_path / "fit")._posterior.mean[name] == 2.5
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        assert max(member.count("/") for member in archive.namelist()) == 2


@pytest.mark.parametrize("file", SAVED, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_files_of_every_format_open_whole(file, tmp_path):
    """Written by saved/make.py, with what the version that wrote them said of them."""
    expected = json.loads(file.with_name("expected.json").read_text())[file.stem]
    dn.load(file).save(tmp_path / "anew")
    for fit in (dn.load(file), dn.load(tmp_path / "anew")):
        for frame, columns in expected["frames"].items():
            for name, values in columns.items():
                np.testing.assert_allclose(getattr(fit, frame)[name], values, 1e-5, 1e-7)
    assert file.parent.name != "format-1" or fit.model.terms == ()
    who = fit.network.actors[:5]
    shared = fit.co_membership(actors=who)["probability"]
    np.testing.assert_allclose(shared, expected["co_membership"], atol=1e-5)
    assert fit.bic == pytest.approx(expected["bic"], rel=1e-5)
    # These average over draws, and another version may draw others.
    assert fit.dic == pytest.approx(expected["dic"], rel=0.03)
    for call in ("predict", "forecast"):
        found = getattr(fit, call)(actors=who).iloc[:, -1]
        np.testing.assert_allclose(found, expected[call], rtol=0.1, atol=0.06)
    assert fit.simulate(0).network.n_ties == pytest.approx(fit.network.n_ties, rel=0.4)
    assert len(fit.goodness_of_fit(2)) and "Communities" in fit.summary()
