"""From a user's call to a ``Fit``: check the arguments, choose, run, and warn."""

from .single import fit

__all__ = ["fit"]
