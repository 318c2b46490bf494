"""The projection model's options."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .. import families
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Form, Model, Partition
from ..general.model import GeneralModel
from ..general.spec import WithTerms
from ..terms.term import checked
from .geometry import ProjectionGeometry
from .model import LARGEST_EXACT, ProjectionModel
from .priors import GENERAL_ONLY, GeneralPriors

FAMILIES: Mapping[str, type[families.Family]] = {
    "binary": families.Bernoulli,
    "count": families.Saturating,
    "continuous": families.Normal,
    "ordinal": families.Ordinal,
}

_LEAST_DENSITY = 0.02


@dataclass(frozen=True)
class Projection(WithTerms):
    """The projection model: a tie from i to j has the predictor ``α + s_j X_i'X_j`` plus terms.

    Communities are directions in the latent space.

    Parameters
    ----------
    priors
        Any of ``intercept_variance``, ``propensity_scale``, ``precision_shape``,
        ``precision_scale``, ``initial_concentration``, ``transition_concentration``,
        ``stickiness``, ``propensity_mean``, ``propensity_shape`` and ``scaling_shape``. The rest
        are set from the data.
    ties
        ``"binary"`` (logistic), ``"count"`` (negative binomial), ``"continuous"`` (normal) or
        ``"ordinal"`` (cumulative logit, for ratings and signed ties).
    terms
        What explains ties besides the positions. ``"auto"``: those of ``"activity"``,
        ``"memory"`` and ``"reciprocity"`` that the data support. A list: exactly these, and it
        may hold ``"auto"`` and the covariates of ``dn.terms``. ``[]``: the paper's model.

    Examples
    --------
    >>> import dncluster as dn
    >>> dn.Projection(ties="count", terms=["activity", dn.terms.same("office")])
    Projection(priors=None, ties='count', terms=('activity', same('office')))
    """

    priors: Mapping[str, float] | None = None
    _: KW_ONLY
    ties: str = "binary"
    terms: Any = "auto"

    _exact_ties = ("binary",)

    def __post_init__(self) -> None:
        if isinstance(self.priors, str):
            kind = self.priors if self.priors in FAMILIES else "count"
            raise InputError(
                f"The first argument is priors, a dict; got {self.priors!r}. To choose the kind of "
                f"tie, name it: dn.Projection(ties={kind!r})."
            )
        if not isinstance(self.ties, str) or self.ties not in FAMILIES:
            hint = " For ranks, use dn.Distance(ties='rank')." * (str(self.ties) == "rank")
            raise InputError(
                f"ties must be one of {', '.join(map(repr, FAMILIES))}; got {self.ties!r}.{hint}"
            )
        object.__setattr__(self, "priors", GeneralPriors.checked(self.priors, "projection"))
        object.__setattr__(self, "terms", checked(self.terms))

    def _family(self, dyads: Dyads) -> families.Family:
        return FAMILIES[self.ties].of(dyads)

    def _suits_exact(self, dyads: Dyads, partition: Partition, dense: bool) -> bool:
        if GENERAL_ONLY & set(self.priors or ()):
            return False
        # The Pólya-Gamma bound overcharges an uncertain position by far where ties are rare.
        suits = dyads.n_actors <= LARGEST_EXACT and not partition.held
        return dense or (suits and dyads.n_ties >= _LEAST_DENSITY * dyads.n_observed)

    def _bind(self, dyads: Dyads, form: Form | None = None) -> Model:
        if form is None or form.path == "exact":
            return ProjectionModel(dyads, self.priors or {})
        terms, sparse = self._terms(form), form.path == "sparse"
        geometry = ProjectionGeometry(dyads, self.priors or {}, not terms and self.ties == "binary")
        return GeneralModel(dyads, geometry, self._family(dyads), terms, self.ties, sparse)
