from collections.abc import Callable

from numpy.random import Generator

from .protocol import Array

class Hamiltonian:
    size: int
    memory: Array
    acceptance: float

class DiagonalHamiltonian(Hamiltonian):
    step: float
    def __init__(self, size: int, persistence: float = 0.3, target: float = 0.8) -> None: ...
    def advance(
        self,
        generator: Generator,
        position: Array,
        log_density: Callable[[Array], tuple[float, Array]],
        scales: Array,
        steps: int,
        adapt: bool,
    ) -> Array: ...
