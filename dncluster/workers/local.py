"""Run tasks on threads of this process."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from math import inf
from typing import Any, TypeVar

from ..core import team
from ..core.protocol import Model
from .progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[["WorkerPool", Item], Result]
"""It must pickle, and so must its items and results. It works with the pool that it is given."""

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.4


class Stopped(BaseException):
    """Ends a task whose result is no longer wanted."""


@dataclass
class WorkerPool:
    """A bound model, and the threads or the executor on which to run tasks with it."""

    model: Model
    threads: int = 1
    """The threads that tasks share, or, with an executor, that each task has."""
    slots: int = 1
    """How many tasks may run at once, counting those that tasks start."""
    progress: Progress = field(default_factory=lambda: Progress(False))
    executor: Executor | None = None
    seconds: float = inf
    """How soon a task that can pause should report back."""
    report: Callable[[int], None] | None = None
    """Inside a task, where its steps go."""

    def tick(self, steps: int) -> None:
        """Count steps. Inside a task that is no longer wanted, this raises ``Stopped``."""
        (self.report or self.progress.tick)(steps)

    def map(self, task: Task[Item, Result], items: Sequence[Item]) -> list[Result]:
        """The result for each item. The first failure stops the rest, and is raised."""
        return self._run(task, items, forgiving=False)

    def attempt(self, task: Task[Item, Result], items: Sequence[Item]) -> list[Result | Exception]:
        """The result for each item, or its exception."""
        return self._run(task, items, forgiving=True)

    def _run(self, task: Task[Item, Any], items: Sequence[Item], forgiving: bool) -> list[Any]:
        stop = threading.Event()

        def report(steps: int) -> None:
            if stop.is_set():
                raise Stopped
            self.tick(steps)

        slots = max(1, min(self.slots, len(items)))
        threads = self.threads if self.executor else max(1, self.threads // slots)
        inner_slots = threads if self.executor else max(1, self.slots // slots)

        def work(item: Item) -> Any:
            try:
                return task(WorkerPool(self.model, threads, inner_slots, report=report), item)
            except Exception as error:
                if forgiving:
                    return error
                raise

        if slots == 1 and self.executor is None and (self.report or _is_small(self.model)):
            return [work(item) for item in items]
        futures: list[Future[Any]] = []
        try:
            if self.executor is None:
                futures = team.launch(work, items, slots)
            else:
                futures.extend(self.executor.submit(work, item) for item in items)
            for future in completed(set(futures)):
                future.result()
            return [future.result() for future in futures]
        finally:
            stop.set()
            running = [future for future in futures if not future.cancel()]
            wait(running, _GRACE_SECONDS)


def _is_small(model: Model) -> bool:
    """Whether one pass of a kernel is so short that Ctrl-C can wait for it.

    Otherwise even a lone task gets a thread, and the caller stays free to take the signal.
    """
    return model.dyads.n_times * model.dyads.n_actors**2 <= 5_000_000


def completed(pending: set[Future[Any]]) -> Iterator[Future[Any]]:
    """Futures as they finish; the caller may add to ``pending`` meanwhile.

    It waits in short spells, because Ctrl-C cannot break into a wait on Windows.
    """
    while pending:
        done = wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done
        # `wait` never returns the futures that a shutdown has cancelled.
        if any(future.cancelled() for future in pending):
            raise RuntimeError(
                "The executor cancelled tasks of this fit, as it does when it is shut down. Keep "
                "it open until the call has returned."
            )
        pending -= done
        yield from done
