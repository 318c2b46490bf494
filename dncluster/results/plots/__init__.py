"""Pictures of fits and selections. matplotlib is imported only when one is drawn."""

from .accessor import Plots
from .checks import plot_selection

__all__ = ["Plots", "plot_selection"]
