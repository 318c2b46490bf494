from ...core.protocol import Array
from .packed import PackedRows

class Likelihood:
    def __init__(self, packed: PackedRows, dim: int, product: bool) -> None: ...
    def __call__(
        self,
        x: Array,
        effects: Array,
        activity: Array,
        coefficients: Array,
        theta: Array,
        curvature: Array | None = None,
    ) -> tuple[float, Array, Array, Array, Array, Array]: ...
