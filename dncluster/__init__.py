"""Find communities in networks that change over time."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "read_edges": "edges",
    "Network": "edges",
    "fit": "fitting",
    "select": "selection",
    "Selection": "selection",
    "VB": "methods",
    "MCMC": "methods",
    "Projection": "projection",
    "Distance": "distance",
    "Fit": "results",
    "load": "results",
    "simulate": "simulation",
    "Simulation": "simulation",
    "show_versions": "_versions",
    "InputError": "core.errors",
    "DataWarning": "core.errors",
    "ConvergenceWarning": "core.errors",
    "SelectionWarning": "core.errors",
}


def __getattr__(name: str) -> Any:
    if name in ("metrics", "datasets"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(name)
