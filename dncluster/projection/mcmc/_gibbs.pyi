from enum import IntEnum

from numpy.random import Generator

from ...core.protocol import Array

class Task(IntEnum):
    MOMENTS = 0
    CHANGES = 1
    SLOPES = 2
    SLOPES_AND_VALUE = 3
    LEAVE = 4

class Rows:
    threads: int
    def __init__(
        self, codes: Array, present: Array, directed: bool, dim: int, threads: int
    ) -> None: ...
    def load(self, positions: Array, scaling: Array, intercept: float) -> None: ...
    def reseed(self, generator: Generator) -> None: ...
    def perform(self, task: Task, actor: int) -> None: ...
    def convene(self) -> None: ...
    def serve(self, thread: int) -> None: ...
    def dismiss(self) -> None: ...
