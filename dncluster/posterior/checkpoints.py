"""Save a run as it goes, and take it up again: one NumPy ``.npz`` file, with no pickle."""

import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core import atomic
from ..core.dyads import Dyads
from ..core.errors import InputError
from ..core.protocol import Start, State
from .alignment import Pivot
from .sampling import Run
from .segments import Cursor
from .summaries import Record, Totals

FORMAT = "dncluster checkpoint"
VERSION = 1

_REMEDY = "To start afresh, delete it or give checkpoint another path."


def fingerprint(dyads: Dyads) -> str:
    digest = hashlib.sha256()
    for values in dyads.to_arrays().values():
        digest.update(repr(values.shape).encode())
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


@dataclass(frozen=True)
class Checkpoint:
    """The file of one fit."""

    path: Path
    identity: Mapping[str, Any]
    """JSON values that a run must share with the saved one to be the same run."""

    def read(self) -> tuple[Run, dict[str, Any]] | None:
        """The run and the notes saved with it, or ``None`` if the file is yet to be written."""
        folder = self.path.parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(
                f"The checkpoint cannot be written, because {folder} is not a folder that you "
                "can write in. Create it, or give checkpoint another path."
            )
        if self.path.is_dir():
            raise InputError(f"checkpoint must name a file, and {self.path} is a folder.")
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as handle, np.lib.npyio.NpzFile(handle) as file:
                if damaged := file.zip and file.zip.testzip():
                    raise ValueError(damaged)
                header = json.loads(file["header"].tobytes())
                self._check(header)
                return _unpack(header, dict(file)), header["notes"]
        except (InputError, MemoryError):
            raise
        except Exception as error:  # zipfile answers damage with errors of every kind.
            raise InputError(
                f"{self.path} is not a dncluster checkpoint, or it is damaged. It was left as it "
                "is. Give checkpoint the path of a new file."
            ) from error

    def _check(self, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        if header["version"] != VERSION:
            raise InputError(
                f"The checkpoint {self.path} has format version {header['version']}, and this "
                f"dncluster reads version {VERSION}. Resume with the one that wrote it. {_REMEDY}"
            )
        for name, value in json.loads(json.dumps(self.identity)).items():
            if (saved := header["identity"].get(name)) != value:
                how = "other data" if name == "data" else f"{name}={saved!r}, not {value!r}"
                raise InputError(f"The checkpoint {self.path} is of a run with {how}. {_REMEDY}")

    def write(self, notes: Mapping[str, Any], run: Run) -> None:
        """Replace the file in one step, so that a kill leaves either the old one or the new.

        The run is worth more than its checkpoint, so a write that fails is only a warning.
        """
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": {**self.identity, "seed": notes["seed"]},
            "notes": notes,
            "priors": {name: float(value) for name, value in run.start.priors.items()},
            "score": float(run.start.score),
            "draws": run.draws,
            "stride": run.stride,
            "sweeps": [cursor.sweeps for cursor in run.cursors],
        }
        arrays: dict[str, Any] = {
            f"{group}/{name}": values
            for group, state in _groups(run).items()
            for name, values in state.items()
        }
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        try:
            with atomic.writing(self.path, overwrite=True, mode=0o600) as file:
                np.savez(file, **arrays)
        except OSError as error:
            warnings.warn(
                f"The checkpoint {self.path} could not be written ({error}). The run goes on and "
                "will try again; until then, it could resume only from the last one written.",
                stacklevel=2,
            )


def _groups(run: Run) -> dict[str, State]:
    groups = {"start": run.start.state, "extras": run.start.extras}
    if run.pivot is not None:
        groups["pivot"] = vars(run.pivot)
    for number, (cursor, record) in enumerate(zip(run.cursors, run.records, strict=True)):
        parts = {"snapshot": cursor.snapshot, "state": cursor.state}
        parts |= vars(cursor.totals) | vars(record)
        groups |= {f"{part}{number}": state for part, state in parts.items()}
    return groups


def _unpack(header: dict[str, Any], arrays: State) -> Run:
    def group(name: str) -> State:
        prefix = f"{name}/"
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    start = Start(group("start"), header["priors"], header["score"], group("extras"))
    cursors, records = [], []
    for k, sweeps in enumerate(header["sweeps"]):
        totals = Totals(group(f"sums{k}"), group(f"squares{k}"), group(f"mode{k}"))
        cursors.append(Cursor(sweeps, group(f"snapshot{k}"), group(f"state{k}"), totals))
        records.append(Record(group(f"trace{k}"), group(f"store{k}")))
    pivot = Pivot(**group("pivot")) if group("pivot") else None
    return Run(start, header["draws"], header["stride"], cursors, records, pivot)
