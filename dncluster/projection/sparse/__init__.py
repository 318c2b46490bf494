"""The sparse path: time and memory that grow with the number of ties."""

from .ascent import SparseAscent
from .mesh import KNOTS
from .sampled import sampled_log_likelihood

__all__ = ["KNOTS", "SparseAscent", "sampled_log_likelihood"]
