"""What a fit gives back: frames, predictions, checks, plots and files."""

from .fit import Fit, load

__all__ = ["Fit", "load"]
