"""The factor of the term ``activity``, whose model is in ``terms/activity.py``."""

import numpy as np

from ...core.protocol import Array, State
from ...terms import activity
from ...terms.activity import SNAPSHOTS, SNAPSHOTS_SD, Side
from ..rows import Cells, Rows
from . import _moments
from .blocks import newton_step
from .factor import Marginals
from .levels import Level, total

_LEAST_SD = 0.05


class _OneSide:
    """now_c = usual_i + change_c, where q(change_c | usual_i) leans against usual_i's error.

    It leans by 1 − share_c, as the exact posterior of a normal hierarchy does.
    """

    def __init__(self, cells: Cells, names: Side) -> None:
        self.cells, self.names, self.usual = cells, names, Level(names.usual)
        self.change = Level(names.now) if len(cells.index) > 1 else None

    def place(self, values: State, gradient: State) -> Array:
        """(cells, 2): the mean and the variance of each cell's activity."""
        self.usual.place(values, gradient)
        actor, change = self.cells.actor, self.change
        mean, variance = self.usual.mean.take(actor), self.usual.variance.take(actor)
        if change:
            change.place(values, gradient)
            self._above = variance
            mean, variance = mean + change.mean, change.variance + change.share**2 * variance
        self.moments = np.column_stack([mean, variance])
        return self.moments

    def finish(self, sums: Array) -> float:
        (gradient, curvature), change, value = np.array(sums.T, order="C"), self.change, 0.0
        below = curvature
        if change:
            share, pull = change.share, change.lean / change.sd**2
            to_share = share * self._above * (pull - curvature * share)
            cost = total(change.lean * pull * self._above)
            value = change.finish(gradient, -0.5 * curvature, curvature, to_share) - cost / 2
            change.gradient[2] += cost
            firm = np.maximum(curvature, 0)
            change.share_curvature = 0.5 + share**2 * self._above * (firm + change.sd**-2)
            below = firm * change.prior_weight
            curvature = curvature * share**2 + change.lean * pull
        by_actor = self.cells.by_actor
        return value + self.usual.finish(
            by_actor(gradient), -0.5 * by_actor(curvature), by_actor(below)
        )

    def precondition(self, gradient: State, step: State) -> None:
        if not self.change:
            self.usual.precondition(gradient, step)
            return
        follows = self.change.data_weight / self.change.sd
        pushed = -self.cells.by_actor(follows * gradient[self.names.now])
        move = self.usual.precondition(gradient, step, pushed)
        self.change.precondition(gradient, step)
        step[self.names.now] -= follows * move.take(self.cells.actor)


class Activity:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._cells = rows, rows.cells
        self._sides = [_OneSide(rows.cells, side) for side in activity.sides(rows.design.dyads)]
        self._snapshots = Level(SNAPSHOTS) if len(rows.cells.index) > 1 else None

    def _by_time(self, values: Array) -> Array:
        return np.bincount(self._cells.t, values, len(self._cells.index)).astype(np.float32)

    def guess(self, margins: "Margins", growth: float) -> State:
        """First values, which take up the residuals of a fit without it, level by level."""
        cells, values = self._cells, {}
        sums = [np.array(side.T, order="C") for side in margins.sums]
        for side in sums:
            np.maximum(side[1], 0, out=side[1])

        def absorb(level: Level, side: Array, groups: Array, size: int, ends: int = 1) -> Array:
            gradient, curvature = (np.bincount(groups, x, size) / ends for x in side)
            excess = (gradient @ gradient - curvature.sum()) / (curvature @ curvature + 1)
            variance = np.log1p(growth**2 * max(excess, _LEAST_SD**2)) / growth**2
            shift = newton_step(gradient, curvature + 1 / variance, growth)
            curvature *= np.exp(growth * shift)
            unsure = growth / 2 / (curvature + 1 / variance)
            values.update(level.values(shift - unsure, curvature, variance**0.5))
            return np.expm1(growth * shift).astype(np.float32).take(groups)

        def account(side: Array, rise: Array) -> None:
            side[0] -= side[1] * rise / growth
            side[1] *= 1 + rise

        if self._snapshots:
            rise = absorb(self._snapshots, sums[0], cells.t, len(cells.index), 3 - len(sums))
            for side in sums:
                account(side, rise)
        for one, side in zip(self._sides, sums, strict=True):
            account(side, absorb(one.usual, side, cells.actor, cells.index.shape[1]))
            if one.change:
                absorb(one.change, side, np.arange(len(cells)), len(cells))
        return values

    def place(self, values: State, gradient: State) -> None:
        tables = [side.place(values, gradient) for side in self._sides]
        self._sending, self._receiving = tables[0], tables[-1]
        if level := self._snapshots:
            level.place(values, gradient)
            moments = np.column_stack([level.mean, level.variance])
            self._sending = self._sending + moments.take(self._cells.t, axis=0)
        self._margins = Margins(self._rows)

    def add(self, span: slice, mean: Array, variance: Array) -> None:
        ends = self._rows.sender[span], self._rows.receiver[span]
        _moments.gather(*ends, self._sending, self._receiving, mean, variance)

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        self._margins.collect(span, gradient, curvature)

    def finish(self) -> float:
        sums = self._margins.sums
        value = sum(side.finish(part) for side, part in zip(self._sides, sums, strict=True))
        if self._snapshots:
            gradient, curvature = (self._by_time(x) / (3 - len(sums)) for x in sums[0].T)
            value += self._snapshots.finish(gradient, -0.5 * curvature, curvature)
        return value

    def precondition(self, gradient: State, step: State) -> None:
        for part in (*self._sides, self._snapshots):
            if part:
                part.precondition(gradient, step)

    def marginals(self) -> Marginals:
        found = Marginals()

        def report(level: Level, name: str, sd_name: str, mean: Array, variance: Array) -> None:
            found.normal(name, mean, np.sqrt(variance))
            found.log_normal(sd_name, np.log(level.sd), np.sqrt(1 / level.sd_information))
            found.factors |= {name: found.mean[name], f"{name}_sd": found.sd[name]}
            found.factors[sd_name] = np.array(level.sd)

        for side in self._sides:
            names, usual = side.names, side.usual
            report(usual, names.usual, names.between, usual.mean, usual.variance)
            if side.change:
                mean = self._cells.spread(side.moments[:, 0], usual.mean)
                variance = self._cells.spread(
                    side.moments[:, 1], usual.variance + side.change.sd**2
                )
                report(side.change, names.now, names.change, mean, variance)
        if level := self._snapshots:
            report(level, SNAPSHOTS, SNAPSHOTS_SD, level.mean, level.variance)
        return found


class Margins:
    """A factor that adds nothing, and sums the derivatives by cell."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.sums = np.zeros((1 + rows.directed, len(rows.cells), 2), dtype=np.float32)
        """(sides, cells, 2): the gradient and the curvature."""

    def place(self, values: State, gradient: State) -> None: ...

    def add(self, span: slice, mean: Array, variance: Array) -> None: ...

    def collect(self, span: slice, gradient: Array, curvature: Array) -> None:
        ends = self._rows.sender[span], self._rows.receiver[span]
        _moments.scatter(*ends, gradient, curvature, self.sums[0], self.sums[-1])

    def finish(self) -> float:
        return 0.0

    def precondition(self, gradient: State, step: State) -> None: ...


def factor_axes(axes: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """The axes of its factors, from those of its entries."""
    return {f"factor:{name}{end}": own for name, own in axes.items() for end in ("", "_sd")}


def sample(factors: State, axes: dict[str, tuple[str, ...]], rng: np.random.Generator) -> State:
    """One draw of the effects. Their standard deviations stay at their modes."""
    return {
        name: rng.normal(factors[name], factors[f"{name}_sd"]) if own else factors[name]
        for name, own in axes.items()
    }
