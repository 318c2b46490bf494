"""Run chains, align their labels and rotations, summarise the draws and diagnose them."""

from . import diagnostics, labels
from .distributions import Distribution

__all__ = ["Distribution", "diagnostics", "labels"]
