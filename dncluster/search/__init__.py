"""The communities and their number, from the ties alone. Both models start here."""

from .communities import Communities
from .static import MOST_COMMUNITIES
from .weights import tie_weights

__all__ = ["MOST_COMMUNITIES", "Communities", "tie_weights"]
