from numpy.random import Generator

from .protocol import Array

def draw_polya_gamma(generator: Generator, z: Array) -> Array: ...
