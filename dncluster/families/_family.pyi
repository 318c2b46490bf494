from ..core.protocol import Array
from .family import Family

class FamilyKernel:
    family: Family
    size: int
    by_row: bool
    def __init__(self, family: Family) -> None: ...
    def __call__(
        self, y: Array, eta: Array, theta: Array, weight: Array
    ) -> tuple[float, Array, Array, Array]: ...
