"""Ties are returned."""

from ..core.dyads import Dyads
from ..core.errors import InputError
from .memory import NO_HISTORY, check_snapshots
from .term import Column, Term


class Reciprocity(Term):
    """As memory, on the earlier ties from j to i."""

    is_covariate = False
    remembers = True

    def check(self, dyads: Dyads) -> None:
        if not dyads.directed:
            raise InputError(
                "The term 'reciprocity' needs a directed network, and this one is undirected. "
                "Leave it out, or read the edges with directed=True."
            )
        check_snapshots(self, dyads)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        return [
            Column("reciprocity", lambda p: unit * p.reverse.last, unit),
            Column(
                "reciprocity_frequency",
                lambda p: unit * (p.reverse.frequency - p.reverse.last),
                unit,
                2,
            ),
            NO_HISTORY,
        ]

    def meaning(self, level: str | None, binary: bool) -> str:
        return (
            "having had ties the other way round"
            if binary
            else "one more unit in the earlier values the other way round"
        )
