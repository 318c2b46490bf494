"""An attribute of the actor who sends a tie."""

from ..core.dyads import Dyads
from .actor import check_directed
from .term import Column, Term


class Sender(Term):
    def check(self, dyads: Dyads) -> None:
        check_directed(self, dyads)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        x = dyads.covariates.actor(str(self.column))
        seen = x.over(*dyads.present.shape)[dyads.present]
        return self.by_level(x.levels, seen, lambda p, code: code(x.at(p.t, p.i)))

    def meaning(self, level: str | None, binary: bool) -> str:
        return self.one_more("the sender's", level)


def sender(column: str) -> Term:
    """The value of the sender ``i``, in a directed network.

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
    >>> dn.Projection(terms=["auto", dn.terms.sender("age")]).terms
    ('auto', sender('age'))
    """
    return Sender(column)
