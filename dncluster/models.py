"""The models by name, and their options as JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Protocol, runtime_checkable

from . import search
from .core.dyads import Dyads
from .core.errors import InputError
from .core.protocol import Array, Form, Model, Partition
from .distance import Distance
from .projection import Projection

_KINDS: Mapping[str, Any] = {"projection": Projection, "distance": Distance}


@runtime_checkable
class Spec(Protocol):
    """A model and its options, apart from any data: a frozen dataclass of JSON values."""

    @property
    def ties(self) -> str: ...

    @property
    def terms(self) -> Any: ...

    def _check(self, dyads: Dyads) -> None:
        """Raise ``InputError`` if a term cannot be estimated from this network."""

    def _explained(self, dyads: Dyads) -> Array | None:
        """For each row, the log of the factor by which the named covariates raise its rate."""

    def _form(self, dyads: Dyads, partition: Partition, sparse: bool | None = None) -> Form:
        """The terms that ``"auto"`` stands for, and the path. ``sparse`` is ``VB.sparse``."""

    def _bind(self, dyads: Dyads, form: Form | None = None) -> Model:
        """Without a form, the paper's model."""


def tie_weights(spec: Spec, dyads: Dyads) -> Array:
    """What the search makes of each row, for this model's kind of tie and covariates."""
    best = getattr(spec, "best", "lowest")
    return search.tie_weights(dyads, spec.ties, spec._explained(dyads), best)


def resolve(model: object) -> Spec:
    """The spec that a ``model`` argument stands for."""
    if isinstance(model, str) and model in _KINDS:
        return _KINDS[model]()
    if isinstance(model, Spec) and not isinstance(model, type):
        return model
    raise InputError(
        'model must be "projection", "distance", dn.Projection(...) or dn.Distance(...); '
        f"got {model!r}."
    )


def name(spec: Spec) -> str:
    return type(spec).__name__.lower()


def describe(spec: Any) -> dict[str, Any]:
    """The spec's ``name`` and its options."""
    return {"name": name(spec), **asdict(spec)}


def rebuild(description: Mapping[str, Any]) -> Spec:
    """The inverse of ``describe``."""
    options = dict(description)
    kind = options.pop("name", None)
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"There is no model named {kind!r}; the models are {', '.join(_KINDS)}.")
    try:
        return _KINDS[kind](**options)
    except TypeError as error:
        raise InputError(f"The {kind} model does not take the options {options}.") from error
