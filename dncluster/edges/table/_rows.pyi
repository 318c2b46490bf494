from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Keys: TypeAlias = NDArray[np.int64]
_Codes: TypeAlias = NDArray[np.int32]
_Values: TypeAlias = NDArray[np.float64]

def count_buckets(
    t: _Codes, i: _Codes, j: _Codes, bits: int, fold: bool, shift: int, counts: _Keys
) -> None: ...
def scatter(
    t: _Codes,
    i: _Codes,
    j: _Codes,
    y: _Values | None,
    bits: int,
    fold: bool,
    shift: int,
    places: _Keys,
    keys: _Keys,
    values: _Values,
) -> None: ...
def sort_buckets(keys: _Keys, values: _Values | None, bounds: _Keys, shift: int) -> None: ...
def merge_repeats(keys: _Keys, values: _Values, rule: str) -> tuple[int, int]: ...
def census(keys: _Keys, values: _Values, unlisted: float) -> tuple[int, bool, int]: ...
def merge_directions(keys: _Keys, values: _Values, add: bool) -> int: ...
def unpack(keys: _Keys, bits: int, unflip: bool, t: _Codes, i: _Codes, j: _Codes) -> None: ...
