from ..core.protocol import Array

MAX_DIM: int

def positive_moments(location: Array, scale: Array) -> tuple[Array, Array, Array]: ...

class Rows:
    def __init__(self, codes: Array, directed: bool, dim: int) -> None: ...
    def load(
        self,
        means: Array,
        covariances: Array,
        intercept: float,
        intercept_variance: float,
        scaling: Array,
        scaling_variance: Array,
    ) -> None: ...
    def totals(self, first: int, last: int) -> Array: ...
