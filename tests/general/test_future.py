import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import dncluster as dn
from dncluster.core.dyads import Dyads
from dncluster.general import drift
from dncluster.general.future import Future

from .networks import bound_to, fitted, ragged


def test_a_second_step_averages_over_the_ties_of_the_first():
    y, dyads = ragged(0)
    model = bound_to(dyads, ["memory", "reciprocity"])
    state = dict.fromkeys(model.design.names, np.array(0.0)) | {"positions": np.zeros((5, 9, 2))}
    state |= {"intercept": np.array(-1.0), "memory": np.array(2.0), "reciprocity": np.array(-3.0)}
    rng, count = np.random.default_rng(0), 20_000
    future = Future(model.geometry, model.design, (), rng)
    first, second = future.expected(
        [state] * 2, [rng] * 2, np.zeros(count, int), np.ones(count, int)
    )
    assert y[-1, 0, 1] == y[-1, 1, 0] == 1
    chance = expit(-2)
    np.testing.assert_allclose(first, chance, rtol=1e-6)
    odds = np.array([1 - chance, chance])
    assert second.mean() == pytest.approx(
        odds @ expit(-1 + np.array([[0, -3], [2, -1]])) @ odds, abs=0.004
    )


@pytest.mark.slow
def test_a_forecast_uses_and_names_the_later_values_of_a_covariate():
    rng, n = np.random.default_rng(0), 20
    mood = rng.normal(size=(4, n))
    mood[3], mood[3, 1] = 2, np.nan
    t, actor = np.indices(mood.shape).reshape(2, -1)
    actors = pd.DataFrame({"actor": actor, "t": t, "mood": mood.ravel(), "half": actor % 2})
    y = 1.0 * (rng.logistic(size=(3, n, n)) < 1.5 * mood[:3, :, None] - 1) * (1 - np.eye(n))
    model = dn.Projection(terms=[dn.terms.sender("mood")])
    forecasts = [
        dn.fit(dn.Network(y, actor_attributes=table), 1, model=model, seed=0).forecast(2)
        for table in (actors, actors.query("t < 3"))
    ]
    assert [set(frame["covariates"]) for frame in forecasts] == [{"mood: t=3"}, {"mood: t=2"}]
    given, carried = (frame.groupby("i")["probability"].mean() for frame in forecasts)
    assert given.drop(1).min() > 0.75
    assert np.corrcoef(carried, expit(1.5 * mood[2] - 1))[0, 1] > 0.97
    assert given[1] == pytest.approx(carried[1], abs=0.03)


@pytest.mark.parametrize(("last", "weight"), [(3.0, 1.0), (0.0, 0.3)])
def test_communities_that_have_blurred_are_trusted_less(last, weight):
    rng, labels = np.random.default_rng(0), np.arange(60) % 3
    contrast = np.array([3, 3, 3, last])[:, None, None]
    y = 1.0 * (rng.logistic(size=(4, 60, 60)) < contrast * (labels[:, None] == labels) - 2.5)
    model = bound_to(Dyads.from_dense(y, True), ["activity"])
    found = fitted(model, np.tile(labels, (4, 1)))
    states = [model.sample(found, rng) for _ in range(6)]
    measured = drift.measure(model.geometry, model.design, states, rng)
    assert measured.positions == pytest.approx(weight, abs=0.25)


def replayed(y, terms):
    model = dn.Projection(terms=terms)
    return dn.fit(dn.Network(y * (1 - np.eye(y.shape[1]))), 1, model=model, seed=0)


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_a_busy_spell_is_carried_on_as_far_as_spells_have_lasted(persistence):
    rng, n = np.random.default_rng(0), 80
    spells = rng.normal(size=(12, n))
    for t in range(1, 12):
        spells[t] = persistence * spells[t - 1] + (1 - persistence**2) ** 0.5 * spells[t]
    y = rng.logistic(size=(12, n, n)) < spells[:, :, None] - 1
    chances = replayed(y, ["activity"]).forecast(6).groupby(["step", "i"])["probability"].mean()
    causes = np.column_stack([spells[-1], spells.mean(axis=0), np.ones(n)])
    soon, late = (np.linalg.lstsq(causes, logit(chances[step]))[0][0] for step in (1, 6))
    assert soon == pytest.approx(0.8 * persistence, abs=0.2)
    assert late < max(0.6 * soon, 0.1)


def test_old_ties_that_last_whoever_is_busy_are_forecast_so():
    rng, n = np.random.default_rng(0), 80
    busy, y = rng.normal(0, 1.2, n), [np.zeros((n, n), dtype=bool)]
    for _ in range(5):
        known = np.any(y, axis=0) | np.any(y, axis=0).T
        y.append(rng.logistic(size=(n, n)) < np.where(known, 2 * y[-1] - 2, busy[:, None] - 4))
    frame = replayed(np.array(y[1:]), ["activity", "memory", "reciprocity"]).forecast()
    i, j, log_odds = frame["i"], frame["j"], logit(frame["probability"])
    kept, new = y[-1][i, j], ~(np.any(y, axis=0) | np.any(y, axis=0).T)[i, j]
    old_slope, new_slope = (np.polyfit(busy[i[w]], log_odds[w], 1)[0] for w in (kept, new))
    assert old_slope < 0.5 * new_slope
