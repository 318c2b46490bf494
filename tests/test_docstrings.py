"""Every public name is documented, and the examples in docstrings run."""

import doctest
import inspect
import re
import warnings
from functools import cached_property
from importlib import import_module

import matplotlib
import numpy as np
import pandas as pd
import pytest

import dncluster as dn
from dncluster.results.plots import Plots

from .test_layers import SOURCES, name_of

WITH_EXAMPLES = [p for p in SOURCES if p.suffix == ".py" and ">>>" in p.read_text("utf-8")]


@pytest.fixture(scope="module")
def given():
    """The names that docs/reference.md says an example may use."""
    monks, chains = dn.datasets.sampson(), dn.MCMC(draws=30, warmup=30, chains=2)
    with warnings.catch_warnings(action="ignore", category=dn.ConvergenceWarning):
        sampled = dn.fit(monks, 3, dim=2, method=chains, seed=1)
    return {
        "dn": dn,
        "np": np,
        "pd": pd,
        "fit": dn.fit(monks, 3, dim=2, seed=1),
        "sampled": sampled,
    }


@pytest.mark.parametrize("module", sorted(map(name_of, WITH_EXAMPLES)))
def test_examples_run(module, given, tmp_path_factory, monkeypatch):
    matplotlib.use("Agg")
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(import_module(module), globs=given):
        if test.examples:
            monkeypatch.chdir(tmp_path_factory.mktemp("example"))
            runner.run(test)
    import_module("matplotlib.pyplot").close("all")
    assert runner.tries and not runner.failures


def public():
    """Each public function and class, and the members of the classes."""
    names = {name: getattr(dn, name) for name in dn.__all__} | {"Plots": Plots}
    for name, value in names.items():
        if inspect.ismodule(value):
            yield from ((f"{name}.{key}", getattr(value, key)) for key in value.__all__)
            continue
        yield name, value
        if inspect.isclass(value) and not issubclass(value, Exception):
            for key, member in inspect.getmembers(value):
                if key[0] != "_" and (
                    inspect.isroutine(member) or isinstance(member, property | cached_property)
                ):
                    yield f"{name}.{key}", member


def faults(value):
    text = inspect.getdoc(value) or ""
    if not text:
        yield "no docstring"
    if isinstance(value, property | cached_property):
        return
    if "Examples\n---" not in text:
        yield "no Examples"
    if inspect.isroutine(value):
        signature = inspect.signature(value)
        if signature.return_annotation not in (None, "None") and "Returns\n---" not in text:
            yield "no Returns"
        for name in signature.parameters.keys() - {"self"}:
            if not re.search(rf"^[\w, *]*\b{name}\b[\w, ]*( : .*)?$", text, re.MULTILINE):
                yield f"no entry for {name}"


def test_every_public_name_has_its_parameters_returns_and_examples():
    found = [f"{name}: {fault}" for name, value in public() for fault in faults(value)]
    assert not found, "\n".join(found)
