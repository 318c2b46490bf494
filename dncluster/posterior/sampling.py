"""Run several chains to one posterior."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, inf
from typing import Protocol

from ..core import memory
from ..core.protocol import Model, Posterior, Start
from ..workers import WorkerPool
from .alignment import Pivot
from .segments import Cursor, Schedule, run_segment
from .summaries import Record, assess, compact, summarise

FIRST_DRAWS = 500
STORE_DRAWS = 1000
STORE_BYTES = 128 * 10**6


class Settings(Protocol):
    """The part of ``dn.MCMC`` that the chains need."""

    @property
    def draws(self) -> int | None: ...
    @property
    def warmup(self) -> int: ...
    @property
    def chains(self) -> int: ...
    @property
    def thin(self) -> int: ...
    @property
    def keep(self) -> int | None: ...


@dataclass
class Run:
    """Everything that a run has done so far."""

    start: Start
    draws: int
    """How many each chain is heading for."""
    stride: int
    cursors: list[Cursor]
    records: list[Record]
    pivot: Pivot | None = None

    @classmethod
    def begin(cls, start: Start, settings: Settings) -> "Run":
        draws, chains = settings.draws or FIRST_DRAWS, range(settings.chains)
        stride = ceil(draws / _room(start, settings))
        return cls(start, draws, stride, [Cursor() for _ in chains], [Record() for _ in chains])

    def double(self, room: int) -> None:
        """Head for twice the draws, thinning the store if they would overfill it."""
        self.draws *= 2
        if ceil(self.draws / self.stride) > room:
            self.stride *= 2
            for record in self.records:
                record.store = {name: values[::2].copy() for name, values in record.store.items()}


def _room(start: Start, settings: Settings) -> int:
    """How many draws of each chain may be stored."""
    size = sum(values.nbytes for values in compact(start.state).values())
    keep = settings.keep or min(STORE_DRAWS, STORE_BYTES // size)
    return max(1, keep // settings.chains)


def check_memory(model: Model, settings: Settings, dim: int, n_communities: int = 1) -> None:
    """Refuse a run whose trace, store and counts of labels could not be held."""
    draws = settings.chains * (settings.draws or _most_draws(model))
    stored = min(settings.keep or STORE_DRAWS, draws) * model.dyads.present.size * (4 * dim + 1)
    stored = stored if settings.keep else min(stored, STORE_BYTES)
    # Pooling the chains copies the store, and the diagnostics copy the trace several times.
    size = 2 * stored + 200 * draws
    memory.require(size, "The stored draws", "Give dn.MCMC a smaller keep, or fewer draws.")
    counts = 8 * (3 * settings.chains + 4) * model.dyads.present.size * n_communities
    remedy = 'Use method="vb", which holds only each actor\'s likely communities.'
    memory.require(size + counts, f"Chains over {n_communities:,} communities", remedy)


def _most_draws(model: Model) -> int:
    """How far a run of no given length may go. Sweeps of a small network cost next to nothing."""
    return FIRST_DRAWS * (16 if model.dyads.n_observed <= 20_000 else 4)


def sample(
    pool: WorkerPool,
    run: Run,
    settings: Settings,
    seed: int,
    save: Callable[[Run], None] | None = None,
    save_every: float = inf,
) -> Posterior:
    """Carry a run to its end, calling ``save`` about every ``save_every`` seconds."""
    model, present = pool.model, pool.model.dyads.present
    seconds = min(pool.seconds, save_every / ceil(settings.chains / pool.slots))
    saved = time.monotonic()

    def advance(title: str) -> None:
        nonlocal saved
        warmup, thin = settings.warmup, settings.thin
        schedule = Schedule(
            run.start, seed, warmup, thin, run.draws, run.stride, run.pivot, seconds
        )
        left = sum(schedule.goal - cursor.sweeps for cursor in run.cursors)
        pool.progress.stage(title, left, "sweeps")
        while behind := [item for item in enumerate(run.cursors) if item[1].sweeps < schedule.goal]:
            segments = pool.map(partial(run_segment, schedule), behind)
            for (number, _), (cursor, record) in zip(behind, segments, strict=True):
                run.cursors[number] = cursor
                run.records[number] = Record.joined([run.records[number], record])
            if save and time.monotonic() - saved >= 0.8 * save_every:
                save(run)
                saved = time.monotonic()

    if run.pivot is None:
        advance("Warming up")
        ends = [cursor.state for cursor in run.cursors if cursor.state]
        run.pivot = Pivot.around(model, run.start.state, ends)
    advance("Sampling")
    while settings.draws is None and run.draws < _most_draws(model):
        if not assess([cursor.totals for cursor in run.cursors], run.records, present)[1]:
            break
        run.double(_room(run.start, settings))
        advance(f"Not converged yet; sampling to {run.draws:,} draws")
    if save:
        save(run)
    totals = [cursor.totals for cursor in run.cursors]
    posterior = summarise(totals, run.records, present, run.start.priors)
    return replace(posterior, notes=posterior.notes | {"store_stride": run.stride})
