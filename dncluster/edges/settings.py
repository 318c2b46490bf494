"""The arguments of ``read_edges``: their checks, and their record for later tables."""

import datetime as dt
import os
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .notes import listing, show

RULES = ("auto", "all", "active")
UNITS = ("s", "ms", "us", "ns", "D", "excel")
TABLES = ("actor_attributes", "dyad_attributes")


@dataclass(frozen=True, eq=False)
class Settings:
    """How to read a table. ``read_edges`` describes all but the last two fields."""

    i: Any = "i"
    j: Any = "j"
    t: Any = "t"
    y: Any = ...
    end: Any = None
    directed: bool | None = None
    freq: Any = None
    threshold: float | None = None
    presence: Any = "auto"
    unlisted: str = "zero"
    missing: Any = None
    unit: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Any = None
    actor_attributes: Any = None
    dyad_attributes: Any = None
    day_first: bool | None = None
    """What an earlier table showed of its dates, for those that can be read both ways."""
    continued: bool = False
    """The table follows an earlier one, so a lone file or sheet may be named after its time."""

    def __post_init__(self) -> None:
        self._check_columns()
        self._check_choices()
        self._check_values()

    @property
    def wanted(self) -> dict[str, Any]:
        """The request for each role's column."""
        end = None if self.end is False else self.end
        return {"i": self.i, "j": self.j, "t": self.t, "y": self.y, "end": end}

    @property
    def rule(self) -> str:
        """One of ``RULES``, or ``"listed"`` if presence is a table or a mask."""
        named = isinstance(self.presence, str) and self.presence in RULES
        return self.presence if named else "listed"

    @property
    def missing_values(self) -> list[Any]:
        if self.missing is None:
            return []
        return list(self.missing) if pd.api.types.is_list_like(self.missing) else [self.missing]

    def record(self) -> dict[str, Any]:
        """The settings as JSON. Those that JSON cannot hold are named under ``"needs"``."""
        given = vars(self) | {"missing": self.missing_values or None, "freq": _spelled(self.freq)}
        settings, needs = {}, []
        for name, value in given.items():
            if name in (*TABLES, "continued") or value is ...:
                continue
            try:
                settings[name] = _plain(value if name != "presence" or self.rule in RULES else ...)
            except TypeError:
                needs.append(name)
        return {"settings": settings, "needs": needs}

    def _check_columns(self) -> None:
        for role, request in self.wanted.items():
            if not isinstance(request, Hashable) or (request is None and role in ("i", "j")):
                raise InputError(
                    f"{role}= must be one column's name or position, not a "
                    f"{type(request).__name__}."
                )
        for name, value in (("freq", self.freq), ("end", self.wanted["end"]), ("unit", self.unit)):
            if value is not None and self.t is None:
                raise InputError(f"{name}= needs a column of times, so not t=None.")

    def _check_choices(self) -> None:
        if self.directed is not None and not isinstance(self.directed, bool | np.bool_):
            raise InputError(f"directed must be True, False or None, not {self.directed!r}.")
        if not isinstance(self.unlisted, str) or self.unlisted not in ("zero", "missing"):
            raise InputError(f"unlisted must be 'zero' or 'missing', not {self.unlisted!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.unit is not None and (not isinstance(self.unit, str) or self.unit not in UNITS):
            raise InputError(f"unit must be one of {listing(UNITS)}, not {self.unit!r}.")
        if self.date_format is not None and "%" not in str(self.date_format):
            raise InputError(
                f"date_format must be a format such as '%d/%m/%Y', not {self.date_format!r}."
            )
        presence = self.presence
        misspelt = isinstance(presence, str) and self.rule == "listed" and not _is_path(presence)
        if misspelt or isinstance(presence, bool | None):
            raise InputError(
                "presence must be 'auto', 'all', 'active', or a table or file with the columns "
                f"actor and t, not {show(presence)}."
            )

    def _check_values(self) -> None:
        if not all(isinstance(value, Real | str) for value in self.missing_values):
            raise InputError(
                f"missing must be numbers or texts, such as [9, -9], not {self.missing!r}."
            )
        threshold = self.threshold
        if threshold is None:
            return
        if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
            raise InputError(f"threshold must be a finite number, not {threshold!r}.")
        if threshold < 0 and self.unlisted == "zero":
            raise InputError(
                f"threshold={threshold!r} is negative, so every pair without a row would be a "
                "tie. Pass unlisted='missing', or a threshold of 0 or more."
            )


def _is_path(text: str) -> bool:
    return any(mark in text for mark in "./\\") or os.path.exists(text)


def _spelled(freq: Any) -> Any:
    """A frequency as text, if the text says all of it."""
    if isinstance(freq, dt.timedelta | np.timedelta64):
        return f"{pd.Timedelta(freq).value}ns"
    if isinstance(freq, pd.DateOffset) and "<" not in freq.freqstr:
        return freq.freqstr if pd.tseries.frequencies.to_offset(freq.freqstr) == freq else freq
    return freq


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, list):
        return [_plain(part) for part in value if part == part]
    if isinstance(value, float) and np.isinf(value):
        return str(value)
    if not isinstance(value, str | int | float | None):
        raise TypeError
    return value
