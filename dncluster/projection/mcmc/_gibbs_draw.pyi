from numpy.random import Generator

from ...core.protocol import State
from ..priors import Priors
from ._gibbs import Rows

class Draw:
    arrays: State
    def __init__(self, rows: Rows, state: State, priors: Priors, generator: Generator) -> None: ...
    def assign(self, state: State) -> None: ...
    def log_prior(self) -> float: ...
