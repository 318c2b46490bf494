"""The ``dncluster`` command: fit a network or update a fit, and write the frames."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import dncluster as dn

from ..core.errors import InputError
from .messages import say
from .options import READING, model_and_method, parser, pick
from .output import SAVED_FIT, destination


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = vars(parser().parse_args(arguments))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            if options["command"] == "versions":
                dn.show_versions()
            else:
                (_fit if options["command"] == "fit" else _update)(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, OSError) as error:
        say("error", error)
        return 1
    except MemoryError:
        say("error", "Out of memory. Use fewer snapshots, actors or communities.")
        return 1
    except KeyboardInterrupt:
        say("error", "Interrupted.")
        return 130
    return 0


def _fit(options: dict[str, Any]) -> None:
    model, method = model_and_method(options)
    with destination(options) as write:
        network = dn.read_edges(_source(options), **pick(options, READING))
        settings = pick(options, "n_communities dim seed n_jobs")
        fit = dn.fit(network, model=model, method=method, progress=_progress(options), **settings)
        write(fit)
    _report(fit, options)


def _update(options: dict[str, Any]) -> None:
    path = options["fit"].expanduser()
    with destination(options | {"save": True}) as write:
        earlier = dn.load(path / SAVED_FIT if (path / SAVED_FIT).exists() else path)
        data, reading = _source(options), pick(options, READING)
        if earlier.network._reading is None:
            if not reading:
                raise InputError(
                    "This fit does not record how its table was read. Give the options of the "
                    "first run again, or at least --directed or --undirected."
                )
            data, reading = dn.read_edges(data, **reading), {}
        settings = pick(options, "revise seed n_jobs")
        fit = earlier.update(data, progress=_progress(options), **settings, **reading)
        write(fit)
    _report(fit, options)


def _source(options: dict[str, Any]) -> Any:
    return sys.stdin.buffer if options["edges"] == ["-"] else options["edges"]


def _progress(options: dict[str, Any]) -> bool | None:
    return False if "quiet" in options else None


def _report(fit: dn.Fit, options: dict[str, Any]) -> None:
    if "quiet" not in options:
        print(f"{fit.summary()}\n\nThe frames are in {options['out'].expanduser()}")
