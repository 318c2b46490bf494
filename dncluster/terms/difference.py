"""How far apart two actors' values are."""

import numpy as np

from ..core.dyads import Dyads
from ..core.errors import InputError
from .term import Column, Term


class Difference(Term):
    def check(self, dyads: Dyads) -> None:
        if levels := dyads.covariates.actor(str(self.column), dyads.present).levels:
            raise InputError(
                f"{self.name} needs numbers, but {self.column!r} holds categories such as "
                f"{levels[-1]!r}. Use dn.terms.same({self.column!r})."
            )

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        x = dyads.covariates.actor(str(self.column))
        return [Column(self.name, lambda p: np.abs(x.at(p.t, p.i) - x.at(p.t, p.j)))]

    def meaning(self, level: str | None, binary: bool) -> str:
        return f"each unit of difference in {self.column}"


def difference(column: str) -> Term:
    """The absolute difference between the two actors' values.

    Parameters
    ----------
    column
        A column of the network's ``actor_attributes`` that holds numbers.

    Returns
    -------
    Term
        For the ``terms`` of ``Projection`` or ``Distance``.

    Examples
    --------
    >>> import dncluster as dn
    >>> dn.Projection(terms=["auto", dn.terms.difference("age")]).terms
    ('auto', difference('age'))
    """
    return Difference(column)
