"""How far the covariates alone explain each tie, so that the search can discount it."""

import numpy as np

from ..core import team
from ..core.protocol import Array
from ..families import Bernoulli, Poisson
from ..terms.design import Design
from .rows import SPAN, Cells, Rows, sample_size
from .vb.blocks import regress, thinned
from .vb.bound import THETA
from .vb.regression import COEFFICIENTS

_ROWS = 100_000


def explained(design: Design) -> Array:
    """For each of the network's rows, the log of its rate over the mean rate of the rows.

    The rates come from a regression on the design. Values that are not counts have no rate, and
    their predictor stands for its log.
    """
    dyads, family = design.dyads, design.family
    cells = Cells.of(dyads.present, np.zeros(dyads.present.shape, dtype=int), 1)
    sparse = dyads.n_observed > max(_ROWS, sample_size(dyads))
    values = regress(
        thinned(Rows.of(design, cells, np.random.default_rng(0) if sparse else None), _ROWS)
    )
    eta = np.concatenate(
        [
            values[COEFFICIENTS] @ design.columns(dyads.t[span], dyads.i[span], dyads.j[span])
            for span in team.blocks(len(dyads.y), 4 * SPAN)
        ],
        dtype=float,
    )
    if isinstance(family, Bernoulli | Poisson):
        eta = np.log(np.maximum(family.mean(eta, values[THETA]), 1e-300))
    return eta - eta.mean()
