"""Each compiled pass against a plain version on dense arrays."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dncluster.core.dyads import Dyads
from dncluster.search import _moves, _paths, tie_weights
from dncluster.search.blocks import Blocks
from dncluster.search.cells import Cells
from dncluster.search.merging import MergePath
from dncluster.search.score import Likelihood, log_partition_prior
from dncluster.search.shares import BySize, share
from dncluster.search.static import Grouping

N_TIMES, N, COUNT = 4, 14, 3


@pytest.fixture(params=[False, True], ids=["undirected", "directed"])
def case(request):
    """Blocks of a random network, and its symmetric (T, n, n) weights."""
    rng = np.random.default_rng(3)
    z = np.tile(np.arange(N) % COUNT, (N_TIMES, 1))
    z[2:, :2] = 2
    values = 1.0 * (rng.random((N_TIMES, N, N)) < 0.08 + 0.5 * (z[:, :, None] == z[:, None]))
    values[1, 5] = values[1, :, 5] = 0
    values *= 1 - np.eye(N) if request.param else 1 - np.tri(N)
    dyads = Dyads.from_dense(values, request.param)
    cells = Cells(dyads, tie_weights(dyads, "binary"))
    labels = z[cells.time, cells.actor].astype(np.int32)
    return Blocks.of(cells, labels, cells.likelihood), values + values.mT, z


def test_the_tallies_are_those_of_the_dense_tables(case):
    blocks, weights, z = case
    marks, degrees = np.eye(COUNT)[z], weights.sum(axis=2)
    between = marks.mT @ weights @ marks
    assert_allclose(blocks.between, between.sum(axis=0))
    assert_allclose(blocks.inside, np.einsum("tgg->tg", between) / 2)
    volumes = (degrees[:, None] @ marks)[:, 0] / np.sqrt(degrees.sum(axis=1, keepdims=True))
    assert_allclose(blocks.volumes, volumes)
    assert_allclose(blocks.cells.summed.dense(), weights.sum(axis=0))
    assert blocks.cells.index[1, 5] == -1


@pytest.mark.parametrize("own_rates", [False, True])
def test_a_sweep_gives_an_actor_the_best_of_all_its_paths(case, own_rates):
    blocks, rng = case[0], np.random.default_rng(0)
    blocks = blocks.relabelled(np.where(rng.random(len(blocks.labels)) < 0.3, 0, blocks.labels))
    blocks = blocks.under(replace(blocks.model, dispersion=1.0), own_rates)
    cells, lives, moves = blocks.cells, np.ones((N_TIMES, COUNT), dtype=bool), blocks.moves
    assert not moves.is_event.any()
    logs = blocks.sweeper(blocks.labels, None, lives).evidence(COUNT, np.arange(COUNT, dtype="i4"))[
        1
    ]
    changed = 0
    for actor in range(cells.n_actors):
        own = np.flatnonzero(cells.owner == actor)

        def weight(path, own=own):
            steps = np.where(
                np.diff(path), moves.rate * moves.shares[list(path[1:])], 1 - moves.rate
            )
            return logs[own, path].sum() + np.log(moves.shares[path[0]] * steps.prod())

        labels, due = blocks.labels.copy(), (cells.owner == actor).astype(np.uint8)
        changed += blocks.sweeper(labels, None, lives).sweep(due, 0)
        best = max(product(range(COUNT), repeat=len(own)), key=weight)
        assert weight(tuple(labels[own])) == pytest.approx(weight(best), abs=1e-4)
    assert changed


@pytest.mark.parametrize("own_rates", [False, True])
def test_a_table_of_ties_gives_the_same_sweep_and_stays_current(case, own_rates):
    blocks, graph = case[0].under(case[0].model, own_rates), case[0].cells.graph
    blocks = blocks.relabelled(np.where(np.arange(len(blocks.labels)) % 4, blocks.labels, 0))
    plain, labels, ties = (
        blocks.labels.copy(),
        blocks.labels.copy(),
        graph.ties_to(blocks.labels, 3),
    )
    for state in ((plain, None), (labels, ties)):
        lives = np.ones((N_TIMES, COUNT), dtype=bool)
        assert blocks.sweeper(*state, lives).sweep(np.ones(len(labels), dtype=np.uint8), 0)
    assert (labels == plain).all()
    for found, expected in zip(graph.sum_up(labels, ties), graph.tally(labels, 3), strict=True):
        assert_allclose(found, expected)


def test_a_cells_evidence_is_the_change_in_the_likelihood_at_fixed_rates(case):
    blocks = case[0]
    rates, lives = blocks.rates_in(blocks.expected, blocks.degrees), np.ones((N_TIMES, COUNT), bool)
    logs = blocks.sweeper(blocks.labels, None, lives).evidence(COUNT, np.arange(COUNT, dtype="i4"))[
        1
    ]
    for cell, label in product((0, 7, 20), range(COUNT)):
        labels = blocks.labels.copy()
        labels[cell] = label
        moved = blocks.relabelled(labels)
        change = (moved.inside - blocks.inside).sum(axis=0) @ rates.per_tie
        change -= (moved.expected - blocks.expected) @ rates.per_expected
        gain = logs[cell, label] - logs[cell, blocks.labels[cell]]
        assert gain == pytest.approx(change, abs=1e-4)


def test_the_rates_are_the_gradient_of_the_likelihood(case):
    model = replace(case[0].model, total=1e7)
    inside, expected = 6e6, 3e6
    rates, here = model.rates(inside, expected), model.planted(inside, expected)
    assert model.planted(inside + 1, expected) - here == pytest.approx(rates.per_tie, rel=1e-4)
    assert here - model.planted(inside, expected + 1) == pytest.approx(rates.per_expected, rel=1e-4)


def test_smoothing_equals_the_sum_over_all_paths():
    rng = np.random.default_rng(1)
    logs = np.log(rng.random((3, 2, 2))).astype(np.float32)
    support, chain = np.array([[3, 0], [1, 2]], dtype="i4"), rng.dirichlet(np.ones(4), 5)
    expected = np.zeros(logs.shape)
    for i, path in product(range(2), product(range(2), repeat=3)):
        z = support[i, list(path)]
        weight = chain[0, z[0]] * chain[1:][z[:-1], z[1:]].prod()
        expected[range(3), i, path] += weight * np.exp(logs[range(3), i, path].sum())
    found = _paths.smooth(logs, support, chain[0], chain[1:])
    assert_allclose(found, expected / expected.sum(axis=2, keepdims=True), rtol=1e-5)


def test_no_node_gains_by_a_move_once_the_moves_end(case):
    graph, labels = case[0].cells.summed, np.arange(N, dtype=np.int32)
    while _moves.Climber(graph, labels, 1.2).climb(np.arange(N, dtype="i4"), None, 30):
        pass
    surplus = (graph.dense() - 1.2 * graph.volumes @ graph.volumes.T) * (1 - np.eye(N))
    gains = surplus @ np.eye(N)[labels]
    assert 1 < len(set(labels)) < N
    assert_allclose(gains[range(N), labels], gains.max(axis=1), atol=1e-4)


def test_no_node_gains_by_a_move_under_odds_by_size(case):
    graph, model = case[0].cells.summed, case[0].model
    by_size, labels = BySize(model, 0.1, 0.3, 0.0), np.arange(N, dtype=np.int32)
    while _moves.Climber(graph, labels, by_size=by_size).climb(np.arange(N, dtype="i4"), None, 30):
        pass

    def gain(labels):
        groups = graph.contract(labels, N)
        expected = np.square(groups.volumes, dtype=float).sum(axis=1) / 2
        return by_size.gain(groups.inside, expected, share(expected, groups.degrees)).sum()

    assert 1 < len(set(labels)) < N
    for node, label in product(range(N), repeat=2):
        moved = np.where(np.arange(N) == node, label, labels).astype(np.int32)
        assert gain(moved) < gain(labels) + 1e-4


def test_odds_by_size_have_the_binomial_likelihood_at_its_peak():
    model = Likelihood(total=1e6, density=0.01, dispersion=2.0)
    degrees = 2 * model.total * np.array([0.5, 0.3, 0.15, 0.05])
    ties, expected = degrees / 2 * [0.8, 0.7, 0.75, 0.6], degrees**2 / (4 * model.total)
    found = BySize.fit(model, ties, expected, degrees)
    seen, trials = (np.append(x, model.total - x.sum()) for x in (ties, expected))
    trials /= model.density

    def log_ratio(excess):
        odds = found.outside + np.append(excess * 2 * model.total / degrees, 0)
        logs = [seen * np.log(x) - trials * np.log1p(x) for x in (odds, 0.01 / 0.99)]
        return (logs[0] - logs[1]).sum() / model.dispersion

    assert found.log_ratio == pytest.approx(log_ratio(found.excess))
    assert found.log_ratio > max(log_ratio(found.excess * step) for step in (0.99, 1.01))
    assert found.log_ratio > model.planted(ties.sum(), expected.sum())


def test_the_merge_path_scores_each_level_as_if_afresh(case):
    cells = case[0].cells
    labels = (np.arange(N) % 6).astype(np.int32)
    grouping = Grouping(labels, cells.summed.contract(labels, 6), cells.likelihood)
    path = grouping.path
    assert isinstance(path, MergePath)
    afresh = []
    for count in range(6, 0, -1):
        groups = grouping.joined(path.heads(count)).groups
        fit = grouping.model.planted(groups.inside.sum(), np.square(groups.volumes).sum() / 2)
        afresh.append(fit + log_partition_prior(groups.sizes))
    assert_allclose(path.scores, afresh, atol=1e-3)
    # The two halves of each true community join first.
    assert {frozenset(pair) for pair in path.pairs[:3]} == {frozenset((g, g + 3)) for g in range(3)}
