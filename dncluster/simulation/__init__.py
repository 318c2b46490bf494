"""Networks drawn from either model, with the truth that made them."""

from ..results.simulated import Simulation
from .draw import simulate

__all__ = ["Simulation", "simulate"]
