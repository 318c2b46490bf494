from ..core.protocol import Array
from ._vb import Rows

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
