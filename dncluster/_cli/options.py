"""The command's options, and the model and the method that they stand for."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

import dncluster as dn

from ..core.errors import InputError
from ..edges.settings import UNITS
from .output import GEXF, SAVED_FIT

READING = (
    "i j t y end directed freq threshold presence unlisted missing actor_attributes "
    "dyad_attributes unit date_format decimal encoding sheet"
)
_SETTINGS = {"vb": "max_iter tol starts", "mcmc": "draws warmup chains thin checkpoint starts"}
_TIES = ("binary", "count", "continuous", "ordinal", "rank")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dncluster: error: {message} (see {self.prog.split(' [')[0]} --help)\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="dncluster", description=dn.__doc__)
    top.add_argument("--version", action="version", version=f"dncluster {dn.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="{fit,update,versions}")
    shared: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
    fit = commands.add_parser(
        "fit",
        help="fit a network and write its frames",
        description="Fit a network, print the summary and write the frames.",
        usage="dncluster fit EDGES [EDGES ...] [options] --out DIR",
        **shared,
    )
    update = commands.add_parser(
        "update",
        help="add later snapshots to a saved fit",
        description=f"Add later snapshots to a saved fit, and write the frames and {SAVED_FIT}. "
        "They are read as the first table was; an option of reading replaces the recorded one.",
        usage="dncluster update FIT EDGES [EDGES ...] [options] --out DIR",
        **shared,
    )
    commands.add_parser("versions", help="print versions for a bug report")
    update.add_argument("fit", type=Path, metavar="FIT", help="a saved fit, or its folder")
    update.add_argument(
        "--no-revise", action="store_false", dest="revise", help="keep the earlier memberships"
    )
    for command in (fit, update):
        command.add_argument(
            "edges", nargs="+", metavar="EDGES", help="file or folder; - for stdin"
        )
        command.add_argument("--seed", type=int, metavar="N", help="shown in the summary")
        command.add_argument("--n-jobs", type=int, metavar="N", help="threads; -1 for all cores")
        _add_output(command)
        _add_reading(command)
    _add_model(fit)
    return top


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    add("-o", "--out", type=Path, metavar="DIR", required=True, help="folder for the frames")
    add("--format", choices=("parquet", "csv"), default="parquet", help="default: parquet")
    add("--save", action="store_true", help=f"also write {SAVED_FIT}, for update and dn.load")
    add("--gexf", action="store_true", help=f"also write {GEXF}, for Gephi")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")
    add("-q", "--quiet", action="store_true", help="print no summary and no progress bar")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "reading (a COLUMN is a name or a position from 0)"
    ).add_argument
    add("--i", type=_column, metavar="COLUMN", help="the first actor")
    add("--j", type=_column, metavar="COLUMN", help="the second actor")
    add("--t", type=_column, metavar="COLUMN", help="the time; none for a single snapshot")
    add("--y", type=_column, metavar="COLUMN", help="the value; none if each row is an event")
    add("--end", type=_end, metavar="COLUMN", help="the end of a spell; none if there is none")
    add("--directed", action="store_true", help="default: as the source declares or suggests")
    add("--undirected", action="store_false", dest="directed", help="ties have no direction")
    add("--freq", type=_number, help="bin the times: D, W, MS... for dates, a width for numbers")
    add("--threshold", type=float, metavar="Y", help="a tie is a value above this")
    add("--presence", metavar="WHO", help="auto (default), all, active, or a file of actor and t")
    add("--unlisted", choices=("zero", "missing"), help="a pair without a row; default: zero")
    add("--missing", nargs="+", action=_Listed, type=_values, metavar="Y", help="mean unobserved")
    add("--actor-attributes", metavar="FILE", help="covariates, keyed by actor and perhaps t")
    add("--dyad-attributes", metavar="FILE", help="covariates, keyed by i, j and perhaps t")
    add("--unit", choices=UNITS, help="read numbers as dates: from 1970, or a spreadsheet's days")
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="a text file's code page, such as cp1250")
    add("--sheet", action="append", type=_sheet, help="a workbook's sheet; may be repeated")


def _add_model(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("model").add_argument
    add("-G", "--n-communities", "--communities", type=_count, metavar="N", help="default: auto")
    add("--dim", type=_count, metavar="N", help="dimension of the latent space; default: auto")
    add("--model", choices=("projection", "distance"), help="default: projection")
    add("--ties", choices=_TIES, help="default: binary; implies distance unless --model is given")
    add(
        "--terms",
        nargs="+",
        action=_Listed,
        type=_terms,
        metavar="TERM",
        help="auto (default), none, activity, memory, reciprocity, or a covariate such as "
        "same:office (also difference, sender, receiver, actor and dyad)",
    )
    add("--no-reach", action="store_false", dest="reach", help="distance model without reach")
    add("--best", choices=("lowest", "highest"), help="the favourite's rank; default: lowest")

    add = command.add_argument_group("method").add_argument
    add("--method", choices=("vb", "mcmc"), help="default: the model's own")
    add("--max-iter", type=int, metavar="N", help="most iterations of vb")
    add("--tol", type=float, help="tolerance of vb")
    add("--starts", type=int, metavar="N", help="starting points to compare")
    add("--draws", type=int, metavar="N", help="draws from each chain")
    add("--warmup", type=int, metavar="N", help="sweeps that each chain discards")
    add("--chains", type=int, metavar="N", help="number of chains")
    add("--thin", type=int, metavar="N", help="sweeps for each draw")
    add("--checkpoint", metavar="FILE", help="save the chains here, and resume from it")


class _Listed(argparse.Action):
    """Collects values that are parted by spaces or commas, or given by repeating the option."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        earlier = getattr(namespace, self.dest, [])
        setattr(namespace, self.dest, earlier + [one for part in values for one in part])


def _column(text: str) -> str | int | None:
    return None if text.lower() == "none" else _sheet(text)


def _end(text: str) -> str | int:
    return False if text.lower() == "none" else _sheet(text)


def _sheet(text: str) -> str | int:
    """A name, or a position. Four digits are a year's name."""
    return int(text) if re.fullmatch(r"-?[0-9]{1,3}", text) else text


def _number(text: str) -> str | float:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text


def _values(text: str) -> list[str | float]:
    return [_number(part.strip()) for part in text.split(",")]


def _count(text: str) -> str | int:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _terms(text: str) -> list[Any]:
    """``same:office`` spares a shell the brackets of ``same(office)``."""
    terms: list[Any] = []
    for part in map(str.strip, re.split(r",(?![^(]*\))", text)):
        if not (match := re.fullmatch(r"(\w+)(?::(.+)|\(['\"]?(.+?)['\"]?\))", part)):
            terms += [] if part.lower() in ("none", "") else [part]
        elif match[1] in dn.terms.__all__:
            terms.append(getattr(dn.terms, match[1])(match[2] or match[3]))
        else:
            known = ", ".join(dn.terms.__all__)
            raise argparse.ArgumentTypeError(
                f"a covariate's term is one of {known}, not {match[1]!r}"
            )
    return terms


def pick(options: dict[str, Any], names: str) -> dict[str, Any]:
    return {name: options[name] for name in names.split() if name in options}


def model_and_method(options: dict[str, Any]) -> tuple[Any, Any]:
    """Options that belong to one model or one method imply it, unless another is named."""
    shape = pick(options, "ties reach best")
    distance = options.get("model", "distance" if shape else "projection") == "distance"
    if not distance and (shape.keys() - {"ties"} or shape.get("ties") == "rank"):
        raise InputError("--ties rank, --no-reach and --best need --model distance.")
    model = (dn.Distance if distance else dn.Projection)(**shape, **pick(options, "terms"))
    settings = pick(options, " ".join(_SETTINGS.values()))
    fitting = [name for name, own in _SETTINGS.items() if settings.keys() <= {*own.split()}]
    if "method" not in options and not settings:
        return model, None
    implied = fitting[0] if len(fitting) == 1 else "mcmc" if distance or not fitting else "vb"
    method = options.get("method", implied)
    if foreign := sorted(settings.keys() - _SETTINGS[method].split()):
        raise InputError(f"--{foreign[0].replace('_', '-')} does not apply to --method {method}.")
    return model, (dn.VB if method == "vb" else dn.MCMC)(**settings)
