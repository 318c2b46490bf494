"""The distance model."""

from .spec import Distance

__all__ = ["Distance"]
