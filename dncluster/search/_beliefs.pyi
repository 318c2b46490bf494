from ..core.protocol import Array
from .cells import Graph

def propagate(
    graph: Graph,
    reverse: Array,
    kinds: Array,
    boosts: Array,
    per_expected: Array,
    log_shares: Array,
    beliefs: Array,
    messages: Array,
    totals: Array,
) -> tuple[Array, float]: ...
