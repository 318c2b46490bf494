"""Threads and memory for the passes over a long table."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

Item = TypeVar("Item")
Result = TypeVar("Result")

LONG_TABLE = 1_000_000


def empty(size: int, dtype: DTypeLike) -> NDArray:
    """An array from PyArrow's pool, which reuses the pages that reading the table has freed."""
    if size < LONG_TABLE:
        return np.empty(size, dtype)
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(dtype).itemsize), dtype)


def give_back(rows: int) -> None:
    """Return the pool's free pages to the system; it would otherwise keep them during the fit."""
    if rows >= LONG_TABLE:
        pa.default_memory_pool().release_unused()


def each(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """``work`` on each item. PyArrow's thread count, which governs the reading, holds here too."""
    threads = min(pa.cpu_count(), len(items), 4)
    if rows < LONG_TABLE or threads < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
