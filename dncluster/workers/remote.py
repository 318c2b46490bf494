"""Run tasks on an executor's processes, each of which receives the network once.

A task carries a ticket, not the network. Dask's workers are handed the network beforehand, and
other workers read it from a temporary file. A worker that has neither says so, and the task is
sent again with the network attached.
"""

import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Form, Model
from . import blas
from .local import Item, Task, WorkerPool, completed
from .progress import Progress

_TASK_SECONDS = 5.0
_ASSUMED_WORKERS = 4
_NETWORKS_HELD = 2

_held: dict[str, Model] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class _Ticket:
    """Names a bound model, and may say where its network can be had."""

    key: str
    spec: Any
    form: Form | None
    path: str | None = None
    dyads: Dyads | None = None

    def redeem(self) -> Model | None:
        with _lock:
            if self.key not in _held:
                dyads = self.dyads or _read(self.path)
                if dyads is None:
                    return None
                _held[self.key] = self.spec._bind(dyads, self.form)
                for key in list(_held)[:-_NETWORKS_HELD]:
                    del _held[key]
            return _held[self.key]


def _read(path: str | None) -> Dyads | None:
    if path is None:
        return None
    try:
        with np.load(path) as file:
            parts: dict[str, Any] = dict(file)
    except OSError:
        return None
    return Dyads.from_arrays(parts)


def _receive(ticket: _Ticket) -> None:
    ticket.redeem()


def _forget(key: str) -> None:
    with _lock:
        _held.pop(key, None)


class _Call:
    """One task on one item. It is a plain class, so that Dask does not look inside."""

    def __init__(self, ticket: _Ticket, task: Task[Any, Any], item: Any, threads: int) -> None:
        self.ticket, self.task, self.item, self.threads = ticket, task, item, threads


def _perform(call: _Call) -> tuple[Any, int] | None:
    """The result and the steps that it took, or ``None`` if this worker lacks the network."""
    model = call.ticket.redeem()
    if model is None:
        return None
    steps: list[int] = []
    with blas.one_thread():
        result = call.task(
            WorkerPool(model, call.threads, call.threads, report=steps.append), call.item
        )
    return result, sum(steps)


@dataclass
class _RemotePool(WorkerPool):
    ticket: _Ticket = field(kw_only=True)

    def _run(self, task: Task[Item, Any], items: Sequence[Item], forgiving: bool) -> list[Any]:
        results: list[Any] = [None] * len(items)
        places: dict[Future[Any], int] = {}
        pending: set[Future[Any]] = set()

        def send(place: int, ticket: _Ticket) -> None:
            assert self.executor is not None
            future = self.executor.submit(_perform, _Call(ticket, task, items[place], self.threads))
            places[future] = place
            pending.add(future)

        @contextmanager
        def answering(place: int) -> Iterator[None]:
            try:
                yield
            except Exception as error:
                if not forgiving:
                    raise
                results[place] = error

        try:
            for place in range(len(items)):
                with answering(place):
                    send(place, self.ticket)
            for future in completed(pending):
                place = places.pop(future)
                with answering(place):
                    if (answer := future.result()) is None:
                        send(place, replace(self.ticket, dyads=self.model.dyads))
                    else:
                        results[place], steps = answer
                        self.tick(steps)
        finally:
            for future in pending:
                future.cancel()
        return results


def _is_dask_client(candidate: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(candidate, distributed.Client)


def as_executor(executor: Any) -> Executor | None:
    """The executor that an ``executor`` argument stands for."""
    if _is_dask_client(executor):
        return executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise InputError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(), or a Dask "
        f"Client; got {executor!r}. For threads on this machine, give n_jobs instead."
    )


@contextmanager
def open_pool(
    spec: Any,
    form: Form | None,
    model: Model,
    threads: int,
    executor: Executor | None,
    progress: Progress,
) -> Iterator[WorkerPool]:
    """A pool for ``model``, which is ``spec`` bound with ``form``."""
    with ExitStack() as stack:
        stack.enter_context(blas.one_thread())
        stack.callback(progress.close)
        slots = getattr(executor, "_max_workers", _ASSUMED_WORKERS) if executor else threads
        if executor is None or isinstance(executor, ThreadPoolExecutor):
            yield WorkerPool(model, threads, slots, progress, executor)
            return
        ticket = _Ticket(uuid.uuid4().hex, spec, form)
        if _is_dask_client(client := getattr(executor, "_client", None)):
            slots = stack.enter_context(_broadcast(client, replace(ticket, dyads=model.dyads)))
        else:
            # With no room for the file, the network travels with the tasks.
            with suppress(OSError):
                ticket = replace(ticket, path=stack.enter_context(_on_disk(model.dyads)))
        stack.callback(_forget, ticket.key)
        yield _RemotePool(model, threads, slots, progress, executor, _TASK_SECONDS, ticket=ticket)


@contextmanager
def _broadcast(client: Any, ticket: _Ticket) -> Iterator[int]:
    """Lend the network to each of Dask's workers, and give the number of their threads.

    ``client.scatter`` would not do: Dask drops idle copies, and sends them again when needed.
    """
    try:
        client.run(_receive, ticket)
        yield sum(client.nthreads().values()) or _ASSUMED_WORKERS
    finally:
        with suppress(OSError, RuntimeError):
            client.run(_forget, ticket.key, on_error="ignore")


@contextmanager
def _on_disk(dyads: Dyads) -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="dncluster-", ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "network.npz"
        np.savez(path, **dyads.to_arrays())  # type: ignore[arg-type]
        yield str(path)
