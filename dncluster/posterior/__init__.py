"""Run chains, align their labels and rotations, summarise the draws and diagnose them."""

from . import diagnostics
from .draws import states

__all__ = ["diagnostics", "states"]
