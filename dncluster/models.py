"""The models by name, and their options as JSON."""

from collections.abc import Mapping
from dataclasses import asdict
from importlib import import_module
from typing import Any, Protocol, runtime_checkable

from .core.dyads import Dyads
from .core.errors import InputError
from .core.protocol import Model

_NAMES = ("projection", "distance")


@runtime_checkable
class Spec(Protocol):
    """A model and its options, apart from any data: a frozen dataclass of JSON values."""

    @property
    def ties(self) -> str: ...

    def _bind(self, dyads: Dyads, sparse: bool | None = None) -> Model: ...


def _kind(name: str) -> Any:
    return getattr(import_module(f".{name}", __package__), name.title())


def resolve(model: object) -> Spec:
    """The spec that a ``model`` argument stands for."""
    if isinstance(model, str) and model in _NAMES:
        return _kind(model)()
    if isinstance(model, Spec) and not isinstance(model, type):
        return model
    raise InputError(
        f'model must be "projection", "distance", dn.Projection(...) or dn.Distance(...); '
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
    if kind not in _NAMES:
        raise InputError(f"There is no model named {kind!r}; the models are {', '.join(_NAMES)}.")
    try:
        return _kind(kind)(**options)
    except TypeError as error:
        raise InputError(f"The {kind} model does not take the options {options}.") from error
