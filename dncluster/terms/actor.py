"""An attribute that counts alike at both ends of a tie."""

from ..core.dyads import Dyads
from ..core.errors import InputError
from .term import Column, Term


class Actor(Term):
    def check(self, dyads: Dyads) -> None:
        dyads.covariates.actor(str(self.column), dyads.present)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        x = dyads.covariates.actor(str(self.column))
        seen = x.over(*dyads.present.shape)[dyads.present]
        return self.by_level(
            x.levels, seen, lambda p, code: code(x.at(p.t, p.i)) + code(x.at(p.t, p.j))
        )

    def meaning(self, level: str | None, binary: bool) -> str:
        return self.one_more("either actor's", level)


def check_directed(term: Term, dyads: Dyads) -> None:
    """The checks of a term that reads one end of a tie."""
    dyads.covariates.actor(str(term.column), dyads.present)
    if not dyads.directed:
        raise InputError(
            f"{term.name} needs a directed network, and this one is undirected. Use "
            f"dn.terms.actor({term.column!r}), or read the edges with directed=True."
        )


def actor(column: str) -> Term:
    """The sum of the two actors' values: one effect, at either end of a tie.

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
    >>> dn.Projection(terms=["auto", dn.terms.actor("age")]).terms
    ('auto', actor('age'))
    """
    return Actor(column)
