"""An attribute of the pair."""

import numpy as np

from ..core.dyads import Dyads
from ..core.protocol import Array
from .term import Column, Term


class Dyad(Term):
    def check(self, dyads: Dyads) -> None:
        dyads.covariates.pair(str(self.column), dyads.present)

    def columns(self, dyads: Dyads, unit: float) -> list[Column]:
        x = dyads.covariates.pair(str(self.column))
        t, i, j = x.rows()
        inside = (t < dyads.n_times) & (np.maximum(i, j) < dyads.n_actors) & np.isfinite(x.values)
        return self.by_level(x.levels, x.values[inside], lambda p, code: code(x.at(p.t, p.i, p.j)))

    def times(self, dyads: Dyads) -> Array:
        x = dyads.covariates.pair(str(self.column))
        return np.unique(x.rows()[0][np.isfinite(x.values) & x.timed])

    def meaning(self, level: str | None, binary: bool) -> str:
        return self.one_more("the pair's", level)


def dyad(column: str) -> Term:
    """The pair's own value, such as the distance between two countries.

    Parameters
    ----------
    column
        A column of the network's ``dyad_attributes``. A number gets one coefficient, and a
        category one for each level but the first.

    Returns
    -------
    Term
        For the ``terms`` of ``Projection`` or ``Distance``.

    Examples
    --------
    >>> import dncluster as dn
    >>> dn.Projection(terms=["auto", dn.terms.dyad("log_km")]).terms
    ('auto', dyad('log_km'))
    """
    return Dyad(column)
