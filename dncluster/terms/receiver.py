"""An attribute of the actor who receives a tie."""

from ..core.dyads import Dyads
from .actor import check_directed
from .term import Column, Term


class Receiver(Term):
    def check(self, dyads: Dyads) -> None:
        check_directed(self, dyads)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        x = dyads.covariates.actor(str(self.column))
        seen = x.over(*dyads.present.shape)[dyads.present]
        return self.by_level(x.levels, seen, lambda p, code: code(x.at(p.t, p.j)))

    def meaning(self, level: str | None, binary: bool) -> str:
        return self.one_more("the receiver's", level)


def receiver(column: str) -> Term:
    """The value of the receiver ``j``, in a directed network.

    Parameters
    ----------
    column
        A column of the network's ``actor_attributes``. A number gets one coefficient, and a
        category one for each level but the first.

    Returns
    -------
    Term
        For the ``terms`` of ``Projection`` or ``Distance``.

    Examples
    --------
    >>> import dncluster as dn
    >>> dn.Projection(terms=["auto", dn.terms.receiver("age")]).terms
    ('auto', receiver('age'))
    """
    return Receiver(column)
