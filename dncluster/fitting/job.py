"""One model on one network, and the tasks that fit it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

import numpy as np

from .. import methods, models
from ..core.errors import InputError
from ..core.protocol import Form, Model, Partition, Posterior, Start, State
from ..edges import Network
from ..methods import MCMC, VB, Method
from ..posterior import alignment, sampling
from ..search import MOST_COMMUNITIES
from ..workers import WorkerPool, open_pool
from .arguments import Resources

Size = tuple[int, int | None]
"""A number of communities and a dimension; ``None`` leaves the dimension to the model."""


@dataclass(frozen=True)
class Plan:
    """How to fit, apart from the data. Its methods are tasks for a ``WorkerPool``."""

    method: Method
    seed: int

    def start(self, pool: WorkerPool, task: tuple[Partition, int | None, State | None]) -> Start:
        """From a partition, a dimension and an earlier estimate, as ``Model.start`` takes them."""
        partition, dim, previous = task
        count = partition.n_communities
        seed = np.random.SeedSequence(self.seed, spawn_key=(count, 0))
        start = pool.model.start(partition, dim, seed, pool.threads, pool.tick, previous)
        if not isfinite(start.score):
            raise FloatingPointError(f"The fit with n_communities={count} broke down.")
        return start

    def posterior(self, pool: WorkerPool, start: Start) -> Posterior:
        """In the numbering of the start."""
        method = self.method
        if isinstance(method, VB):
            settings = method.max_iter, method.tol, pool.threads, pool.tick
            return pool.model.approximate(start, *settings)
        return sampling.sample(pool, sampling.Run.begin(start, method), method, self.seed)

    def holds(self, start: Start) -> bool:
        """Whether the memberships' probabilities will be the search's, and not the model's own."""
        extras = start.extras
        if isinstance(self.method, VB):
            return "log_chain" in extras or not extras.get("refined", True)
        return bool(extras.get("held", False))

    def finish(self, pool: WorkerPool, start: Start) -> Posterior:
        """With the communities numbered by size."""
        return alignment.by_size(pool.model, self.posterior(pool, start))


@dataclass(frozen=True)
class Job:
    """A model's options and the network as it sees it. ``in_form`` binds the two."""

    network: Network
    spec: models.Spec
    plan: Plan
    model: Model
    form: Form | None = None

    @classmethod
    def checked(
        cls, network: Network, spec: models.Spec, method: Method | None, seed: int
    ) -> "Job":
        """Raise ``InputError`` if the model cannot take these ties, covariates or method."""
        dyads = network._dyads_for(spec.ties)
        spec._check(dyads)
        model = spec._bind(dyads, Form(path="dense"))
        method = method or methods.resolve(model.methods[0])
        if method.name not in model.methods:
            raise InputError(
                f'The {model.name} model has no method "{method.name}". Leave method out or give '
                f'method="{model.methods[0]}", or choose another model.'
            )
        parts = network.actors, network.times, network._notes, network._reading
        return cls(Network._from_parts(dyads, *parts), spec, Plan(method, seed), model)

    def in_form(self, form: Form) -> "Job":
        return replace(self, model=self.spec._bind(self.network._dyads, form), form=form)

    def settled(self, partition: Partition) -> "Job":
        """In the form, of terms and path, that the data and these communities call for."""
        return self.in_form(
            self.spec._form(self.network._dyads, partition, self.plan.method.sparse)
        )

    def check_size(self, size: Size) -> None:
        """Raise ``InputError`` if no method could make a fit of this size."""
        n_actors = self.network.n_actors
        for name, value in zip(("n_communities", "dim"), size, strict=True):
            if value is not None and value > n_actors:
                raise InputError(
                    f"{name}={value} is too large for a network of {n_actors} actors. Give a "
                    'smaller one, or "auto".'
                )
        if size[0] > MOST_COMMUNITIES:
            raise InputError(
                f"n_communities={size[0]} is too large: the most is {MOST_COMMUNITIES:,}. Give a "
                'smaller one, or "auto".'
            )

    def check(self, size: Size, copies: int = 1) -> None:
        """Raise ``InputError`` if so many fits of this size cannot run at once."""
        self.check_size(size)
        method = self.plan.method
        self.model.check(*size, method.name, copies)
        if isinstance(method, MCMC):
            sampling.check_memory(self.model, method, size[1] or 2, size[0])

    def allows(self, size: Size, copies: int = 1) -> bool:
        try:
            self.check(size, copies)
        except InputError:
            return False
        return True

    @contextmanager
    def pool(self, resources: Resources) -> Iterator[WorkerPool]:
        means = resources.threads, resources.executor, resources.progress
        with open_pool(self.spec, self.form, self.model, *means) as pool:
            yield pool

    def fit_slots(self, pool: WorkerPool, size: Size) -> None:
        """Run fewer tasks at once if that is what the memory allows; they get the spare threads."""
        if pool.executor is None:
            pool.slots = next((k for k in range(pool.threads, 1, -1) if self.allows(size, k)), 1)

    def notes(self) -> dict[str, Any]:
        """What a fit records of how it was made, as JSON values."""
        assert self.form is not None
        return {
            "seed": self.plan.seed,
            "method": methods.describe(self.plan.method),
            "form": self.form.to_notes(),
        }
