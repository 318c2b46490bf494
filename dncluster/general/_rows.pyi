from ..core.protocol import Array

def degrees(i: Array, j: Array, y: Array, blocks: Array) -> Array: ...
def snapshot(
    i: Array,
    j: Array,
    y: Array,
    weight: Array,
    blocks: Array,
    sizes: Array,
    steps: Array,
    directed: bool,
    shift: float,
    first: int,
) -> tuple[Array, Array, Array, Array]: ...
