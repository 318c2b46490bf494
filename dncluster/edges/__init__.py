"""Read, check and bin what the user has, and build the ``Network``.

``sources/`` turns it into columns, ``cells/`` reads their values, and ``building`` applies the
steps of ``table/`` to them.
"""

from .extending import extend
from .network import Network
from .reading import as_network, read_edges

__all__ = ["Network", "as_network", "extend", "read_edges"]
