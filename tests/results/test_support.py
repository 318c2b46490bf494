"""A posterior that holds only each actor's candidates answers as the full one does."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.core._labels import forward_backward
from dncluster.core.dyads import Dyads
from dncluster.core.protocol import Posterior
from dncluster.posterior import alignment, labels
from dncluster.results import estimates


def made_up(n, count, width, n_times=4):
    """The parts of a fit of the paper's projection model, with random candidates."""
    rng = np.random.default_rng(0)
    support = (rng.integers(count, size=(n, 1)) + np.arange(width)).astype(np.int32) % count
    emitted = rng.normal(0, 2, (n_times, n, width)).astype(np.float32)
    membership = np.exp(emitted) / np.exp(emitted).sum(axis=2, keepdims=True)
    moves = rng.random((count, count)) + np.eye(count)
    chain = {"initial": np.full(count, 1 / count), "transitions": moves / moves.sum(1)[:, None]}
    state = chain | {
        "labels": support[np.arange(n), membership.argmax(axis=2)],
        "positions": rng.normal(size=(n_times, n, 2)),
        "centres": rng.normal(size=(count, 2)),
        "intercept": np.array(-2.0),
        "sender_propensity": rng.random(n),
        "precision": rng.random(n),
    }
    rest = {name: value for name, value in state.items() if name != "labels"}
    parts = state, rest, rest, rest, state, membership, {"elbo": np.zeros((1, 2))}, True, {}
    factors = chain | {"log_emissions": emitted}
    t, i = np.indices((n_times, n - 1), dtype=np.int32).reshape(2, -1)
    present = np.ones((n_times, n), dtype=bool)
    present[1, -1] = False
    keep = present[t, i + 1]
    dyads = Dyads(t[keep], i[keep], i[keep] + 1, np.ones(keep.sum()), present, False)
    network = dn.Network._from_parts(dyads, pd.RangeIndex(n), pd.RangeIndex(n_times))
    return network, Posterior("vb", *parts, factors=factors, support=support)


@pytest.fixture(scope="module")
def twins():
    network, posterior = made_up(30, 7, 3)
    emitted, support = np.full((4, 30, 7), -1e4), posterior.support[None]
    np.put_along_axis(emitted, support, posterior.factors["log_emissions"], axis=2)
    factors = posterior.factors | {"log_emissions": emitted}
    marginals = forward_backward(**factors)[0]
    state = posterior.mean | {"labels": marginals.argmax(axis=2).astype(np.int32)}
    full = replace(posterior, mean=state, membership=marginals, factors=factors, support=None)
    compact = replace(posterior, mean=state, membership=np.take_along_axis(marginals, support, 2))
    return [dn.Fit(network, dn.Projection(), one, {}) for one in (compact, full)]


def assert_alike(compact, full):
    for ask in (
        lambda fit: fit.memberships,
        lambda fit: fit.membership_probabilities,
        lambda fit: fit.moves,
        lambda fit: fit.co_membership(),
        lambda fit: fit.forecast_memberships(),
    ):
        assert len(ask(full))
        pd.testing.assert_frame_equal(ask(compact), ask(full), atol=1e-9)


def test_the_frames_are_those_of_the_full_posterior(twins, monkeypatch):
    monkeypatch.setattr(labels, "CELLS_AT_ONCE", 100)
    assert_alike(*twins)


def test_renumbering_and_saving_keep_them_so(twins, tmp_path):
    compact, full = (
        dn.Fit(fit.network, fit.model, alignment.by_size(fit._model, fit._posterior), {})
        for fit in twins
    )
    assert not full.memberships.equals(twins[1].memberships)
    compact.save(tmp_path / "fit")
    assert_alike(dn.load(tmp_path / "fit"), full)


def test_the_bic_sums_over_the_candidates_paths(twins, monkeypatch):
    compact, full = twins
    mode, support = full._posterior.mode, compact._posterior.support
    emitted = full._model.log_emissions(mode)
    allowed = (support[:, :, None] == np.arange(7)).any(axis=1)
    sums = [
        forward_backward(one, mode["initial"], mode["transitions"])[2].sum()
        for one in (np.where(allowed, emitted, -1e4), emitted)
    ]
    monkeypatch.setattr(labels, "CELLS_AT_ONCE", 100)
    assert compact.bic - full.bic == pytest.approx(-2 * (sums[0] - sums[1]))


def test_a_long_frame_of_probabilities_leaves_out_the_zeros(twins, monkeypatch):
    compact, full = twins
    monkeypatch.setattr(estimates, "EVERY_COMMUNITY_UP_TO", 10)
    short = dn.Fit(compact.network, compact.model, compact._posterior, {}).membership_probabilities
    expected = full.membership_probabilities.query("probability > 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(short, expected)


def test_a_support_out_of_range_is_refused(twins, tmp_path):
    fit = twins[0]
    wrong = replace(fit._posterior, support=fit._posterior.support + 1)
    dn.Fit(fit.network, fit.model, wrong, {}).save(tmp_path / "fit")
    with pytest.raises(dn.InputError, match="out of range"):
        dn.load(tmp_path / "fit")


def test_many_communities_cost_no_cell_for_each_actor_time_and_community(tmp_path):
    network, posterior = made_up(20_000, 300, 3)
    tracemalloc.start()
    model = dn.Projection()._bind(network._dyads)
    dn.Fit(network, dn.Projection(), alignment.by_size(model, posterior), {}).save(tmp_path / "fit")
    fit = dn.load(tmp_path / "fit")
    assert len(fit.memberships) < len(fit.membership_probabilities) and len(fit.moves)
    assert len(fit.co_membership(actors=range(50))) and fit.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * (4 * 20_000 * 300) * 0.7
