"""``dn.select``: fit many candidates, and compare them in one table."""

from .selecting import Selection, select

__all__ = ["Selection", "select"]
