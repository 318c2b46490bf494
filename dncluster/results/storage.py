"""Saved fits: a zip archive of one JSON manifest and Parquet tables (docs/saved-format.md)."""

import contextlib
import json
import math
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .. import __version__, models
from ..core import atomic
from ..core.covariates import Covariates
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Posterior
from ..edges import Network
from . import consistency, ids
from .inference import Inference

FORMAT = "dncluster-fit"
VERSION = 2
MANIFEST = "manifest.json"
GROUPS = ("mean", "sd", "lower", "upper", "mode", "trace", "draws", "factors")

Manifest = dict[str, Any]
Loaded = TypeVar("Loaded", bound=Inference)


def write(path: str | os.PathLike[str], fit: Inference, overwrite: bool) -> None:
    network, posterior, dyads = fit.network, fit._posterior, fit.network._dyads
    covariates, their_arrays = dyads.covariates.to_arrays()
    arrays = {"present": dyads.present, "membership": posterior.membership}
    if posterior.support is not None:
        arrays["support"] = posterior.support
    groups = {group: getattr(posterior, group) for group in GROUPS} | {"covariates": their_arrays}
    for group, members in groups.items():
        arrays |= {f"{group}/{name}": value for name, value in members.items()}
    (actors, actor_table), (times, time_table) = map(ids.encode, (network.actors, network.times))
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "model": models.describe(fit.model),
        "network": {
            "directed": dyads.directed,
            "unlisted_missing": dyads.unlisted_missing,
            "actors": actors,
            "times": times,
            "notes": network._notes,
            "reading": network._reading,
            "covariates": covariates if dyads.covariates else None,
        },
        "posterior": {
            "method": posterior.method,
            "converged": posterior.converged,
            "priors": posterior.priors,
            "notes": posterior.notes,
        },
        "notes": fit._notes,
        "arrays": {name: np.shape(value) for name, value in arrays.items()},
    }
    with atomic.writing(path, overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(_plain(manifest), allow_nan=False, indent=1)
        archive.writestr(zipfile.ZipInfo(MANIFEST), text, zipfile.ZIP_DEFLATED)
        _put(archive, "actors", actor_table)
        _put(archive, "times", time_table)
        _put(archive, "edges", pa.table({name: getattr(dyads, name) for name in "tijy"}))
        for name, value in arrays.items():
            _put(archive, _member(name), pa.table({"value": np.ravel(value)}))


def read(path: str | os.PathLike[str], kind: type[Loaded]) -> Loaded:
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
            for version in range(manifest["version"], VERSION):
                manifest = _MIGRATIONS[version](manifest)
            fit = kind(*_parts(archive, manifest))
            consistency.check_posterior(fit._model, fit._posterior)
            return fit


def _from_format_1(manifest: Manifest) -> Manifest:
    """Format 1 had only the paper's models, and no covariates or record of the reading."""
    manifest["network"] |= {"reading": None, "covariates": None}
    manifest["model"]["terms"] = []
    return manifest


_MIGRATIONS = {1: _from_format_1}
"""Each turns a manifest of that version into one of the next."""


def _parts(
    archive: zipfile.ZipFile, manifest: Manifest
) -> tuple[Network, models.Spec, Posterior, dict[str, Any]]:
    groups: dict[str, Any] = {group: {} for group in ("", "covariates", *GROUPS)}
    for key, shape in manifest["arrays"].items():
        group, name = key.split("/", 1) if "/" in key else ("", key)
        groups[group][name] = _column(_open(archive, _member(key)), "value").reshape(shape)
    loose, of_covariates, about = groups.pop(""), groups.pop("covariates"), manifest["network"]
    present, edges = loose.pop("present"), _open(archive, "edges")
    t, i, j = (_column(edges, name).astype(np.int32, copy=False) for name in "tij")
    y = _column(edges, "y").astype(np.float64, copy=False)
    covariates = Covariates()
    if about["covariates"]:
        covariates = Covariates.from_arrays(about["covariates"], of_covariates, present.shape)
    dyads = Dyads(t, i, j, y, present, about["directed"], about["unlisted_missing"], covariates)
    actors, times = (
        ids.decode(about[name], _open(archive, name).read(use_threads=False))
        for name in ("actors", "times")
    )
    consistency.check_dyads(dyads, len(times), len(actors))
    network = Network._from_parts(dyads, actors, times, about["notes"], about["reading"])
    posterior = Posterior(**loose, **groups, **manifest["posterior"])
    return network, models.rebuild(manifest["model"]), posterior, manifest["notes"]


def _member(key: str) -> str:
    """A term's name may hold any character of a column's."""
    return "/".join(["arrays", *(quote(part, safe="()") for part in key.split("/", 1))])


def _put(archive: zipfile.ZipFile, name: str, table: pa.Table) -> None:
    with archive.open(f"{name}.parquet", "w", force_zip64=True) as member:
        pq.write_table(table, member, compression="zstd", use_dictionary=False)


def _open(archive: zipfile.ZipFile, name: str) -> pq.ParquetFile:
    # Reading the member whole checks its CRC before Parquet sees it.
    return pq.ParquetFile(pa.BufferReader(archive.read(f"{name}.parquet")))


def _column(file: pq.ParquetFile, name: str) -> np.ndarray:
    """Copied one row group at a time, so that no second copy of the whole is ever held."""
    dtype = np.dtype(file.schema_arrow.field(name).type.to_pandas_dtype())
    if dtype.kind not in "biuf":
        raise ValueError("an array does not hold numbers")
    values, filled = np.empty(file.metadata.num_rows, dtype), 0
    for group in range(file.num_row_groups):
        part = file.read_row_group(group, [name], use_threads=False)[name].to_numpy()
        values[filled : filled + len(part)] = part
        filled += len(part)
    return values[:filled]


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


def _plain(value: Any) -> Any:
    """Strict JSON: NumPy values as Python's, and null for a number that is not finite."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
