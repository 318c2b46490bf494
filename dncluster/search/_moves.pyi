from ..core.protocol import Array

def link(first: Array, second: Array, values: Array, size: int) -> tuple[Array, Array, Array]: ...
def contract(
    starts: Array, partners: Array, weights: Array, groups: Array, size: int
) -> tuple[Array, Array, Array, Array]: ...
def grow(starts: Array, partners: Array, seeds: Array) -> Array: ...
def row_sums(starts: Array, weights: Array) -> Array: ...
def add_rows(rows: Array, groups: Array, size: int) -> Array: ...
def move_nodes(
    starts: Array,
    partners: Array,
    weights: Array,
    volumes: Array,
    sizes: Array,
    labels: Array,
    order: Array,
    fences: Array | None,
    resolution: float,
    prior: float,
    founding: float,
    passes: int,
) -> int: ...
def agglomerate(ties: Array, expected: Array, sizes: Array, pull: Array) -> tuple[Array, Array]: ...
