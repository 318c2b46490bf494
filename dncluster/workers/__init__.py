"""Run tasks on one bound model, on threads or on an executor, and show their progress."""

from .local import Crew
from .progress import Progress
from .remote import as_executor, hire

__all__ = ["Crew", "Progress", "as_executor", "hire"]
