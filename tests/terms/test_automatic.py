import numpy as np
import pytest

import dncluster as dn
from dncluster.core.dyads import Dyads
from dncluster.terms.automatic import supported


@pytest.mark.parametrize("model", ["projection", "distance"])
@pytest.mark.parametrize("transitions", ["sticky", "transitory"])
@pytest.mark.parametrize("directed", [True, False])
def test_the_papers_designs_need_no_term(model, transitions, directed):
    for seed in range(3):
        sim = dn.simulate(model, transitions=transitions, directed=directed, seed=seed)
        assert supported(sim._dyads, sim._state["labels"]) == ()


def blocks(hubs=0.0, memory=0.0, reciprocity=0.0, noise=None):
    rng, labels = np.random.default_rng(0), np.arange(120) % 3
    own = rng.normal(0, hubs, 120)
    eta, y = -3 + 2 * (labels[:, None] == labels) + own + own[:, None], [np.zeros((120, 120))]
    for _ in range(5):
        now = eta + memory * y[-1] + reciprocity * y[-1].T
        y.append(rng.normal(now, noise) if noise else 1.0 * (rng.logistic(now) > 0))
    return Dyads.from_dense(np.array(y[1:]), True), np.tile(labels, (5, 1))


@pytest.mark.parametrize(
    ("options", "taken"),
    [
        ({}, set()),
        ({"hubs": 1}, {"activity"}),
        ({"memory": 0.8}, {"memory"}),
        ({"memory": -2}, {"memory"}),
        ({"reciprocity": 0.8}, {"reciprocity"}),
        ({"hubs": 0.8, "memory": 1.5}, {"activity", "memory"}),
        ({"noise": 2}, set()),
        ({"noise": 2, "memory": 0.4}, {"memory"}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
@pytest.mark.parametrize("table", [0, 10**6])
def test_the_terms_that_made_the_ties_are_taken(options, taken, table, monkeypatch):
    monkeypatch.setattr("dncluster.terms.automatic._LARGEST_TABLE", table)
    found = set(supported(*blocks(**options)))
    # Memory raises the density from the first snapshot to the later ones, which is activity.
    assert found == taken or (taken and found == taken | {"activity"})
