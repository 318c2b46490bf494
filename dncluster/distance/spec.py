"""The distance model's options."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from .. import families
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Form, Model, Partition
from ..general.spec import WithTerms
from ..terms.term import checked
from . import priors
from .general.model import DistanceWithTerms
from .geometry import DistanceGeometry
from .model import DistanceModel

TIES = ("binary", "count", "continuous", "ordinal", "rank")
FAMILIES: Mapping[str, type[families.Family]] = {
    "binary": families.Bernoulli,
    "count": families.NegativeBinomial,
    "ordinal": families.Ordinal,
}


@dataclass(frozen=True)
class Distance(WithTerms):
    """The distance model: the nearer two actors are, the stronger their tie.

    Communities are normal clouds in the latent space, and draw their members toward them.

    Parameters
    ----------
    ties
        ``"binary"`` (logistic), ``"count"`` (Poisson; with terms, negative binomial),
        ``"continuous"`` (Tobit, with 0 for no tie; normal if some values are negative),
        ``"ordinal"`` (cumulative logit, for ratings and signed ties) or ``"rank"``
        (Plackett-Luce, with 0 or no row for those not ranked).
    reach
        Whether each actor has its own reach, so that some have many ties and some few.
    priors
        Any of ``blending_mean``, ``blending_variance``, ``spread_shape``, ``spread_scale``,
        ``shape_concentration``, ``shape_rate``, ``coefficient_variance``,
        ``reach_concentration``, ``noise_shape``, ``noise_scale``, ``initial_concentration``,
        ``transition_concentration`` and ``stickiness``. The rest are set from the data, and the
        blending's is flat.
    best
        For ranks: whether the ``"lowest"`` number marks the favourite, or the ``"highest"``.
    terms
        What explains ties besides the positions. ``"auto"``: those of ``"activity"``,
        ``"memory"`` and ``"reciprocity"`` that the data support. A list: exactly these, and it
        may hold ``"auto"`` and the covariates of ``dn.terms``. ``[]``: the paper's model.

    Examples
    --------
    >>> import dncluster as dn
    >>> dn.Distance("rank", terms=["memory"])
    Distance(ties='rank', reach=True, priors=None, best='lowest', terms=('memory',))
    """

    ties: str = "binary"
    reach: bool = True
    priors: Mapping[str, float] | None = None
    _: KW_ONLY
    best: str = "lowest"
    terms: Any = "auto"

    _exact_ties = ("binary", "count", "continuous", "rank")

    def __post_init__(self) -> None:
        if not isinstance(self.ties, str) or self.ties not in TIES:
            raise InputError(
                f"ties must be one of {', '.join(map(repr, TIES))}; got {self.ties!r}."
            )
        if not isinstance(self.reach, bool | np.bool_):
            raise InputError(f"reach must be True or False; got {self.reach!r}.")
        if not isinstance(self.best, str) or self.best not in ("lowest", "highest"):
            raise InputError(f"best must be 'lowest' or 'highest'; got {self.best!r}.")
        if self.best != "lowest" and self.ties != "rank":
            raise InputError(f"best is an option of ties='rank' only; got ties={self.ties!r}.")
        object.__setattr__(self, "reach", bool(self.reach))
        object.__setattr__(self, "priors", priors.checked(self.priors))
        object.__setattr__(self, "terms", checked(self.terms))

    def _family(self, dyads: Dyads) -> families.Family:
        if self.ties == "rank":
            return families.Ranks.of(dyads, self.best)
        if self.ties != "continuous":
            return FAMILIES[self.ties].of(dyads)
        family = (families.Normal if _is_signed(dyads) else families.Tobit).of(dyads)
        given = priors.rescaled(self.priors or {}, 1, 1 / family.unit)
        return replace(family, **{k: v for k, v in given.items() if k.startswith("noise_")})

    def _suits_exact(self, dyads: Dyads, partition: Partition, dense: bool) -> bool:
        return self.ties != "continuous" or not _is_signed(dyads)

    def _bind(self, dyads: Dyads, form: Form | None = None) -> Model:
        given, family = self.priors or {}, self._family(dyads)
        if isinstance(form, Form) and form.path != "exact":
            geometry = DistanceGeometry(dyads, family, self.reach, given, papers=False)
            terms = self._terms(form)
            return DistanceWithTerms(
                dyads, geometry, family, terms, self.ties, form.path == "sparse"
            )
        family = families.Poisson.of(dyads) if self.ties == "count" else family
        return DistanceModel(dyads, family, self.ties, self.reach, given)


def _is_signed(dyads: Dyads) -> bool:
    return bool((dyads.y < 0).any())
