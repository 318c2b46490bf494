from scipy import sparse

from .protocol import Array

def multiply(graph: sparse.sparray, values: Array, out: Array) -> None: ...
