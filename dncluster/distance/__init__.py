"""The distance model."""

from .model import Distance

__all__ = ["Distance"]
