"""Saved fits: a zip archive of one JSON manifest and Parquet tables (docs/saved-format.md)."""

import contextlib
import json
import math
import os
import secrets
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .. import __version__, models
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import COMMON_AXES, Posterior
from ..edges import Network
from . import ids
from .frames import Axes

FORMAT = "dncluster-fit"
VERSION = 1
MANIFEST = "manifest.json"
GROUPS = ("mean", "sd", "lower", "upper", "mode", "trace", "draws", "factors")

Parts = tuple[Network, models.Spec, Posterior, dict[str, Any]]


def write(
    path: str | os.PathLike[str],
    network: Network,
    spec: models.Spec,
    posterior: Posterior,
    notes: dict[str, Any],
    overwrite: bool,
) -> None:
    dyads = network._dyads
    arrays = {"present": dyads.present, "membership": posterior.membership}
    for group in GROUPS:
        arrays |= {f"{group}/{name}": value for name, value in getattr(posterior, group).items()}
    (actors, actor_table), (times, time_table) = map(ids.encode, (network.actors, network.times))
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "model": models.describe(spec),
        "network": {
            "directed": dyads.directed,
            "unlisted_missing": dyads.unlisted_missing,
            "actors": actors,
            "times": times,
            "notes": network._notes,
        },
        "posterior": {
            "method": posterior.method,
            "converged": posterior.converged,
            "priors": posterior.priors,
            "notes": posterior.notes,
        },
        "notes": notes,
        "arrays": {name: np.shape(value) for name, value in arrays.items()},
    }
    with _atomic(Path(path).expanduser(), overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(_plain(manifest), allow_nan=False, indent=1)
        archive.writestr(zipfile.ZipInfo(MANIFEST), text, zipfile.ZIP_DEFLATED)
        _put(archive, "actors", actor_table)
        _put(archive, "times", time_table)
        _put(archive, "edges", pa.table({name: getattr(dyads, name) for name in "tijy"}))
        for name, value in arrays.items():
            _put(archive, _member(name), pa.table({"value": np.ravel(value)}))


def read(path: str | os.PathLike[str]) -> Parts:
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. A saved fit is one file, written by Fit.save.")
    with path.open("rb") as file:
        with _damage(path):
            archive = zipfile.ZipFile(file)
            manifest = json.loads(archive.read(MANIFEST))
            if manifest["format"] != FORMAT:
                raise ValueError(f"its format is {manifest['format']!r}")
            newer = manifest["version"] > VERSION
        if newer:
            raise InputError(
                f"{path} was saved by a newer dncluster ({manifest.get('written_by')}) in format "
                f"version {manifest['version']}; this one ({__version__}) reads up to version "
                f"{VERSION}. Upgrade dncluster to load it."
            )
        with _damage(path):
            return _parts(archive, manifest)


def _parts(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> Parts:
    groups: dict[str, Any] = {group: {} for group in ("", *GROUPS)}
    for key, shape in manifest["arrays"].items():
        group, _, name = key.rpartition("/")
        groups[group][name] = np.array(_get(archive, _member(key))["value"]).reshape(shape)
    loose, about, edges = groups.pop(""), manifest["network"], _get(archive, "edges")
    t, i, j = (np.array(edges[name], dtype=np.int32) for name in "tij")
    y = np.array(edges["y"], dtype=np.float64)
    dyads = Dyads(t, i, j, y, loose["present"], about["directed"], about["unlisted_missing"])
    actors, times = (ids.decode(about[name], _get(archive, name)) for name in ("actors", "times"))
    posterior = Posterior(membership=loose["membership"], **groups, **manifest["posterior"])
    spec = models.rebuild(manifest["model"])
    _check(dyads, posterior, spec._bind(dyads).axes, len(times), len(actors))
    network = Network._from_parts(dyads, actors, times, about["notes"])
    return network, spec, posterior, manifest["notes"]


def _check(dyads: Dyads, posterior: Posterior, axes: Axes, n_times: int, n: int) -> None:
    """The kernels do not check bounds, so the parts must agree before any of them runs."""
    count, dim = posterior.mean["centres"].shape
    sizes = {"time": n_times, "actor": n, "community": count, "dim": dim}
    if dyads.present.shape != (n_times, n) or posterior.membership.shape != (n_times, n, count):
        raise ValueError("its tables disagree on the actors or the snapshots")
    for group in GROUPS:
        for name, value in getattr(posterior, group).items():
            own = axes.get(f"factor:{name}" if group == "factors" else name)
            shape = value.shape[2:] if group in ("draws", "trace") else value.shape
            if own is not None and shape != tuple(
                sizes.get(a, s) for a, s in zip(own, shape, strict=True)
            ):
                raise ValueError(f"{group}/{name} has the wrong shape")
    if missing := set(COMMON_AXES) - (set(posterior.mean) & set(posterior.mode)):
        raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    labels = [(state["labels"], count) for state in (posterior.mean, posterior.mode)]
    for index, size in [(dyads.t, n_times), (dyads.i, n), (dyads.j, n), *labels]:
        if not 0 <= index.min() <= index.max() < size:
            raise ValueError("an index is out of range")


def _member(name: str) -> str:
    return "arrays/" + name.replace(":", "-")


def _put(archive: zipfile.ZipFile, name: str, table: pa.Table) -> None:
    with archive.open(f"{name}.parquet", "w", force_zip64=True) as member:
        pq.write_table(table, member, compression="zstd", use_dictionary=False)


def _get(archive: zipfile.ZipFile, name: str) -> pa.Table:
    # Reading the member whole checks its CRC before Parquet sees it.
    return pq.ParquetFile(pa.BufferReader(archive.read(f"{name}.parquet"))).read(use_threads=False)


@contextlib.contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or is not a fit written by Fit.save ({error}). "
            "Copy it again from its source, or save the fit anew."
        ) from error


@contextlib.contextmanager
def _atomic(path: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    """A file that takes the name ``path`` only once it is complete and on the disk."""
    taken = FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not overwrite and os.path.lexists(path):
        raise taken
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Make it first.")
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            # A link fails if the name was taken meanwhile; not every file system has links.
            with contextlib.suppress(OSError):
                os.link(partial, path)
                return
            if os.path.lexists(path):
                raise taken
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    """Strict JSON: NumPy values as Python's, and null for a number that is not finite."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
