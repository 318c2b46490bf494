"""The models by name, and their options as JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Protocol, runtime_checkable

from .core.dyads import Dyads
from .core.errors import InputError
from .core.protocol import Model
from .distance import Distance
from .projection import Projection

_KINDS: Mapping[str, Any] = {"projection": Projection, "distance": Distance}


@runtime_checkable
class Spec(Protocol):
    """A model and its options, apart from any data: a frozen dataclass of JSON values."""

    @property
    def ties(self) -> str: ...

    def _bind(self, dyads: Dyads, sparse: bool | None = None) -> Model: ...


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
