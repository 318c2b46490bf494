"""Draws as an xarray DataTree, laid out as ArviZ expects."""

from typing import Any

import numpy as np

from ..core.protocol import State
from . import extras
from .frames import Axes, Keys

SAMPLE_STATS = {"log_posterior": "lp", "log_likelihood": "total_log_likelihood"}


def data_tree(draws: State, axes: Axes, keys: Keys, count: int, dim: int) -> Any:
    """``draws`` have the leading axes (chain, draw)."""
    xarray = extras.require("xarray", "arviz", "to_arviz()")
    chains, length = next(iter(draws.values())).shape[:2]
    coordinates = {
        "chain": np.arange(chains),
        "draw": np.arange(length),
        "t": keys.times.rename(None),
        "actor": keys.actors.rename(None),
        **dict.fromkeys(["community", "from_community", "to_community"], np.arange(count)),
        **dict.fromkeys(["axis", "other_axis"], np.arange(1, dim + 1)),
    }

    def group(names: dict[str, str]) -> Any:
        variables = {
            # A slash would stand for a level of the tree.
            shown.replace("/", "_"): (
                ("chain", "draw", *_dimensions(axes.get(name, ()))),
                np.array(draws[name]),
            )
            for name, shown in names.items()
            if name in draws
        }
        used = {dimension for dimensions, _ in variables.values() for dimension in dimensions}
        return xarray.Dataset(
            variables,
            coords={name: values for name, values in coordinates.items() if name in used},
            attrs={"inference_library": "dncluster"},
        )

    groups = {
        "posterior": group({name: name for name in draws if name not in SAMPLE_STATS}),
        "sample_stats": group(SAMPLE_STATS),
    }
    return xarray.DataTree.from_dict({name: data for name, data in groups.items() if len(data)})


def _dimensions(axes: tuple[str, ...]) -> tuple[str, ...]:
    if axes == ("community", "community"):
        return "from_community", "to_community"
    names = [{"time": "t", "dim": "axis"}.get(axis, axis) for axis in axes]
    return tuple(f"other_{name}" if name in names[:k] else name for k, name in enumerate(names))
