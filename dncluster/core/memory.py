"""Refuse work that cannot fit in memory, before it starts."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from . import cgroups
from .errors import InputError

_PAGES_IN_USE = Path("/proc/self/statm")


def available() -> int:
    """Bytes that this process may use: the least of the machine's, its cgroup's and its own."""
    limits = [_physical(), *cgroups.memory_limits(), *_left_under_ulimit()]
    return max(0, min(limits))


def require(size: float, what: str, remedy: str) -> None:
    """Raise ``InputError`` if ``what``, of ``size`` bytes, would take over 80% of the memory."""
    limit = available()
    if size > 0.8 * limit:
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and this process may use "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


def _physical() -> int:
    if sys.platform == "win32":
        # MEMORYSTATUSEX as eight 64-bit words: its own size in the first, the total in the second.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else sys.maxsize
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _left_under_ulimit() -> Iterator[int]:
    """``ulimit -v`` and ``-d`` count what is mapped already, such as libraries and stacks."""
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                limit -= int(_PAGES_IN_USE.read_text().split()[field]) * resource.getpagesize()
            yield limit
