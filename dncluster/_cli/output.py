"""Write a fit's files, all or none, into a folder that is checked beforehand."""

import contextlib
import csv
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dncluster as dn

from ..core.errors import InputError
from .messages import say

FRAMES = (
    "memberships",
    "membership_probabilities",
    "positions",
    "transitions",
    "communities",
    "moves",
    "events",
    "hierarchy",
    "actors",
    "snapshots",
    "actor_snapshots",
    "parameters",
    "block_densities",
    "trace",
    "diagnostics",
)
SUMMARY = "summary.txt"
SAVED_FIT = "fit.dnc"
GEXF = "network.gexf"

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


@contextlib.contextmanager
def destination(options: dict[str, Any]) -> Iterator[Callable[[dn.Fit], None]]:
    """A function that writes a fit. A hidden folder proves first that we can write, and then
    holds the unfinished files."""
    folder = options["out"].expanduser()
    names = [f"{frame}.{options['format']}" for frame in FRAMES] + [SUMMARY, GEXF, SAVED_FIT]
    _check_folder(folder, names, options)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)

    def write(fit: dn.Fit) -> None:
        write_files(fit, Path(staging), options)
        for name in names:
            if (written := Path(staging, name)).exists():
                with contextlib.suppress(FileNotFoundError):  # a private file stays private
                    written.chmod((folder / name).stat().st_mode)
                written.replace(folder / name)
            elif "overwrite" in options:
                (folder / name).unlink(missing_ok=True)  # it would describe the earlier fit

    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            yield write
    finally:
        for path in made:
            if not any(path.iterdir()):
                path.rmdir()


def _check_folder(folder: Path, names: list[str], options: dict[str, Any]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{str(folder)!r} is a file. Give a folder as --out.")
    tables = [
        options.get(name, "all") for name in ("presence", "actor_attributes", "dyad_attributes")
    ]
    inputs = [Path(path).resolve() for path in (*options["edges"], *tables)]
    if folder.resolve() in inputs or any((folder / name).resolve() in inputs for name in names):
        raise InputError(f"Writing to {str(folder)!r} would change the input. Give another --out.")
    existing = [name for name in names if (folder / name).exists()]
    if existing and "overwrite" not in options:
        raise InputError(
            f"{str(folder / existing[0])!r} exists. Pass --overwrite, or give another --out."
        )


def write_files(fit: dn.Fit, folder: Path, options: dict[str, Any]) -> None:
    suffix = options["format"]
    guards = _formula_guards([*fit.network.actors, *fit.network.times]) if suffix == "csv" else {}
    for name in FRAMES:
        if name == "diagnostics" and fit.method == "vb":
            continue
        frame, path = getattr(fit, name), folder / f"{name}.{suffix}"
        for key in frame.columns if guards else []:
            if frame[key].dtype.kind == "O":
                frame = frame.assign(**{key: [guards.get(label, label) for label in frame[key]]})
        if suffix == "csv":
            frame.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
        else:
            frame.to_parquet(path, index=False)
    (folder / SUMMARY).write_text(f"{fit.summary()}\n", encoding="utf-8")
    if "gexf" in options:
        fit.write_gexf(folder / GEXF)
    if "save" in options:
        fit.save(folder / SAVED_FIT)


def _formula_guards(labels: list[Any]) -> dict[str, str]:
    """The labels that a spreadsheet would run as formulas, each with an apostrophe in front."""
    guards = {text: f"'{text}" for text in labels if isinstance(text, str) and _FORMULA.match(text)}
    if guards:
        say(
            "warning",
            f"In the CSV files, an apostrophe stands before {next(iter(guards))!r} and any other "
            "label that a spreadsheet would run as a formula. Parquet keeps labels as they are.",
        )
    return guards
