import numpy as np

import dncluster as dn
from dncluster.core.blocks import BlockModel
from dncluster.core.graphs import Graphs


def test_a_community_that_another_has_swallowed_for_a_while_comes_back():
    sim = dn.simulate(n_communities=4, transitions=0.95, seed=3)
    truth = sim._state["labels"]
    swallowed = truth.copy()
    swallowed[5:8][truth[5:8] == 3] = 1
    model = BlockModel(Graphs(sim._dyads).symmetric(), True, 1, lambda steps: None)
    stuck = model.refine(model.partition(np.eye(4)[swallowed]), 20)
    assert (stuck.weights.argmax(axis=2) == truth).mean() < 0.96
    assert (model.fit(np.eye(4)[swallowed], 4).weights.argmax(axis=2) == truth).mean() > 0.99
