"""The projection model."""

from .spec import Projection

__all__ = ["Projection"]
