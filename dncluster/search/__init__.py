"""The communities and their number, from the ties alone. Both models start here."""

from .communities import Communities
from .events import census, find_events
from .hierarchy import merges
from .resuming import resumed
from .static import MOST_COMMUNITIES
from .weights import tie_weights

__all__ = [
    "MOST_COMMUNITIES",
    "Communities",
    "census",
    "find_events",
    "merges",
    "resumed",
    "tie_weights",
]
