"""The checked arguments of a call, and the steps of one fit."""

import secrets
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from math import isfinite
from numbers import Integral
from typing import Any

import numpy as np

from .. import methods, models
from ..core.arguments import Seed, generator
from ..core.errors import InputError
from ..core.protocol import Model, Posterior, Start
from ..edges import Network
from ..methods import MCMC, VB, Method
from ..posterior import alignment, sampling
from ..workers import Progress, WorkerPool, as_executor, available_cores, open_pool

_SEED_BITS = 53
"""So that a recorded seed is exact in any reader of JSON."""

Size = tuple[int, int | None]
"""A number of communities and a dimension; ``None`` leaves the dimension to the model."""


def size_or_auto(name: str, value: Any) -> int | None:
    if isinstance(value, str) and value == "auto":
        return None
    if not _is_whole(value) or value < 1:
        hint = " To compare several, use dn.select." if isinstance(value, list | range) else ""
        raise InputError(
            f'{name} must be "auto" or a whole number, at least 1; got {value!r}.{hint}'
        )
    return int(value)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole_seed(seed: Seed) -> int:
    """A number that stands for ``seed``, and that repeats the run when it is given instead."""
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    source = generator(seed)
    return int(seed) if isinstance(seed, Integral) else int(source.integers(2**_SEED_BITS))


@dataclass(frozen=True)
class Resources:
    """Where the work runs and how it is shown. No result depends on it."""

    threads: int
    executor: Executor | None
    progress: Progress

    @classmethod
    def checked(cls, n_jobs: Any, executor: Any, progress: Any) -> "Resources":
        if n_jobs is not None and (not _is_whole(n_jobs) or n_jobs == 0):
            raise InputError(
                "n_jobs must be a number of threads, -1 for all cores or None for one; "
                f"got {n_jobs!r}."
            )
        if progress is not None and not isinstance(progress, bool | np.bool_):
            raise InputError(f"progress must be True, False or None; got {progress!r}.")
        threads = int(n_jobs or 1)
        threads += (available_cores() + 1) * (threads < 0)
        bar = Progress(None if progress is None else bool(progress))
        return cls(max(1, threads), as_executor(executor), bar)


@dataclass(frozen=True)
class Plan:
    """How to fit, apart from the data. Its methods are tasks for a ``WorkerPool``."""

    method: Method
    seed: int

    def explore(self, pool: WorkerPool, size: Size) -> Start:
        seed = np.random.SeedSequence(self.seed, spawn_key=(size[0], 0))
        start = pool.model.explore(*size, self.method.starts, seed, pool.threads, pool.tick)
        if not isfinite(start.score):
            raise FloatingPointError(f"The fit with n_communities={size[0]} broke down.")
        return start

    def finish(self, pool: WorkerPool, start: Start) -> Posterior:
        method = self.method
        if isinstance(method, VB):
            found = pool.model.approximate(
                start, method.max_iter, method.tol, pool.threads, pool.tick
            )
        else:
            found = sampling.sample(pool, sampling.Run.begin(start, method), method, self.seed)
        return alignment.by_size(pool.model, found)

    def notes(self) -> dict[str, Any]:
        return {"seed": self.seed, "method": methods.describe(self.method)}


@dataclass(frozen=True)
class Job:
    """One model, bound to the network as that model sees it."""

    network: Network
    spec: models.Spec
    model: Model
    plan: Plan

    @classmethod
    def bind(cls, network: Network, spec: models.Spec, method: Method | None, seed: int) -> "Job":
        dyads = network._dyads_for(spec.ties)
        offer = spec._bind(dyads)
        method = method or methods.resolve(offer.methods[0])
        if method.name not in offer.methods:
            raise InputError(
                f'The {offer.name} model has no method "{method.name}". Leave method out or give '
                f'method="{offer.methods[0]}", or choose another model.'
            )
        model = offer if method.sparse is None else spec._bind(dyads, sparse=method.sparse)
        modelled = Network._from_parts(dyads, network.actors, network.times, network._notes)
        return cls(modelled, spec, model, Plan(method, seed))

    def check(self, size: Size, copies: int = 1) -> None:
        """Raise ``InputError`` if so many fits of this size cannot run at once."""
        method, n_actors = self.plan.method, self.network.n_actors
        for name, value in zip(("n_communities", "dim"), size, strict=True):
            if value is not None and value > n_actors:
                raise InputError(
                    f"{name}={value} is too large for a network of {n_actors} actors. Give a "
                    'smaller one, or "auto".'
                )
        self.model.check(*size, method.name, copies)
        if isinstance(method, MCMC):
            sampling.check_memory(self.model, method, size[1] or 2)

    def allows(self, size: Size, copies: int = 1) -> bool:
        try:
            self.check(size, copies)
        except InputError:
            return False
        return True

    @contextmanager
    def pool(self, resources: Resources) -> Iterator[WorkerPool]:
        sparse = self.plan.method.sparse
        with open_pool(
            self.spec, sparse, self.model, resources.threads, resources.executor, resources.progress
        ) as pool:
            yield pool

    def fit_slots(self, pool: WorkerPool, size: Size) -> None:
        """Run fewer tasks at once if that is what the memory allows; they get the spare threads."""
        if pool.executor is None:
            pool.slots = next((k for k in range(pool.threads, 1, -1) if self.allows(size, k)), 1)
