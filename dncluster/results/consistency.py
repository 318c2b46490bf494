"""The kernels do not check bounds, so the parts of a loaded fit must agree before any runs.

Each check raises ``ValueError`` with what is wrong.
"""

import numpy as np

from ..core import team
from ..core.dyads import Dyads
from ..core.protocol import COMMON_AXES, Array, Model, Posterior
from ..posterior.alignment import factor_axes

_ROWS_AT_ONCE = 2**20
_BY_DRAW = ("trace", "draws")


def check_dyads(dyads: Dyads, n_times: int, n: int) -> None:
    if dyads.present.shape != (n_times, n) or dyads.present.dtype != bool:
        raise ValueError("its tables disagree on the actors or the snapshots")
    for index, size in ((dyads.t, n_times), (dyads.i, n), (dyads.j, n)):
        _check_index(index, size)
    for block in team.blocks(len(dyads.t), _ROWS_AT_ONCE):
        t, i, j = (index[block.start : block.stop + 1] for index in (dyads.t, dyads.i, dyads.j))
        in_order = (np.diff((t * np.int64(n) + i) * n + j) > 0).all()
        if not in_order or (i == j if dyads.directed else i >= j).any():
            raise ValueError("its edges are out of order")


def check_posterior(model: Model, posterior: Posterior) -> None:
    if missing := set(COMMON_AXES) - (set(posterior.mean) & set(posterior.mode)):
        raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    (n_times, n), (count, dim) = model.dyads.present.shape, posterior.mean["centres"].shape
    width, support = count, posterior.support
    if support is not None:
        _check_index(support, count)
        width = support.shape[1]
    if posterior.membership.shape != (n_times, n, width) or (
        support is not None and support.shape != (n, width)
    ):
        raise ValueError("its tables disagree on the actors, the snapshots or the communities")
    sizes = {"time": n_times, "actor": n, "community": count, "dim": dim, "candidate": width}
    for group in ("mean", "sd", "lower", "upper", "mode", "trace", "draws", "factors"):
        axes = factor_axes(model, posterior) if group == "factors" else model.axes
        parts = getattr(posterior, group)
        leading = next(iter(parts.values())).shape[:2] if parts and group in _BY_DRAW else ()
        for name, value in parts.items():
            own, shape = axes.get(name), value.shape[len(leading) :]
            if own is not None and (
                value.shape[: len(leading)] != leading
                or len(own) != len(shape)
                or any(sizes.get(axis, k) != k for axis, k in zip(own, shape, strict=True))
            ):
                raise ValueError(f"{group}/{name} has the wrong shape")
            if name == "labels":
                _check_index(value, count)
    needed = {"vb": ("factors", {"log_emissions", "initial", "transitions"})}
    group, names = needed.get(posterior.method, ("draws", set(COMMON_AXES)))
    if missing := names - set(getattr(posterior, group)):
        raise ValueError(f"it lacks {group}/{min(missing)}")


def _check_index(index: Array, size: int) -> None:
    if index.dtype.kind not in "iu" or not 0 <= index.min() <= index.max() < size:
        raise ValueError("an index is out of range")
