"""The instruction set that the kernels use: the fastest here, unless DNCLUSTER_SIMD names one."""

import os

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
