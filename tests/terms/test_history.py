from dataclasses import replace

import numpy as np
from hypothesis import given

from dncluster.core.dyads import Dyads
from dncluster.terms.history import DECAY, History, Past

from ..general.networks import RAGGED, ragged


def signal(y):
    return np.sqrt(y) - 0.25


def grid(dyads):
    n = dyads.n_actors
    return np.nonzero(np.broadcast_to(~np.eye(n, dtype=bool), (dyads.n_times + 1, n, n)))


@given(RAGGED)
def test_the_past_is_what_each_observation_in_turn_leaves(network):
    y, dyads = network
    pasts = [np.zeros((5, *y.shape[1:]))]
    for values in y:
        after = Past(*pasts[-1]).after(signal(np.nan_to_num(values)), values > 0)
        pasts.append(np.where(np.isnan(values), pasts[-1], after))
    t, i, j = grid(dyads)
    found = History(dyads, signal).before(t, i, j)
    np.testing.assert_allclose(found, np.array(pasts)[t, :, i, j].T, atol=1e-5)


def test_a_frequency_is_a_mean_with_decaying_weights():
    past = Past(*np.zeros((5, 1)))
    for value in (1.0, 1.0, 0.0):
        past = past.after(np.array([value]), np.array([value]))
    total = 1 + DECAY + DECAY**2
    np.testing.assert_allclose(np.ravel(past), [0, (DECAY + DECAY**2) / total, total, 0, 1])


@given(RAGGED)
def test_shared_partners_and_linked_pairs_come_from_earlier_ties_alone(network):
    y, dyads = network
    tied = np.concatenate([np.zeros_like(y[:1]), np.nan_to_num(y) + np.nan_to_num(y).mT])
    ever = 1 * (tied.cumsum(axis=0) > 0)
    history, (t, i, j) = History(dyads, signal), grid(dyads)
    np.testing.assert_array_equal(history.shared(t, i, j), (ever @ ever)[t, i, j])
    last, n = dyads.n_times - 1, dyads.n_actors
    here = dyads.present[last]
    pairs = (
        (~np.eye(n, dtype=bool) if dyads.directed else ~np.tri(n, dtype=bool))
        & here
        & here[:, None]
    )
    for found, table in ((history.once_tied, ever), (history.linked, ever + ever @ ever)):
        wanted = np.argwhere(pairs & (table[last] > 0)).tolist()
        assert sorted(np.column_stack(found(last)).tolist()) == wanted


def test_a_window_remembers_the_snapshots_before_it():
    whole = ragged(0)[1]
    window = replace(whole.between(3, 5), earlier=whole.between(0, 3))
    long, short = History(whole, signal), History(Dyads.from_arrays(window.to_arrays()), signal)
    t, i, j = grid(window)
    np.testing.assert_array_equal(short.before(t, i, j), long.before(t + 3, i, j))
    np.testing.assert_array_equal(short.shared(t, i, j), long.shared(t + 3, i, j))
    np.testing.assert_array_equal(short.once_tied(1), long.once_tied(4))
