"""Hold BLAS to one thread, so that it neither competes with ours nor changes the order of sums."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before it can be found)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_users: set[object] = set()
_limit: Any = None


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of its overlapping users lifts it."""
    global _limit
    with _lock:
        if not _users:
            _limit = _controller().limit(limits=1, user_api="blas")
        _users.add(user := object())
    try:
        yield
    finally:
        with _lock:
            _release({user})


def _release(users: set[object]) -> None:
    if _users and _users <= users:
        _limit.restore_original_limits()
    _users.difference_update(users)


def _after_fork() -> None:
    """A forked worker inherits the limit, but not the calls that would have lifted it."""
    _release(_users.copy())
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork
    )
