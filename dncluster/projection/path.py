"""Which of the two paths suits a network."""

import numpy as np

from ..core.graphs import Graphs
from ..core.partition import Partitioner

LARGEST_EXACT = 5000
_ALWAYS_EXACT = 50
"""Up to so many actors."""
_LEAST_DENSITY = 0.02
_AMPLE_TIES = 400
"""For each actor; so many need no probe."""
_FAINT = (0.1, 6.0)
"""Nats for each actor that block models find, if they find communities but only just."""
_PROBED_COMMUNITIES = 6


def wants_sparse(graphs: Graphs) -> bool:
    """Whether the network is too large, too sparse or too faint for the exact path.

    The Pólya-Gamma bound overcharges every uncertain position: by a few nats for each actor, and
    by far more where ties are rare. Communities that earn less than that collapse into one.
    The answer depends on the network alone, so that all its candidates' scores compare.
    """
    n = graphs.dyads.n_actors
    if n <= _ALWAYS_EXACT:
        return False
    if n > LARGEST_EXACT or graphs.n_ties < _LEAST_DENSITY * graphs.dyads.n_observed:
        return True
    if graphs.n_ties > _AMPLE_TIES * n:
        return False
    probe = Partitioner(graphs, np.random.SeedSequence(0))
    faint = False
    for gain in probe.gains(_PROBED_COMMUNITIES):
        if gain > _FAINT[1] * n:
            return False
        faint = faint or gain > _FAINT[0] * n
    return faint
