"""Refuse work that cannot fit in memory, before it starts."""

import contextlib
import os
from pathlib import Path

from .errors import InputError

_ASSUMED = 16 * 2**30
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> int:
    """Bytes that this process may use: the least of the machine's, the container's and its own."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)


def require(size: float, what: str, remedy: str) -> None:
    """Raise ``InputError`` if ``what``, of ``size`` bytes, would take over 80% of the memory."""
    limit = available()
    if size > 0.8 * limit:
        raise InputError(
            f"{what} would need {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
