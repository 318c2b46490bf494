"""The projection model."""

from .model import Projection

__all__ = ["Projection"]
