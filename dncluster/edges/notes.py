"""The record of how a table was read, and the wording that its messages share."""

import contextlib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import DataWarning

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]


class Notes:
    """Sentences for ``summary()``. Warnings are held back until the reading has succeeded."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.warned: list[str] = []
        self.learned: dict[str, Any] = {}
        """Settings that the table settled by itself, and that a later one may leave in doubt."""

    def warnings(self) -> "Notes":
        """A view that keeps the warnings and drops the other lines."""
        view = Notes()
        view.warn = self.warn  # type: ignore[method-assign]
        return view

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def warn(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)
            self.warned.append(line)

    def publish(self) -> list[str]:
        """Issue the warnings and return every line."""
        for line in self.warned:
            warn(line)
        return self.lines


def warn(message: str) -> None:
    """Issue a ``DataWarning`` that points at the first caller outside this package.

    ``contextlib`` stands between a function that it decorates and that function's caller.
    """
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def show(value: Any) -> str:
    """A value as its user would type it."""
    if isinstance(value, str):
        return repr(str(value) if len(value) <= 60 else value[:57] + "...")
    if isinstance(value, float | np.floating):
        return "empty" if np.isnan(value) else f"{value:.12g}"
    return str(value).removesuffix(" 00:00:00")


def listing(values: Iterable[Any], most: int = 30) -> str:
    """The first few values, separated by commas."""
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(show, values[:most])) + rest


def dyad_name(actors: Any, times: Any, t: int, i: int, j: int) -> str:
    return f"i={show(actors[i])}, j={show(actors[j])}, t={show(times[t])}"


def counted(count: int, noun: str) -> str:
    """``1 row`` or ``2,000 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
