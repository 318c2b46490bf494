from ..core.protocol import Array

class Table:
    def __init__(
        self,
        pairs: Array,
        partners: Array,
        rows: Array,
        times: Array,
        values: Array,
        tied: Array,
        present: Array,
        directed: bool,
        listed_only: bool,
        zero: float,
        decay: float,
    ) -> None: ...
    def before(self, t: Array, i: Array, j: Array) -> Array: ...

def count_shared(
    starts: Array, partners: Array, since: Array, t: Array, i: Array, j: Array
) -> Array: ...
