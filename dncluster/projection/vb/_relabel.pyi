from ...core.protocol import Array
from ._vb import Rows

class Relabel:
    means: Array
    covariances: Array
    weights: Array
    log_emissions: Array
    moves: Array
    def __init__(
        self,
        rows: Rows,
        directions: Array,
        propensity: Array,
        precision: Array,
        initial: Array,
        transitions: Array,
        held: Array | None,
        first: int,
        last: int,
    ) -> None: ...
    def run(self) -> Relabel: ...
