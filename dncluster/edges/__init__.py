"""Read, check and bin edge tables, and build the ``Network``."""

from .network import Network
from .reading import as_network, read_edges

__all__ = ["Network", "as_network", "read_edges"]
