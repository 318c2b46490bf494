"""The communities' colours, which the plots and the graph files share."""

import colorsys

import numpy as np

from ..core.protocol import Array

# Okabe and Ito's colours, then Paul Tol's: both sets are made for colour-blind readers.
COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#332288"),
    *("#999933", "#882255", "#888888", "#000000"),
)
_GOLDEN = (5**0.5 - 1) / 2


def colours(count: int) -> Array:
    """(count, 3) shares of red, green and blue.

    Past the twelfth, hues follow the golden angle, so that close numbers get distant colours.
    """
    first = [np.frombuffer(bytes.fromhex(code[1:]), np.uint8) / 255 for code in COLOURS[:count]]
    more = [
        colorsys.hls_to_rgb(g * _GOLDEN % 1, (0.68, 0.35, 0.52)[g % 3], (0.75, 0.5)[g % 2])
        for g in range(len(COLOURS), count)
    ]
    return np.array(first + more)


def codes(count: int) -> Array:
    """The same colours as ``#RRGGBB``."""
    levels = np.rint(255 * colours(count)).astype(np.uint8)
    return np.array([f"#{row.tobytes().hex().upper()}" for row in levels], dtype=object)
