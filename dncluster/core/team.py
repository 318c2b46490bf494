"""Run work that releases the GIL on several threads, with results that ignore their number.

Threads are kept between pieces of work. A new one often starts on its maker's core, and a pass
over the dyads is over before the system moves it.
"""

import atexit
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from math import ceil
from queue import Empty, SimpleQueue
from threading import Thread
from typing import TypeVar

from . import cgroups

Item = TypeVar("Item")
Result = TypeVar("Result")
Work = Callable[[], object]
Inbox = SimpleQueue[tuple[Work, Future[object]]]

_DYADS_PER_THREAD = 400_000
_IDLE_SECONDS = 1.0

_idle: deque[Inbox] = deque()
"""Whoever takes an inbox out of here decides whether its thread works again or ends."""
_busy: set[Future[object]] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_busy.clear)


@atexit.register
def _finish() -> None:
    """After Ctrl-C a kernel may still be running, on arrays that the exit would free."""
    wait(_busy.copy())


def _serve(inbox: Inbox) -> None:
    while True:
        try:
            _carry_out(inbox, *inbox.get(timeout=_IDLE_SECONDS))
        except Empty:
            with suppress(ValueError):
                return _idle.remove(inbox)


def _carry_out(inbox: Inbox, work: Work, future: Future[object]) -> None:
    try:
        work()
    except BaseException as error:
        _idle.append(inbox)
        future.set_exception(error)
    else:
        _idle.append(inbox)
        future.set_result(None)


def _begin(work: Work) -> Future[object]:
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        Thread(target=_serve, args=(inbox,), name="dncluster-team", daemon=True).start()
    future: Future[object] = Future()
    inbox.put((work, future))
    _busy.add(future)
    future.add_done_callback(_busy.discard)
    return future


@contextmanager
def alongside(works: Iterable[Work], release: Work) -> Iterator[None]:
    """Run each work on a thread of its own during the block, and wait for them at its end.

    If the block fails, ``release`` must let them end.
    """
    futures: list[Future[object]] = []
    try:
        futures.extend(map(_begin, works))
        yield
    except BaseException:
        release()
        raise
    finally:
        wait(futures)
    for future in futures:
        future.result()


def spread(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """``[work(item) for item in items]``, on up to ``threads`` threads, the caller's among them."""
    if threads <= 1 or len(items) <= 1:
        return [work(item) for item in items]
    waiting, results = deque(enumerate(items)), {}

    def share() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            results[index] = work(item)

    with alongside([share] * (min(threads, len(items)) - 1), waiting.clear):
        share()
    return [results[index] for index in range(len(items))]


def launch(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Future[Result]]:
    """Begin ``work(item)`` for each item, on up to ``threads`` threads other than the caller's."""
    futures: list[Future[Result]] = [Future() for _ in items]

    def settle(index: int) -> None:
        if futures[index].set_running_or_notify_cancel():
            try:
                futures[index].set_result(work(items[index]))
            except BaseException as error:
                futures[index].set_exception(error)

    _begin(partial(spread, settle, range(len(items)), threads))
    return futures


def available_cores() -> int:
    """How many cores this process may keep busy, given its affinity and any CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *map(ceil, cgroups.cpu_quotas())])


def useful_threads(threads: int, dyads: int) -> int:
    """How many of ``threads`` repay their start-up in one pass over so many dyads."""
    return max(1, min(threads, dyads // _DYADS_PER_THREAD))


def blocks(count: int, size: int) -> list[slice]:
    """``range(count)`` in slices of at most ``size``."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
