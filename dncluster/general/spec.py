"""What the options of both models do alike: check the terms, and settle what is automatic."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Array, Form, Partition
from ..families import Bernoulli, Family
from ..terms import design
from ..terms.automatic import supported
from ..terms.design import Design
from ..terms.term import Term, Terms, resolved
from .explained import explained
from .rows import sample_size

_DENSE_WITH_COVARIATES = 400_000
"""Up to so many dyads, a covariate's coefficient is worth having without sampling error."""


class WithTerms:
    """A base for a model's options, which has the fields ``ties`` and ``terms``."""

    ties: str
    terms: Terms
    _exact_ties: ClassVar[tuple[str, ...]]
    """The kinds of tie that the paper's own kernels take."""

    def _family(self, dyads: Dyads) -> Family:
        raise NotImplementedError

    def _terms(self, form: Form | None = None) -> list[Term]:
        """The terms, with those that ``"auto"`` stood for if there is a form."""
        return resolved(self.terms, form.terms if form else ())

    def _check(self, dyads: Dyads) -> None:
        """Raise ``InputError`` if a term cannot be estimated from this network."""
        design.check(self._terms(), dyads, by_row=self.ties == "rank")

    def _explained(self, dyads: Dyads) -> Array | None:
        """For each row, the log of the factor by which the named covariates raise its rate."""
        covariates = [term for term in self._terms() if term.is_covariate]
        if not covariates:
            return None
        if self.ties == "count" and not dyads.mostly_tied:
            # The search sees chiefly who is tied, so the mean count would discount far too much.
            dyads = replace(dyads, y=np.sign(dyads.y))
            return explained(Design(covariates, dyads, Bernoulli.of(dyads), 10.0))
        return explained(Design(covariates, dyads, self._family(dyads), 10.0))

    def _form(self, dyads: Dyads, partition: Partition, sparse: bool | None = None) -> Form:
        """The terms that ``"auto"`` stands for, and the path. ``sparse`` is ``VB.sparse``."""
        taken = supported(dyads, partition.labels) if "auto" in self.terms else ()
        terms = resolved(self.terms, taken)
        if sparse and self.ties == "rank":
            raise InputError("Ranks have no sparse path. Leave sparse out of dn.VB(...).")
        papers = not terms and self.ties in self._exact_ties
        if papers and not sparse and self._suits_exact(dyads, partition, sparse is False):
            return Form(taken, "exact")
        if sparse is None:
            most = _DENSE_WITH_COVARIATES * any(term.is_covariate for term in terms)
            sparse = self.ties != "rank" and dyads.n_observed > max(1.5 * sample_size(dyads), most)
        return Form(taken, "sparse" if sparse else "dense")

    def _suits_exact(self, dyads: Dyads, partition: Partition, dense: bool) -> bool:
        """Whether the paper's kernels should fit its model. ``dense``: every dyad is asked for."""
        return True
