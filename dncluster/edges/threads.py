"""Share the passes over a long table between threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")
Result = TypeVar("Result")

LONG_TABLE = 1_000_000


def each(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """``work`` on each item. PyArrow's thread count, which governs the reading, holds here too."""
    threads = min(pa.cpu_count(), len(items), 4)
    if rows < LONG_TABLE or threads < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
