from numpy.random import Generator

from ...core.protocol import State
from ..dense._pair import Effects
from ..priors import Priors

class Sampler:
    def __init__(
        self,
        effects: Effects,
        point: State,
        priors: Priors,
        generator: Generator,
        rounds: int,
    ) -> None: ...
    def advance(self, sweeps: int, warmup: int) -> None: ...
    def log_densities(self) -> tuple[float, float]: ...
