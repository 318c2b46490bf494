"""Whether two actors share a value."""

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array
from .history import Pairs
from .term import Column, Term


class Same(Term):
    def check(self, dyads: Dyads) -> None:
        dyads.covariates.actor(str(self.column), dyads.present)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        x = dyads.covariates.actor(str(self.column))

        def values(pairs: Pairs) -> Array:
            return 1 - np.abs(np.sign(x.at(pairs.t, pairs.i) - x.at(pairs.t, pairs.j)))

        return [Column(self.name, values, scale=1.0)]

    def meaning(self, level: str | None, binary: bool) -> str:
        return f"having the same {self.column}"


def same(column: str) -> Term:
    """Homophily: 1 if the two actors have the same value, and otherwise 0.

    Parameters
    ----------
    column
        A column of the network's ``actor_attributes``.

    Returns
    -------
    Term
        For the ``terms`` of ``Projection`` or ``Distance``.

    Examples
    --------
    >>> import dncluster as dn
    >>> dn.Projection(terms=["auto", dn.terms.same("office")]).terms
    ('auto', same('office'))
    """
    return Same(column)
