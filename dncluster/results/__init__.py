"""What a fit gives back: frames, predictions, checks, plots and files."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name in ("Fit", "load"):
        from . import fit

        return getattr(fit, name)
    raise AttributeError(name)
