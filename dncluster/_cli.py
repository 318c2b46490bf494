"""The ``dncluster`` command: read a table, fit it, print the summary and write the frames."""

import argparse
import contextlib
import csv
import io
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import dncluster as dn

from .core.errors import InputError

FRAMES = (
    "memberships",
    "membership_probabilities",
    "positions",
    "transitions",
    "communities",
    "moves",
    "actors",
    "parameters",
    "block_densities",
    "trace",
    "diagnostics",
)
SUMMARY = "summary.txt"
SAVED_FIT = "fit.dnc"

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_READING = "i j t y directed freq threshold presence unlisted date_format decimal encoding"
_SETTINGS = {"vb": "max_iter tol starts", "mcmc": "draws warmup chains thin checkpoint starts"}
_AS_OPTIONS = {
    r"\bdirected=True": "--directed",
    r"\bdirected=False": "--undirected",
    r"\bi=0, j=1, t=2": "--i 0 --j 1 --t 2",
    r"\b([ty])=None": r"--\1 none",
    r"\b([ijty])=(?=[ ,.])": r"--\1",
    r"Distance\(ties=\)": "--ties",
    r"Distance\(ties='(\w+)'\)": r"--ties \1",
    r"read_edges\(threshold=\)": "--threshold",
    r"\b(date|n|max)_(format|communities|jobs|iter)=": r"--\1-\2=",
    r"\b(freq|threshold|presence|unlisted|decimal|encoding|dim)=": r"--\1=",
    r"(--[a-z-]+)=(?=[ ,.:])": r"\1",
}
"""The library's messages name its arguments; here they name the options."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dncluster: error: {message} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = vars(_parser().parse_args(arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            if options["command"] == "versions":
                dn.show_versions()
            else:
                _fit(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        _say("error", error)
        return 1
    except MemoryError:
        _say("error", "Out of memory. Use fewer snapshots, actors or communities.")
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return 0


def _say(kind: str, message: object) -> None:
    line = " ".join(str(message).splitlines())
    for pattern, option in _AS_OPTIONS.items():
        line = re.sub(pattern, option, line)
    print(f"dncluster: {kind}: {line}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dncluster", description=dn.__doc__)
    parser.add_argument("--version", action="version", version=f"dncluster {dn.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,versions}")
    fit = commands.add_parser(
        "fit",
        help="fit a network and write its frames",
        description="Fit a network, print the summary and write the frames.",
        usage="dncluster fit EDGES [EDGES ...] [options] --out DIR",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    commands.add_parser("versions", help="print versions for a bug report")
    fit.add_argument("edges", nargs="+", metavar="EDGES", help="file or folder; - for stdin")

    add = fit.add_argument_group("output").add_argument
    add("-o", "--out", type=Path, metavar="DIR", required=True, help="folder for the frames")
    add("--format", choices=("parquet", "csv"), default="parquet", help="default: parquet")
    add("--save", action="store_true", help=f"also write {SAVED_FIT}, for dn.load")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")
    add("-q", "--quiet", action="store_true", help="print no summary and no progress bar")

    add = fit.add_argument_group("reading (a COLUMN is a name or a position from 0)").add_argument
    add("--i", type=_column, metavar="COLUMN", help="the first actor")
    add("--j", type=_column, metavar="COLUMN", help="the second actor")
    add("--t", type=_column, metavar="COLUMN", help="the time; none for a single snapshot")
    add("--y", type=_column, metavar="COLUMN", help="the value; none if each row is an event")
    add("--directed", action="store_true", help="default: as the table suggests")
    add("--undirected", action="store_false", dest="directed", help="ties have no direction")
    add("--freq", type=_width, help="bin the times: D, W, MS... for dates, a width for numbers")
    add("--threshold", type=float, metavar="Y", help="a tie is a value above this")
    add("--presence", metavar="WHO", help="all (default), active, or a file of actor and t")
    add("--unlisted", choices=("zero", "missing"), help="a pair without a row; default: zero")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1250")

    add = fit.add_argument_group("model").add_argument
    add("-G", "--n-communities", "--communities", type=_count, metavar="N", help="default: auto")
    add("--dim", type=_count, metavar="N", help="dimension of the latent space; default: auto")
    add("--model", choices=("projection", "distance"), help="default: projection")
    add("--ties", choices=("binary", "count", "continuous", "rank"), help="for the distance model")
    add("--no-reach", action="store_false", dest="reach", help="distance model without reach")
    add("--best", choices=("lowest", "highest"), help="the favourite's rank; default: lowest")

    add = fit.add_argument_group("method").add_argument
    add("--method", choices=("vb", "mcmc"), help="default: vb for projection, mcmc for distance")
    add("--max-iter", type=int, metavar="N", help="most iterations of vb")
    add("--tol", type=float, help="tolerance of vb")
    add("--starts", type=int, metavar="N", help="starting points to compare")
    add("--draws", type=int, metavar="N", help="draws from each chain")
    add("--warmup", type=int, metavar="N", help="sweeps that each chain discards")
    add("--chains", type=int, metavar="N", help="number of chains")
    add("--thin", type=int, metavar="N", help="sweeps for each draw")
    add("--checkpoint", metavar="FILE", help="save the chains here, and resume from it")
    add("--seed", type=int, metavar="N", help="default: a new one, shown in the summary")
    add("--n-jobs", type=int, metavar="N", help="threads; -1 for all cores")
    return parser


def _column(text: str) -> str | int | None:
    if re.fullmatch(r"-?[0-9]{1,3}", text):
        return int(text)
    return None if text.lower() == "none" else text


def _width(text: str) -> str | float:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text


def _count(text: str) -> str | int:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _pick(options: dict[str, Any], names: str) -> dict[str, Any]:
    return {name: options[name] for name in names.split() if name in options}


def _model_and_method(options: dict[str, Any]) -> tuple[Any, Any]:
    """Options that belong to one model or one method imply it, unless another is named."""
    shape = _pick(options, "ties reach best")
    distance = options.get("model", "distance" if shape else "projection") == "distance"
    if not distance and shape not in ({}, {"ties": "binary"}):
        raise InputError("--ties, --no-reach and --best need --model distance.")
    settings = _pick(options, " ".join(_SETTINGS.values()))
    sampled = distance or settings.keys() - _SETTINGS["vb"].split()
    method = options.get("method", "mcmc" if sampled else "vb")
    if foreign := sorted(settings.keys() - _SETTINGS[method].split()):
        raise InputError(f"--{foreign[0].replace('_', '-')} does not apply to --method {method}.")
    model = dn.Distance(**shape) if distance else dn.Projection()
    return model, (dn.VB if method == "vb" else dn.MCMC)(**settings)


def _fit(options: dict[str, Any]) -> None:
    model, method = _model_and_method(options)
    folder, suffix = options["out"].expanduser(), options["format"]
    names = [f"{frame}.{suffix}" for frame in FRAMES] + [SUMMARY, SAVED_FIT]
    _check_folder(folder, names, options)
    source = sys.stdin.buffer if options["edges"] == ["-"] else options["edges"]
    network = dn.read_edges(source, **_pick(options, _READING))
    progress = False if "quiet" in options else None
    with _staging(folder) as staging:
        settings = _pick(options, "n_communities dim seed n_jobs")
        fit = dn.fit(network, model=model, method=method, progress=progress, **settings)
        _write(fit, staging, suffix, "save" in options)
        for name in names:
            if (written := staging / name).exists():
                written.replace(folder / name)
            elif "overwrite" in options:
                (folder / name).unlink(missing_ok=True)  # it would describe the earlier fit
    if "quiet" not in options:
        print(f"{fit.summary()}\n\nThe frames are in {folder}")


@contextlib.contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A hidden folder that proves before the fit that we can write, and holds unfinished files."""
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            yield Path(staging)
    finally:
        if new and not any(folder.iterdir()):
            folder.rmdir()


def _check_folder(folder: Path, names: list[str], options: dict[str, Any]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{str(folder)!r} is a file. Give a folder as --out.")
    inputs = [Path(path).resolve() for path in (*options["edges"], options.get("presence", "all"))]
    if folder.resolve() in inputs or any((folder / name).resolve() in inputs for name in names):
        raise InputError(f"Writing to {str(folder)!r} would change the input. Give another --out.")
    existing = [name for name in names if (folder / name).exists()]
    if existing and "overwrite" not in options:
        raise InputError(
            f"{str(folder / existing[0])!r} exists. Pass --overwrite, or give another --out."
        )


def _write(fit: Any, folder: Path, suffix: str, save: bool) -> None:
    guards = _formula_guards([*fit.network.actors, *fit.network.times]) if suffix == "csv" else {}
    for name in FRAMES:
        if name == "diagnostics" and fit.method == "vb":
            continue
        frame, path = getattr(fit, name), folder / f"{name}.{suffix}"
        if guards:
            for key in frame.columns.intersection(["actor", "t"]):
                frame[key] = [guards.get(label, label) for label in frame[key]]
        if suffix == "csv":
            frame.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
        else:
            frame.to_parquet(path, index=False)
    (folder / SUMMARY).write_text(f"{fit.summary()}\n", encoding="utf-8")
    if save:
        fit.save(folder / SAVED_FIT)


def _formula_guards(labels: list[Any]) -> dict[str, str]:
    """The labels that a spreadsheet would run as formulas, each with an apostrophe in front."""
    guards = {text: f"'{text}" for text in labels if isinstance(text, str) and _FORMULA.match(text)}
    if guards:
        _say(
            "warning",
            f"In the CSV files, an apostrophe stands before {next(iter(guards))!r} and any other "
            "label that a spreadsheet would run as a formula. Parquet keeps labels as they are.",
        )
    return guards
