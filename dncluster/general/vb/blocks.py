"""Where the fit begins: a regression on the terms, with an effect for each pair of communities."""

import numpy as np

from ...core.optimise import QuasiNewton
from ...core.protocol import Array, State
from ...families._family import FamilyKernel
from ..geometry import Blocks
from ..rows import Rows
from . import _moments
from .bound import THETA, Bound
from .regression import COEFFICIENTS, Regression

_ROWS_FOR_REGRESSION = 12_000
_ROWS_FOR_BLOCKS = 200_000
_BLOCK_SD = 2.0
"""Of an effect, around the common one of all pairs of communities, or of all communities."""
_ROUNDS = 3


def newton_step(gradient: Array, curvature: Array, growth: Array | float) -> Array:
    """The step to the top of a function whose curvature grows as exp(growth · step)."""
    return np.log(np.maximum(1 + growth * gradient / curvature, 0.1)) / growth


def regress(rows: Rows, extra: Array | None = None, iterations: int = 12) -> State:
    """The coefficients and θ, with no other factor; ``extra``'s coefficient comes last."""
    design = rows.design
    coefficients = np.zeros(len(design.names) + (extra is not None))
    coefficients[: design.intercept] = design.family.level
    values = {COEFFICIENTS: coefficients, THETA: design.family.start}
    bound = Bound(rows, [Regression(rows, extra)], values)
    ascent = QuasiNewton(bound, bound.pack(values))
    for _ in range(iterations):
        before = ascent.value
        if not ascent.advance() or ascent.value - before < 1e-4 * abs(before):
            break
    return bound.unpack(ascent.point)


def fit_blocks(rows: Rows) -> tuple[State, Blocks]:
    """The first coefficients and θ, and the communities' effects given them."""
    labels, size, design = rows.cells.labels, rows.cells.n_communities, rows.design
    rows = thinned(rows, _ROWS_FOR_BLOCKS + 20 * size**2)
    few = thinned(rows, _ROWS_FOR_REGRESSION)
    values = regress(few, labels[few.sender] == labels[few.receiver])
    coefficients, inside = np.split(values[COEFFICIENTS], [len(design.names)])
    values[COEFFICIENTS] = coefficients
    offset = (
        coefficients[design.intercept :] @ rows.columns + coefficients[: design.intercept].sum()
    )
    common = inside * np.eye(size)
    block = labels.take(rows.sender) * size + labels.take(rows.receiver)
    kernel, work = FamilyKernel(design.family), np.empty((7, len(rows)), dtype=np.float32)
    theta = np.append(values[THETA], 0.0)
    counted = 1 + ~np.eye(size, dtype=bool)

    def derivatives(effects: Array) -> list[Array]:
        work[0], work[1] = offset + effects.astype(np.float32).take(block), 0
        _moments.expect(kernel, theta, rows.sender, rows.y, rows.weight, work, 0 * theta)
        np.maximum(work[3], 0, out=work[3])
        tables = (np.bincount(block, x, size**2).reshape(size, size) for x in work[2:4])
        return [(table + table.T) / 2 for table in tables]

    effects, (gradient, curvature) = common, derivatives(common)
    nudged = derivatives(common + 0.25)[1]
    growth = (4 * np.log((nudged + 1e-9) / (curvature + 1e-9))).clip(0.05, 1)
    for _ in range(_ROUNDS):
        prior = _BLOCK_SD**-2 / counted
        step = newton_step(gradient - prior * (effects - common), curvature + prior, growth)
        effects = effects + step.clip(-2, 3)
        gradient, curvature = derivatives(effects)
    return values, Blocks(effects, gradient, curvature, growth)


def thinned(rows: Rows, most: int) -> Rows:
    """At most about so many rows, evenly spread, with weights to match."""
    stride = len(rows) // most + 1
    if stride == 1 or rows.design.family.by_row:
        return rows
    # The golden ratio keeps the choice out of step with any pattern in the rows.
    count = np.arange(len(rows) // stride)
    return rows.subset(count * stride + (count * 0.6180339887 % 1 * stride).astype(int), stride)
