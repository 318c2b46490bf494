"""Geweke's joint-distribution test: new data and a sweep, by turns, must keep the prior."""

import numpy as np
import pytest
from scipy import stats

from dncluster.general.mcmc import activity
from dncluster.general.mcmc.density import Density

from .toys import TOYS, Toy

LIMIT = 4
LARGEST = 25
"""Both simulators are conditioned on no larger value, or a wild count would trap the chain."""


def features(state, values):
    x, z = state["positions"], state["labels"]
    found = {k: np.arcsinh(v) for k, v in state.items() if v.ndim == 0 and not k.startswith("log_")}
    found |= {f"{name} squared": value**2 for name, value in found.items()}
    for name in {"reach", "precision", "sender_propensity", "receiver_scaling"} & state.keys():
        found[name], found[f"{name} spread"] = np.log(state[name]).mean(), np.log(state[name]).std()
    for name in {"sending", "receiving", "sender_activity", "snapshot_activity"} & state.keys():
        found[name] = np.log((state[name] ** 2).mean())
    if "shapes" in state:
        found["shapes"] = np.log(state["shapes"][:, 0, 0]).mean()
    return found | {
        "first label": z.mean(),
        "moves": (z[1:] != z[:-1]).sum(),
        "staying": np.trace(state["transitions"]),
        "scatter": np.log(((x - state["centres"][z]) ** 2).mean()),
        "products of ties": ((values > 0) * np.tanh(x @ x.mT / (x * x).mean())).sum(),
        "values": np.arcsinh(np.nan_to_num(values)).mean(),
    }


def draw_jointly(toy, rng):
    while True:
        state, inner = toy.draw_state(rng)
        if np.nanmax(np.abs(values := toy.draw_values(state, rng))) <= LARGEST:
            return state, inner, values


def z_scores(toy, steps, seed=0):
    """For each feature, the gap between the two simulators' means in standard errors."""
    rng, warmup = np.random.default_rng(seed), 30
    direct = [features(*draw_jointly(toy, rng)[::2]) for _ in range(steps // 2)]
    state, inner, values = draw_jointly(toy, rng)
    start, snapshot, chained = toy.start(state), None, []
    for step in range(steps + warmup):
        chain = toy.bind(values).chain(start, np.random.SeedSequence(seed), 1)
        chain.restore(snapshot or chain.snapshot() | chain.density.point(state) | inner)
        chain.advance(1, warmup)
        state, snapshot = chain.state(), chain.snapshot()
        if step >= warmup:
            chained.append(features(state, values))
        if np.nanmax(np.abs(proposed := toy.draw_values(state, rng))) <= LARGEST:
            values = proposed
    names = list(direct[0])
    direct, chained = (np.array([[row[k] for k in names] for row in x]) for x in (direct, chained))
    batches = chained.reshape(20, -1, len(names)).mean(axis=1)
    errors = np.hypot(stats.sem(direct), stats.sem(batches)) + 1e-9
    return dict(zip(names, (batches.mean(axis=0) - direct.mean(axis=0)) / errors, strict=True))


def failures(toy, steps):
    """Of some 300 scores with 19 degrees of freedom, one passes the limit by chance in about every
    fourth run. So such a gap must show again, on other draws and twice as many."""
    suspects = {name: z for name, z in z_scores(toy, steps).items() if not abs(z) < LIMIT}
    again = z_scores(toy, 2 * steps, seed=1) if suspects else {}
    return {name: z for name, z in suspects.items() if not again[name] * np.sign(z) < LIMIT - 1}


@pytest.mark.slow
@pytest.mark.parametrize("toy", TOYS, ids=str)
def test_a_sweep_keeps_the_joint_distribution_with_every_family_and_term(toy):
    assert failures(toy, 800) == {}


@pytest.mark.slow
def test_it_fails_when_the_activities_prior_is_dropped(monkeypatch):
    monkeypatch.setattr(activity, "SD_RATE", 0.0)
    assert "activity" in failures(Toy("projection", "binary", ("activity",), n_times=1), 100)


@pytest.mark.slow
def test_it_fails_when_a_term_is_dropped_from_the_likelihood(monkeypatch):
    whole = Density.evaluate

    def without(self, point, effects, curvature=None):
        kept = np.arange(len(point["linear"])) < self.design.intercept
        found = whole(self, point | {"linear": kept * point["linear"]}, effects, curvature)
        return *found[:4], found[4] * kept[: self.k], found[5]

    monkeypatch.setattr(Density, "evaluate", without)
    assert "noise_sd" in failures(Toy("projection", "normal", ("memory",)), 200)
