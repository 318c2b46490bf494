"""Pairs keep their ties, and friends of friends meet."""

import numpy as np

from ..core.dyads import Dyads
from ..core.errors import InputError
from .term import Column, Term

NO_HISTORY = Column("no_history", lambda pairs: 1.0 * (pairs.past.weight == 0), scale=1.0)
"""A pair that was never observed is not a pair that was never tied."""


class Memory(Term):
    """memory · last + memory_frequency · (frequency − last) + memory_ever · (ever − last).

    So ``memory`` is the whole difference between a pair that was always tied and one that never
    was. The other two say how much of it rests on ties before the last one. Binary ties also
    get memory_shared · log(1 + the number of partners that the two have both had).
    """

    is_covariate = False
    remembers = True

    def check(self, dyads: Dyads) -> None:
        check_snapshots(self, dyads)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        return [
            Column("memory", lambda p: unit * p.past.last, unit),
            Column("memory_frequency", lambda p: unit * (p.past.frequency - p.past.last), unit, 2),
            Column("memory_ever", lambda p: p.past.lapsed, 1.0, 2),
            Column("memory_shared", lambda p: np.log1p(p.shared), 1.0, 2, binary_only=True),
            NO_HISTORY,
        ]

    def meaning(self, level: str | None, binary: bool) -> str:
        return (
            "having been tied in the earlier snapshots"
            if binary
            else "one more unit in the pair's earlier values"
        )


def check_snapshots(term: Term, dyads: Dyads) -> None:
    if not (dyads.present.sum(axis=0) > 1).any():
        raise InputError(
            f"The term {term.name!r} reads a pair's earlier ties, but no actor is in more than one "
            'snapshot. Leave it out, or give terms="auto".'
        )
