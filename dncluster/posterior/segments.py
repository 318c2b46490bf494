"""Advance one chain by one segment: the unit of work for threads, executors and checkpoints.

A segment sets out from a snapshot and ends in one, and draws are summed in batches that begin at
fixed counts. So neither where segments run nor where they end changes any result.
"""

import time
from dataclasses import dataclass, field

import numpy as np

from ..core.protocol import Chain, Start, State, Tick
from ..workers import WorkerPool
from .alignment import Pivot, stacked
from .summaries import LOGS, Record, Totals

_CALL_SECONDS = 0.1
_BATCH_CELLS = 32_000


@dataclass
class Cursor:
    """Where a chain stands."""

    sweeps: int = 0
    snapshot: State = field(default_factory=dict)
    state: State = field(default_factory=dict)
    totals: Totals = field(default_factory=Totals)


@dataclass(frozen=True)
class Schedule:
    """What the chains' segments have in common."""

    start: Start
    seed: int
    warmup: int
    thin: int
    draws: int
    stride: int
    """Every so many draws, one is stored."""
    pivot: Pivot | None
    """``None`` during warm-up."""
    seconds: float
    """After this long, a segment ends as soon as it can."""

    @property
    def goal(self) -> int:
        return self.warmup + (0 if self.pivot is None else self.draws * self.thin)


class _Pacer:
    """Advances a chain in calls so short that Ctrl-C and the progress bar get their turn."""

    def __init__(self, chain: Chain, warmup: int, tick: Tick) -> None:
        self._chain, self._warmup, self._tick = chain, warmup, tick
        self.pace = 1

    def advance(self, sweeps: int) -> None:
        while sweeps:
            step, began = min(sweeps, self.pace), time.perf_counter()
            self._chain.advance(step, self._warmup)
            rate = step / max(time.perf_counter() - began, 1e-6)
            self.pace = max(1, min(2 * step, int(rate * _CALL_SECONDS)))
            sweeps -= step
            self._tick(step)


def run_segment(
    schedule: Schedule, pool: WorkerPool, item: tuple[int, Cursor]
) -> tuple[Cursor, Record]:
    """Take chain number ``item[0]`` towards the goal, and return its new draws."""
    number, cursor = item
    model, sweeps, totals = pool.model, cursor.sweeps, cursor.totals
    key = (len(schedule.start.state["centres"]), 1, number)
    seed = np.random.SeedSequence(schedule.seed, spawn_key=key)
    chain = model.chain(schedule.start, seed, pool.threads)
    if sweeps:
        chain.restore(cursor.snapshot)
    pacer = _Pacer(chain, schedule.warmup, pool.tick)
    batch = max(1, min(32, _BATCH_CELLS // model.dyads.present.size) // schedule.thin)
    deadline = time.monotonic() + schedule.seconds
    records = []
    while sweeps < schedule.goal:
        if schedule.pivot is None:
            step = min(schedule.goal - sweeps, pacer.pace)
            pacer.advance(step)
        else:
            done = (sweeps - schedule.warmup) // schedule.thin
            counts = np.arange(done, min(done + batch, schedule.draws))
            draws = []
            for _ in counts:
                pacer.advance(schedule.thin)
                draws.append(chain.state())
            stack = schedule.pivot.align(model, _finite(stacked(draws), number))
            totals = totals.plus(stack)
            records.append(Record.of(stack, counts % schedule.stride == 0))
            step = len(counts) * schedule.thin
        sweeps += step
        if time.monotonic() >= deadline:
            break
    state = _finite(chain.state(), number) if schedule.pivot is None and sweeps else {}
    return Cursor(sweeps, chain.snapshot(), state, totals), Record.joined(records)


def _finite(state: State, number: int) -> State:
    for name in (*LOGS, "positions"):
        if not np.isfinite(state[name]).all():
            raise FloatingPointError(
                f"Chain {number} broke down: its {name} is not finite. If you set priors, try "
                "the automatic ones; if the ties are weights, check their scale."
            )
    return state
