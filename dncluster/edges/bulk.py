"""Threads and memory for the passes over a long table."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from ..core import team

Item = TypeVar("Item")
Result = TypeVar("Result")

LONG_TABLE = 1_000_000
HUGE_TABLE = 20_000_000
"""From here, a lower peak of memory is worth the time that fresh pages cost."""


_turn = threading.RLock()


def _new_turn() -> None:
    global _turn
    _turn = threading.RLock()  # a forked child lacks the thread that may hold the old one


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_turn)


@contextmanager
def one_reader() -> Iterator[None]:
    """Let threads read in turn. pandas swaps the process's warning filters in many small steps,
    and two threads that do so at once can leave one of its filters behind."""
    with _turn:
        yield


def empty(size: int, dtype: DTypeLike) -> NDArray:
    """An array from PyArrow's pool, which reuses the pages that reading the table has freed."""
    if size < LONG_TABLE:
        return np.empty(size, dtype)
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(dtype).itemsize), dtype)


def give_back(rows: int, least: int = LONG_TABLE) -> None:
    """Return the pool's free pages to the system; it would otherwise keep them during the fit."""
    if rows >= least:
        pa.default_memory_pool().release_unused()


def each(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """``work`` on each item. PyArrow's thread count, which governs the reading, holds here too."""
    return team.spread(work, items, min(pa.cpu_count(), 4) if rows >= LONG_TABLE else 1)
