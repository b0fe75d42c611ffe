"""Each layer imports only those below it in docs/contributing.md."""

import ast

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "optuna_nsma"
#: Each layer may import those before it.
LAYERS = [
    "_support",
    "_nsma",
    "_gp",
    "_space",
    "_observations",
    "_surrogates",
    "_planning",
    "_history",
    "_evidence",
    "_knowledge",
    "_startup",
    "_sharing",
    "_tables",
    "_arguments",
    "_adapters",
    "_report",
    "sampler",
    "model",
    "results",
    "_confirm",
    "visualization",
    "report",
    "dashboard",
    "_command",
]


def imports(layer):
    for path in [*PACKAGE.glob(f"{layer}/*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    ours = {parts[1] for parts in imports(layer) if parts[0] == "optuna_nsma"}
    assert ours <= {*LAYERS[: LAYERS.index(layer) + 1]}


def test_every_part_of_the_package_is_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if "__" not in path.name} == {*LAYERS, "py"}


@pytest.mark.parametrize("layer", ["_planning", "_surrogates", "_gp", "_nsma"])
def test_the_numerical_layers_import_nothing_of_optuna(layer):
    packages = {parts[0] for parts in imports(layer)}
    assert "numpy" in packages
    assert "optuna" not in packages
