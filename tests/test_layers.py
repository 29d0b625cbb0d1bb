"""Imports point down the list of packages in docs/architecture.md."""

import ast
import importlib.util
import re

import dnazip
from tests.support import ROOT

PACKAGE = ROOT / "dnazip"
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
LAYERS = re.findall(r"(?m)^\| `(\w+)(?:/|\.py)` \|", PAGE)


def imported_layers(path):
    """Yield the line and the layer of each import from dnazip, inside functions too.

    `import dnazip` counts only if more is used than the package's location and version.
    """
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            names = [f"{node.value.id}.{node.attr}"]
        for name in names:
            top, second, *_ = f"{name}.".split(".")
            if top == "dnazip" and second not in ("", "__file__", "__path__", "__version__"):
                yield node.lineno, second if second in LAYERS else "__init__"


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_the_page_lists_every_package():
    assert {layer_of(path) for path in PACKAGE.rglob("*.py")} == set(LAYERS)


def test_imports_point_down_the_list():
    upward = [
        f"{path.relative_to(ROOT)}:{line} imports {layer}"
        for path in PACKAGE.rglob("*.py")
        for line, layer in imported_layers(path)
        if LAYERS.index(layer) < LAYERS.index(layer_of(path))
    ]
    assert not upward


def test_no_package_hides_a_public_function():
    assert not set(LAYERS) & set(dnazip.__all__)
