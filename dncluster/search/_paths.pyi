from ..core.protocol import Array

class CellGraph:
    def __init__(
        self,
        starts: Array,
        partners: Array,
        weights: Array,
        first: Array,
        time: Array,
        volume: Array,
        n_times: int,
    ) -> None: ...
    def tally(self, labels: Array, count: int) -> tuple[Array, Array, Array, Array]: ...
    def ties_to(self, labels: Array, count: int) -> Array: ...
    def sum_up(self, labels: Array, table: Array) -> tuple[Array, Array, Array, Array]: ...
    def within(self, labels: Array) -> tuple[Array, Array, Array]: ...
    def weight_between(self, first: Array, second: Array) -> Array: ...
    def spread(self, values: Array) -> Array: ...

class Sweeper:
    def __init__(
        self,
        graph: CellGraph,
        labels: Array,
        volumes: Array,
        ties: Array | None,
        log_rates: Array,
        rates: Array,
        trust: Array,
        barred: Array,
        chain: tuple[Array | float, ...],
    ) -> None: ...
    def sweep(self, due: Array, fixed_until: int) -> int: ...
    def evidence(self, width: int, spare: Array) -> tuple[Array, Array]: ...

def smooth(log_emissions: Array, support: Array, initial: Array, transitions: Array) -> Array: ...
