"""Run work that releases the GIL on several threads, with results that ignore their number."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_DYADS_PER_THREAD = 400_000


def useful_threads(threads: int, dyads: int) -> int:
    """How many of ``threads`` repay their start-up in one pass over so many dyads."""
    return max(1, min(threads, dyads // _DYADS_PER_THREAD))


def spread(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """``[work(item) for item in items]``, on up to ``threads`` threads."""
    if threads <= 1 or len(items) <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def blocks(count: int, size: int) -> list[slice]:
    """``range(count)`` in slices of at most ``size``."""
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
