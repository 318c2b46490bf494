"""The activity term in the sampler's coordinates.

An actor's activity can stand in for the mean of any column over its dyads, and for the snapshot's
activity. So the sampler moves the *totals*, activity plus those means B, which are what the ties
pin down. B then enters only their prior, and a coefficient is free to move:

    usual_i + B̄_i ~ N(B̄_i, between²),    now_it + B_it ~ N(usual_i + B_it, change²).

Both levels are whitened as in ``_paths``, on pseudo-observations that warm-up learns.
"""

from collections.abc import Callable

import numpy as np

from ...core.protocol import Array, State
from ...terms import activity
from ...terms.activity import SD_RATE, SD_SHAPE, SNAPSHOTS, SNAPSHOTS_SD
from ._paths import Paths
from .packed import PackedRows


class ActivityField:
    """Arrays run over the N = sides × n ends of ties, and the senders come first.

    The ``effects`` are (1 + T, N): the usual activities and then each snapshot's. With one
    snapshot, and so one level, they are (1, N). ``log_sds`` are those between actors, those of
    the change and that of the snapshots. ``linear`` is the coefficients and then the snapshots.
    """

    def __init__(self, packed: PackedRows, means: Array, precision: Array, state: State) -> None:
        """``means`` (k, T, N) are the columns' and ``precision`` (T, N) the likelihood's."""
        dyads = packed.rows.design.dyads
        self.sides, (self.T, self.n) = activity.sides(dyads), dyads.present.shape
        self.timed, self.means = self.T > 1, means
        self.sd_names = [side.between for side in self.sides]
        if self.timed:
            self.sd_names += [*(side.change for side in self.sides), SNAPSHOTS_SD]
        self._precision, self._log_sds = precision, self.pack(state)[2]
        weights = self._passed(precision, self._log_sds) + 1e-12
        self.weights = weights / weights.sum(axis=0)
        """(T, N): B̄ is the mean of B under these."""

    def pack(self, state: State) -> tuple[Array, Array, Array]:
        """The effects, the snapshots and ``log_sds``."""
        effects = np.hstack([state[side.usual] for side in self.sides])[None]
        if self.timed:
            effects = np.vstack([effects, np.hstack([state[side.now] for side in self.sides])])
        log_sds = np.log([float(state[name]) for name in self.sd_names])
        return effects.astype(float), state[SNAPSHOTS] if self.timed else np.zeros(0), log_sds

    def unpack(self, effects: Array, snapshots: Array, log_sds: Array) -> State:
        state = {
            name: np.array(sd) for name, sd in zip(self.sd_names, np.exp(log_sds), strict=True)
        }
        for side, own in zip(self.sides, np.hsplit(effects.copy(), len(self.sides)), strict=True):
            state |= {side.usual: own[0]} | ({side.now: own[1:]} if self.timed else {})
        return state | ({SNAPSHOTS: snapshots.copy()} if self.timed else {})

    def offsets(self, effects: Array, linear: Array) -> Array:
        """(T, sides, n): what the likelihood takes. Each end has half of the snapshot's."""
        total = effects[-self.T :] + (linear[-self.T :, None] / 2 if self.timed else 0)
        return total.reshape(self.T, -1, self.n)

    def _variances(self, log_sds: Array) -> Array:
        """(levels, N)."""
        return (
            np.exp(2 * log_sds[: len(log_sds) - self.timed])
            .repeat(self.n)
            .reshape(1 + self.timed, -1)
        )

    def _passed(self, precision: Array, log_sds: Array) -> Array:
        """(T, N): what each snapshot tells of an actor's usual activity."""
        return precision / (1 + self.timed * precision * self._variances(log_sds)[-1])

    def _shifts(self, linear: Array) -> tuple[Array, Array]:
        """B and B̄."""
        k = len(self.means)
        columns = (linear[:k] @ self.means.reshape(k, self.weights.size)).reshape(self.T, -1)
        shift = columns + linear[k:, None] / 2 if self.timed else columns
        return shift, (self.weights * shift).sum(axis=0)

    def linear_precision(self) -> Array:
        """What the totals tell of ``linear``, with the snapshots' prior, at the start."""
        passed, means = self._passed(self._precision, self._log_sds), self.means
        flat = means.reshape(len(means), passed.size)
        gram, usual = flat * passed.ravel() @ flat.T, (means * self.weights).sum(axis=1)
        if self.timed:
            cross = (means * passed).sum(axis=2) / 2
            own = passed.sum(axis=1) / 4 + np.exp(-2 * self._log_sds[-1])
            gram = np.block([[gram, cross], [cross.T, np.diag(own)]])
            usual = np.vstack([usual, self.weights / 2])
        total = passed.sum(axis=0)
        return (
            gram
            - usual * (total - total / (1 + total * self._variances(self._log_sds)[0])) @ usual.T
        )

    def observe(
        self, precision: Array, gradient: Array, effects: Array, linear: Array, log_sds: Array
    ) -> Array:
        """(2, levels' rows, N): h and h · g of the totals, from the likelihood's derivatives."""
        shift, usual_shift = self._shifts(linear)
        weighted = precision * (effects[-self.T :] + shift) + gradient
        shares = self._passed(precision, log_sds) / (precision + 1e-12)
        usual = np.sum(shares * [precision, weighted - precision * (shift - usual_shift)], axis=1)
        return np.hstack([usual[:, None], [precision, weighted]])[:, : len(effects)]

    def levels(self, seen: Array) -> list[Paths]:
        """From a running mean of ``observe``."""
        precision, observed = seen[0], (seen[1] / (seen[0] + 1e-12))[:, :, None]
        parts = [slice(0, 1), slice(1, None)][: 1 + self.timed]
        return [Paths(precision[rows], observed[rows]) for rows in parts]

    def whiten(self, levels: list[Paths], effects: Array, linear: Array, log_sds: Array) -> Array:
        (shift, usual_shift), variances = self._shifts(linear), self._variances(log_sds)
        levels[0].set_prior(usual_shift[None, :, None], variances[:1], 0)
        found = [levels[0].whiten((effects[:1] + usual_shift)[:, :, None])]
        if self.timed:
            levels[1].set_prior((effects[0] + shift)[:, :, None], variances[[1] * self.T], 0)
            found.append(levels[1].whiten((effects[1:] + shift)[:, :, None]))
        return np.vstack(found).ravel()

    def place(
        self, levels: list[Paths], q: Array, linear: Array, log_sds: Array
    ) -> tuple[Array, float, Callable[[Array], tuple[Array, Array, Array]]]:
        """The effects, the log prior in these coordinates, and a function that turns the
        likelihood's gradient in ``offsets`` into the gradients in the three arguments."""
        (shift, usual_shift), variances = self._shifts(linear), self._variances(log_sds)
        q, sds, k = q.reshape(1 + self.timed * self.T, -1, 1), np.exp(log_sds), len(self.means)
        levels[0].set_prior(usual_shift[None, :, None], variances[:1], 0)
        total, value = levels[0].place(q[:1])
        effects = total[:, :, 0] - usual_shift
        value += (SD_SHAPE * log_sds - SD_RATE * sds).sum()
        if self.timed:
            levels[1].set_prior((effects + shift)[:, :, None], variances[[1] * self.T], 0)
            total, more = levels[1].place(q[1:])
            effects = np.vstack([effects, total[:, :, 0] - shift])
            white = linear[k:] / sds[-1]
            value += more - white @ white / 2 - self.T * log_sds[-1]

        def pull_back(to_offsets: Array) -> tuple[Array, Array, Array]:
            to_usual = gradient = to_offsets.reshape(self.T, -1)
            to_q, to_shift, to_logs = [], np.zeros(1), []
            if self.timed:
                to_now, to_mean, to_variance, _ = levels[1].pull_back(gradient[:, :, None])
                to_q, to_shift = [to_now.ravel()], to_mean[:, :, 0] - gradient
                to_usual = to_mean.sum(axis=0).T
                to_logs = [2 * to_variance.reshape(self.T, -1, self.n).sum(axis=(0, 2))]
                to_logs.append([white @ white - self.T])
            to_first, to_mean, to_variance, _ = levels[0].pull_back(to_usual[:, :, None])
            to_shift = to_shift + self.weights * (to_mean[:, :, 0] - to_usual)
            to_linear = self.means.reshape(k, to_shift.size) @ to_shift.ravel()
            if self.timed:
                to_snapshots = (to_shift + gradient).sum(axis=1) / 2 - white / sds[-1]
                to_linear = np.concatenate([to_linear, to_snapshots])
            to_sds = np.concatenate([2 * to_variance.reshape(-1, self.n).sum(axis=1), *to_logs])
            to_sds += SD_SHAPE - SD_RATE * sds
            return np.concatenate([to_first.ravel(), *to_q]), to_linear, to_sds

        return effects, value, pull_back

    def log_prior(self, effects: Array, linear: Array, log_sds: Array) -> float:
        """Of the effects themselves."""
        blind = self.levels(np.zeros((2, *effects.shape)))
        value = self.place(blind, self.whiten(blind, effects, linear, log_sds), linear, log_sds)[1]
        counts = np.array([1, self.T])[: 1 + self.timed]
        return float(value - counts @ np.log(self._variances(log_sds)).sum(axis=1) / 2)
