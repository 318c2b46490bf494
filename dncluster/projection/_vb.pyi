from ..core.protocol import Array

MAX_DIM: int

def positive_moments(location: Array, scale: Array) -> Array: ...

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
    def totals(self, t: int) -> Array: ...

class Sweep:
    means: Array
    covariances: Array
    weights: Array
    log_emissions: Array
    sums: Array
    location: Array
    squares: Array
    entropy: Array
    moves: Array
    def __init__(
        self,
        rows: Rows,
        directions: Array,
        propensity: Array,
        precision: Array,
        propensity_rate: float,
        initial: Array,
        transitions: Array,
        threads: int,
    ) -> None: ...
    def abandon(self) -> None: ...
    def run(self, thread: int, first: int, last: int) -> None: ...
