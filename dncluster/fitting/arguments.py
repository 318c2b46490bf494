"""Check the arguments that ``fit``, ``select`` and ``update`` share."""

import secrets
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..core.arguments import Seed, generator
from ..core.errors import InputError
from ..models import Spec
from ..workers import Progress, as_executor, available_cores

_SEED_BITS = 53
"""So that a recorded seed is exact in any reader of JSON."""


def size_or_auto(name: str, value: Any) -> int | None:
    if isinstance(value, str) and value == "auto":
        return None
    if not _is_whole(value) or value < 1:
        hint = ""
        if isinstance(value, list | tuple | range | np.ndarray):
            hint = " To compare several, use dn.select."
        elif isinstance(value, Spec) or str(value) in ("projection", "distance"):
            hint = " Give a model by its keyword, as in dn.fit(data, model=...)."
        raise InputError(
            f'{name} must be "auto" or a whole number, at least 1; got {value!r}.{hint}'
        )
    return int(value)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole_seed(seed: Seed) -> int:
    """A number that stands for ``seed``, and that repeats the run when it is given instead."""
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    source = generator(seed)
    return int(seed) if isinstance(seed, Integral) else int(source.integers(2**_SEED_BITS))


@dataclass(frozen=True)
class Resources:
    """Where the work runs and how it is shown. No result depends on it."""

    threads: int
    executor: Executor | None
    progress: Progress

    @classmethod
    def checked(cls, n_jobs: Any, executor: Any, progress: Any) -> "Resources":
        if n_jobs is not None and (not _is_whole(n_jobs) or n_jobs == 0):
            raise InputError(
                "n_jobs must be a number of threads, -1 for all cores or None for one; "
                f"got {n_jobs!r}."
            )
        if progress is not None and not isinstance(progress, bool | np.bool_):
            raise InputError(f"progress must be True, False or None; got {progress!r}.")
        threads = int(n_jobs or 1)
        threads += (available_cores() + 1) * (threads < 0)
        bar = Progress(None if progress is None else bool(progress))
        return cls(max(1, threads), as_executor(executor), bar)
