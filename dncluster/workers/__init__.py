"""Run tasks on one bound model, on threads or on an executor, and show their progress."""

from ..core.team import available_cores
from .local import WorkerPool
from .progress import Progress
from .remote import as_executor, open_pool

__all__ = ["Progress", "WorkerPool", "as_executor", "available_cores", "open_pool"]
