"""Imports point against the flow of the data, and make no circle (docs/code-map.md)."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "dncluster"
LAYERS = [
    "core",
    "edges search families workers methods metrics datasets _versions",
    "terms posterior",
    "general",
    "projection distance",
    "models",
    "fitting",
    "results",
    "estimation selection simulation",
    "__init__",
    "_cli",
    "__main__",
]
"""A part may import only from the lines above its own."""
LEVEL = {part: level for level, line in enumerate(LAYERS) for part in line.split()}
WITHOUT_FRAMES = {"core", "search", "families", "terms", "general", "projection", "distance"}
WITHOUT_FRAMES |= {"posterior", "workers"}


def name_of(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


SOURCES = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd", ".pxi")]
MODULES = set(map(name_of, SOURCES))


def imported(path):
    """Every module that this file names, inside functions and for type checking too."""
    text = path.read_text("utf-8")
    if path.suffix != ".py":
        text = "\n".join(re.findall(r"^(?:from \S+ )?c?import [\w.]+", text, re.MULTILINE))
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(re.sub(r"\bcimport\b", "import", text))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{module}.{alias.name}" for alias in node.names):
                if name != "dncluster.__version__":
                    yield name if name in MODULES else module


@pytest.fixture(scope="module")
def imports():
    found = {module: set() for module in MODULES}
    for path in SOURCES:
        found[name_of(path)].update(imported(path))
    return found


def part(module):
    return [*module.split("."), "__init__"][1]


def test_imports_point_against_the_flow(imports):
    assert "dncluster.core.protocol" in imports["dncluster.posterior.sampling"]
    wrong = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others & MODULES
        if part(other) != part(module) and LEVEL[part(other)] >= LEVEL[part(module)]
    ]
    assert wrong == []


def test_there_is_no_circle(imports):
    graph = {module: others & MODULES - {module} for module, others in imports.items()}
    assert set(TopologicalSorter(graph).static_order()) == MODULES


def test_the_models_and_methods_do_not_know_pandas(imports):
    knowing = {part(module) for module, others in imports.items() if "pandas" in others}
    assert "results" in knowing and not knowing & WITHOUT_FRAMES
