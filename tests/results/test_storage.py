import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.results import storage

from .test_frames import COLUMNS

SAVED = Path(__file__).parent / "saved"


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


@pytest.mark.parametrize("name", ["vb", "gibbs", "distance", "ranks"])
def test_a_loaded_or_unpickled_fit_is_the_same(name, request, tmp_path, few_draws):
    fit = request.getfixturevalue(name)
    fit.save(str(tmp_path / "fit"))
    loaded, unpickled = dn.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))
    for other in (loaded, unpickled):
        for frame in [*COLUMNS, "trace", "transition_matrix"]:
            pd.testing.assert_frame_equal(
                getattr(other, frame), getattr(fit, frame), check_exact=True
            )
        assert other.map.positions.equals(fit.map.positions)
        assert (other.model, other.priors) == (fit.model, fit.priors)
    assert loaded.summary() == dn.Fit(fit.network, fit.model, fit._posterior, fit._notes).summary()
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
    ],
)
def test_manifests_that_cannot_be_used(path, change, message):
    rewrite(path, change)
    with pytest.raises(dn.InputError, match=message):
        dn.load(path)


@pytest.mark.parametrize("name", ["projection", "distance"])
def test_files_of_format_one_still_load(name):
    """Written by saved/make.py. No sampler runs here, so this holds whatever they come to draw."""
    fit = dn.load(SAVED / f"{name}.dnc")
    expected = json.loads((SAVED / "expected.json").read_text())[name]
    assert fit.memberships["community"].tolist() == expected["communities"]
    assert fit.parameters["estimate"].tolist() == pytest.approx(expected["estimates"])
    table = fit.predict(observed=True)
    assert dn.metrics.auc(table["y"], table["probability"]) == pytest.approx(
        expected["auc"], abs=0.01
    )
    assert fit.forecast()["probability"].mean() == pytest.approx(table["y"].mean(), abs=0.1)
    assert name.capitalize() in fit.summary()
