"""The instruction set that the kernels use: the fastest here, unless DNCLUSTER_SIMD names one."""

import os
from math import prod

import numpy as np

from . import _cpu

SUPPORTED = _cpu.supported()


def _pick() -> str:
    asked = os.environ.get("DNCLUSTER_SIMD", "").strip().lower()
    if asked and asked not in SUPPORTED:
        raise ImportError(
            f"DNCLUSTER_SIMD={asked!r} is not a path that this machine can run. "
            f"Unset it, or choose from {', '.join(SUPPORTED)}."
        )
    return asked or SUPPORTED[-1]


path = _pick()
"""Kernels read this when they are constructed."""


def aligned(*shape: int) -> np.ndarray:
    """float32 zeros that begin on a cache line, so that no vector load straddles two."""
    spare = np.zeros(prod(shape) + 16, dtype=np.float32)
    skip = -spare.ctypes.data % 64 // 4
    return spare[skip : skip + prod(shape)].reshape(shape)
