import io
import json
import sys
import warnings

import numpy as np
import pytest

import dncluster as dn
from dncluster import models
from dncluster.workers import progress

from .. import toy


def run(count=3, **arguments):
    return dn.fit(toy.network(), count, **{"model": toy.Toy(), "seed": 1} | arguments)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("n_communities", value) for value in (0, -1, 2.5, True, "three", None, [2, 3])),
        *(("dim", value) for value in (0, 1.5, "3")),
        *(("model", value) for value in ("Euclid", None, dn.Projection, ["projection"])),
        *(("method", value) for value in ("gibbs", dn.VB, 3)),
        *(("seed", value) for value in (-1, 1.5, "one")),
        *(("n_jobs", value) for value in (0, 1.5, "all", True)),
        ("executor", 4),
        ("progress", "yes"),
    ],
)
def test_a_bad_argument_is_named_before_the_data_are_read(name, value):
    with pytest.raises(dn.InputError, match=f"^{name} must"):
        dn.fit("there is no such file.csv", **{name: value})


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        *((dn.VB, "max_iter", value) for value in (0, None, 1.5)),
        *((dn.VB, "tol", value) for value in (-1, np.nan, np.inf, "small")),
        (dn.VB, "starts", 0),
        (dn.VB, "sparse", "auto"),
        *((dn.MCMC, name, 0) for name in ("draws", "chains", "thin", "starts")),
        (dn.MCMC, "warmup", -1),
        (dn.MCMC, "keep", 3),
        (dn.MCMC, "checkpoint", True),
        (dn.MCMC, "checkpoint_every", -1),
    ],
)
def test_a_bad_setting_is_named(kind, name, value):
    with pytest.raises(dn.InputError, match=f"^{name} must"):
        kind(**{name: value})


@pytest.mark.parametrize("size", [{"count": 13}, {"dim": 13}])
def test_more_communities_or_dimensions_than_actors_are_refused(size):
    with pytest.raises(dn.InputError, match="=13 is too large for a network of 12 actors"):
        run(**size)


def test_numpy_numbers_serve_and_the_notes_are_json():
    method = dn.VB(np.int64(9), np.float32(0.5), np.int8(2), np.True_)
    fit = run(np.int64(3), dim=np.int32(4), seed=np.uint64(7), method=method, n_jobs=np.int64(-1))
    assert (fit.n_communities, fit.dim, fit.seed) == (3, 4, 7)
    assert json.loads(json.dumps(fit._notes)) == fit._notes


def test_settings_reach_the_model(tmp_path):
    spec = toy.Toy(log=str(tmp_path))
    for sparse, path in {None: "exact", True: "sparse", False: "dense"}.items():
        fit = run(model=spec, method=dn.VB(starts=7, sparse=sparse))
        assert fit._posterior.notes["path"] == fit._notes["form"]["path"] == path
    assert len(spec.events("start")) == 3


def test_unseeded_runs_differ_and_their_seed_repeats_them():
    first, second = run(seed=None), run(seed=None)
    assert not first.trace.equals(second.trace)
    toy.assert_same(run(seed=first.seed), first)


def test_a_generator_is_a_seed_that_moves_on():
    rng = np.random.default_rng(3)
    first, second = run(seed=rng), run(seed=rng)
    assert first.seed != second.seed
    toy.assert_same(run(seed=np.random.default_rng(3)), first)
    toy.assert_same(run(seed=first.seed), first)


@pytest.mark.parametrize(
    ("method", "remedy"), [(dn.VB(max_iter=3), r"VB\(max_iter="), (dn.VB(tol=0), "positive tol")]
)
def test_a_fit_that_has_not_converged_warns_at_the_callers_line(method, remedy):
    with pytest.warns(dn.ConvergenceWarning, match=remedy) as caught:
        assert not run(method=method).converged
    assert caught[0].filename == __file__


def test_an_empty_community_is_reported_and_comes_last():
    with pytest.warns(dn.SelectionWarning, match="1 of the 7 communities is empty.*=6"):
        sizes = run(7).communities["size"]
    assert sizes.is_monotonic_decreasing
    assert sizes.iloc[-1] == 0


def test_a_sound_fit_says_nothing(capfd, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with warnings.catch_warnings(action="error"):
        run("auto")
    assert capfd.readouterr() == ("", "")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("wanted", "stream", "quiet", "shown"),
    [
        (None, Terminal, 0, True),
        (None, Terminal, 600, False),
        (False, Terminal, 0, False),
        (True, io.StringIO, 600, True),
    ],
)
def test_the_bar_shows_on_long_work_in_a_terminal(monkeypatch, wanted, stream, quiet, shown):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet)
    monkeypatch.setattr(sys, "stderr", stream())
    run(method=dn.MCMC(200, 0, 2), progress=wanted)
    text = sys.stderr.getvalue()
    assert "Sampling" in text and "/400" in text if shown else not text


def test_a_spec_survives_json():
    for spec in (dn.Projection(priors={"stickiness": 3.0}), dn.Distance(ties="count", reach=False)):
        assert models.rebuild(json.loads(json.dumps(models.describe(spec)))) == spec
    for description in ({"name": "results"}, {"name": "projection", "colour": 1}):
        with pytest.raises(dn.InputError):
            models.rebuild(description)


@pytest.mark.parametrize(
    ("value", "hint"), [("distance", "model="), (dn.Distance(), "model="), ((2, 3), "dn.select")]
)
def test_something_else_in_the_place_of_n_communities_gets_a_hint(value, hint):
    with pytest.raises(dn.InputError, match=hint):
        dn.fit(dn.datasets.sampson(), value)
